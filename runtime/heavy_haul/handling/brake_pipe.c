#include "heavy_haul/handling/brake_pipe.h"

double rmpc_brake_pipe_force_n(const rmpc_handling *h, double air_n, double before, double after,
                               double acts_s, double time_s)
{
    const rmpc_body *body = h->body;
    const double spans_s[] = {clamp(acts_s, 0, time_s), time_s - clamp(acts_s, 0, time_s)},
                 shares[] = {before, after};
    for (int i = 0; i < 2; i++) {
        const double aim_n = shares[i] * body->air_brake_n,
                     x = spans_s[i] / (shares[i] > 0 ? body->build_lag_s : body->release_lag_s);
        air_n =
            aim_n + (air_n - aim_n) / (1 + x * (1 + x * (0.5 + x / 6))); /* e^-x, nearly, and much quicker */
    }
    return air_n;
}

/* The most by which the speed would pass the ceiling, with the dynamic brake going to its limit, the pipe at
 * `first` until `wait_s` from now, and at `then` until that has built up. */
static double excess_mps(const rmpc_handling *h, double position_m, double speed_mps, double first,
                         double wait_s, double then)
{
    const rmpc_body *body = h->body;
    const double dt = PIPE_LOOK_STEP_S, acts_s = wait_s + body->pipe_delay_s;
    double drive_n = h->now.acting_n, air_n = h->now.air_n, most = -HUGE_VAL;
    for (double t = 0; t < acts_s + 3 * body->build_lag_s && speed_mps > 0; t += dt) {
        const double ramp_n = h->style.ramp_n_per_s * clamp(t + dt - body->drive_lag_s, 0, dt);
        const double next_drive_n = greater(drive_n - ramp_n, -rmpc_body_dynamic_n(h, position_m, speed_mps));
        const double next_air_n = rmpc_brake_pipe_force_n(h, air_n, first, then, acts_s - t, dt);
        const double force_n = effect_n(h, drive_n + next_drive_n, air_n + next_air_n) / 2 -
                               rmpc_body_resistance_n(h, position_m, speed_mps * dt, speed_mps);
        point_mass_step(&position_m, &speed_mps, force_n / body->inertia_kg, force_n / body->inertia_kg, dt);
        drive_n = next_drive_n;
        air_n = next_air_n;
        most = greater(most, speed_mps - handling_ceiling_mps(h, position_m));
    }
    return most > -HUGE_VAL ? most : -handling_ceiling_mps(h, position_m); /* at rest */
}

/* The style's reduction ahead of a braking curve, and the smallest that will do under a level ceiling. */
static double planned(const rmpc_handling *h, double position_m, double speed_mps)
{
    const double ahead_m = position_m + speed_mps * (h->body->pipe_delay_s + 4 * h->body->build_lag_s);
    const int falling =
        handling_ceiling_mps(h, ahead_m) < handling_ceiling_mps(h, position_m) - FALLING_CEILING_MPS;
    return rmpc_body_sufficient_air(h, ahead_m, speed_mps, falling ? h->style.air : 0);
}

static double while_applied(const rmpc_handling *h, double time_s, double position_m, double speed_mps,
                            double planned_air)
{
    const rmpc_body *body = h->body;
    const double air = h->now.air, step_s = h->style.step_s, allowed_mps = h->style.margin_mps / 2;
    if (speed_mps < HANDLING_REST_MPS) /* on a climb, only once the locomotives carry the train */
        return h->now.drive_gain * h->now.acting_n >=
                       rmpc_body_resistance_n(h, position_m, 0, 0) - body->davis[0]
                   ? 0
                   : air;
    if (excess_mps(h, position_m, speed_mps, air, step_s, air) > DEEPEN_MARGINS * allowed_mps)
        return lesser(air + DEEPER_SHARE, 1);
    if (planned_air > 0 && speed_mps > body->lowest_release_mps + 0.5) return greater(air, planned_air);
    const int built = time_s - h->now.changed_s > body->pipe_delay_s + body->build_lag_s;
    if (!built || speed_mps < body->lowest_release_mps + 0.1) return air;
    const double wait_s = body->recharge_s + step_s,
                 fading_mps = air * body->air_brake_n * body->pipe_delay_s / body->inertia_kg;
    const double then = planned(h, position_m + speed_mps * wait_s, speed_mps);
    if (2 * left_to_stop_m(h, position_m) < speed_mps * wait_s) return air; /* the stop will need it again */
    rmpc_handling weakened = *h;
    weakened.now.drive_gain = lesser(h->now.drive_gain, 1 - h->style.dropout_share);
    return excess_mps(&weakened, position_m, speed_mps - fading_mps / 2, 0, wait_s, then) < -allowed_mps
               ? 0
               : air;
}

double rmpc_brake_pipe_reduction(const rmpc_handling *h, double time_s, double position_m, double speed_mps,
                                 double planned_air, double *easing)
{
    const rmpc_body *body = h->body;
    *easing = 1;
    if (h->now.air > 0) return while_applied(h, time_s, position_m, speed_mps, planned_air);

    const double step_s = h->style.step_s, recharging_s = h->now.released_s + body->recharge_s - time_s;
    const int usable = air_is_usable(body, left_to_stop_m(h, position_m), speed_mps);
    if (recharging_s <= 0 && planned_air > 0 && usable) return greater(planned_air, body->smallest_reduction);
    const double wait_s = greater(recharging_s, 0) + step_s;
    const double reach_m = position_m + speed_mps * (wait_s + body->pipe_delay_s + 3 * body->build_lag_s);
    if (recharging_s <= 0 &&
        speed_mps + CLEAR_MPS < lesser(handling_ceiling_mps(h, position_m), handling_ceiling_mps(h, reach_m)))
        return 0;

    const double share = planned(h, position_m + speed_mps * (wait_s - step_s), speed_mps);
    const double excess = excess_mps(h, position_m, speed_mps, 0, wait_s, share) / h->style.margin_mps;
    /* A dynamic brake fades at walking pace, which is no reason to stay there. */
    const int gaining =
        rmpc_body_resistance_n(h, position_m, 0, speed_mps) +
            h->now.drive_gain *
                rmpc_body_dynamic_n(h, position_m, greater(speed_mps, body->lowest_release_mps)) <
        0;
    *easing = gaining && recharging_s > 0 ? -1 : clamp(recharging_s > 0 ? -excess : 1 - 2 * excess, -1, 1);
    return recharging_s <= 0 &&
                   excess > (usable && h->now.drive_n <= 0 ? APPLY_MARGINS : FORCED_APPLY_MARGINS)
               ? share
               : 0;
}
