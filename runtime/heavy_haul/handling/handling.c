#include "heavy_haul/handling/handling.h"

#include "common/estimation.h"
#include "heavy_haul/handling/brake_pipe.h"

void rmpc_handling_reset(rmpc_handling *h, double drive_n, double air_brake_n)
{
    const double air = clamp(air_brake_n / (h->body->air_brake_n + 1e-9), 0, 1);
    h->now = (rmpc_handles){drive_n, air, drive_n, air_brake_n, -1e9, air, -1e9, 0, 1, 1, {0}, 0};
    for (int i = 0; i < 3; i++) h->now.covariance[4 * i] = HANDLING_PRIOR[i];
}

/* The total force with which the train meets the ceiling after about this time, or stops at the stop. */
static double meeting_n(const rmpc_handling *h, double position_m, double speed_mps, double time_s)
{
    const double distance_m =
        greater(lesser(greater(speed_mps * time_s, 5), left_to_stop_m(h, position_m)), 0.5);
    const double ceiling = handling_ceiling_mps(h, position_m + distance_m);
    return h->body->inertia_kg * cell_acceleration(speed_mps, ceiling, distance_m) +
           rmpc_body_resistance_n(h, position_m, distance_m, speed_mps);
}

/* The most force from which the drives can still ramp down in time. */
static double allowed_n(const rmpc_handling *h, double position_m, double speed_mps)
{
    static const double multiples[] = {1, 2, 3.5, 6, 10};
    const double first_s = response_s(h),
                 stop_s = 2 * left_to_stop_m(h, position_m) / greater(speed_mps, 0.1);
    double least_n = HUGE_VAL;
    for (size_t i = 0; i < sizeof multiples / sizeof *multiples; i++) {
        const double t = multiples[i] * first_s, ramping_s = greater(lesser(t, stop_s) - first_s, 0);
        const double later_n =
            RAMP_SHARE * h->style.ramp_n_per_s * ramping_s * ramping_s / (2 * (ramping_s + first_s));
        least_n = lesser(least_n, meeting_n(h, position_m, speed_mps, t) + later_n);
    }
    return least_n;
}

/* A Kalman filter, so that a lost locomotive is not forgotten while the drives are idle. */
static void learn_gains(rmpc_handling *h, double miss_mps2)
{
    rmpc_handles *now = &h->now;
    const double terms[3] = {1, -now->acting_n / h->body->inertia_kg, now->air_n / h->body->inertia_kg};
    double *p = now->covariance, gain[3];
    for (int i = 0; i < 3; i++)
        if (p[4 * i] < 4 * HANDLING_PRIOR[i]) p[4 * i] += HANDLING_DRIFT_PER_S[i] * h->style.step_s;
    kalman_update(3, p, terms, MISS_VARIANCE_M2_PER_S4, gain);
    const double miss = clamp(miss_mps2, -HANDLING_MISS_MPS2, HANDLING_MISS_MPS2);
    now->bias_mps2 = clamp(now->bias_mps2 + gain[0] * miss, -HANDLING_BIAS_MPS2, HANDLING_BIAS_MPS2);
    now->drive_gain = clamp(now->drive_gain + gain[1] * miss, HANDLING_LEAST_GAIN, HANDLING_MOST_GAIN);
    now->air_gain = clamp(now->air_gain + gain[2] * miss, HANDLING_LEAST_GAIN, HANDLING_MOST_GAIN);
}

static void learn(rmpc_handling *h, double speed_mps)
{
    if (h->now.expected_mps < MOVING_MPS || speed_mps < MOVING_MPS) return;
    if (h->style.learns_gains) {
        learn_gains(h, (h->now.expected_mps - speed_mps) / h->style.step_s);
        return;
    }
    const double learnt =
        h->now.bias_mps2 + (h->now.expected_mps - speed_mps) / (HANDLING_LEARNING_S + h->style.step_s);
    h->now.bias_mps2 = clamp(learnt, -HANDLING_BIAS_MPS2, HANDLING_BIAS_MPS2);
}

static void set_drive(rmpc_handling *h, double position_m, double speed_mps, double wanted_n)
{
    const double ramp_n = h->style.ramp_n_per_s * h->style.step_s, last_n = h->now.drive_n;
    const rmpc_body *body = h->body;
    const double styled_n = clamp(wanted_n, -rmpc_body_dynamic_n(h, position_m, speed_mps),
                                  rmpc_body_traction_n(h, position_m, speed_mps));
    h->now.drive_n = clamp(clamp(styled_n, last_n - ramp_n, last_n + ramp_n),
                           -rmpc_body_effort_n(h, body->dynamic_brake_n, position_m, speed_mps),
                           rmpc_body_effort_n(h, body->traction_n, position_m, speed_mps));
}

/* Set the air brake, and carry the estimates over the step. */
static void finish(rmpc_handling *h, double time_s, double position_m, double speed_mps, double air)
{
    rmpc_handles *now = &h->now;
    const double dt = h->style.step_s, before_n = effect_n(h, now->acting_n, now->air_n);
    if (air != now->air) {
        if (air == 0) now->released_s = time_s;
        now->air_before = now->air;
        now->changed_s = time_s;
        now->air = air;
    }
    now->air_n = rmpc_brake_pipe_force_n(h, now->air_n, now->air_before, air,
                                         now->changed_s + h->body->pipe_delay_s - time_s, dt);
    now->acting_n += (now->drive_n - now->acting_n) * dt / (dt / 2 + greater(h->body->drive_lag_s, dt / 2));
    const double force_n = (before_n + effect_n(h, now->acting_n, now->air_n)) / 2 -
                           rmpc_body_resistance_n(h, position_m, speed_mps * dt, speed_mps);
    now->expected_mps = speed_mps < MOVING_MPS ? 0 : speed_mps + dt * force_n / h->body->inertia_kg;
}

/* While a conventional brake cannot be released, the drives keep the train from stopping short. */
static double against_the_brake_n(const rmpc_handling *h, double position_m, double speed_mps, double air_n,
                                  double wanted_n)
{
    const rmpc_body *body = h->body;
    const double floor_mps = body->lowest_release_mps + FLOOR_MPS, left_m = left_to_stop_m(h, position_m);
    const double time_s = 2 * response_s(h) + fabs(h->now.drive_n) / h->style.ramp_n_per_s;
    if (speed_mps < HANDLING_REST_MPS) return HUGE_VAL;
    if (near_stop(left_m, speed_mps) && speed_mps < floor_mps + FLOOR_MPS)
        return air_n + rmpc_body_resistance_n(h, position_m, lesser(left_m, speed_mps * time_s), speed_mps) -
               body->inertia_kg * speed_mps * speed_mps / (2 * greater(left_m, 0.5));
    if (handling_ceiling_mps(h, position_m + speed_mps * time_s) < floor_mps) return lesser(wanted_n, 0);
    return greater(wanted_n, air_n + rmpc_body_resistance_n(h, position_m, speed_mps * time_s, speed_mps) +
                                 body->inertia_kg * (floor_mps - speed_mps) / time_s);
}

void rmpc_handling_drive(rmpc_handling *h, double time_s, double position_m, double speed_mps,
                         double wanted_n, double planned_air)
{
    const rmpc_body *body = h->body;
    learn(h, speed_mps);
    const double most_n = allowed_n(h, position_m, speed_mps), gain = h->now.drive_gain;
    double air;
    if (body->conventional) {
        double easing;
        air = rmpc_brake_pipe_reduction(h, time_s, position_m, speed_mps, planned_air, &easing);
        const double air_n =
            h->now.air_gain * rmpc_brake_pipe_force_n(h, h->now.air_n, air, air, 0, response_s(h) / 2);
        if (air > 0) wanted_n = against_the_brake_n(h, position_m, speed_mps, air_n, gain * wanted_n) / gain;
        const double eased_n = h->now.drive_n + easing * h->style.ramp_n_per_s * h->style.step_s;
        set_drive(h, position_m, speed_mps, lesser(lesser(wanted_n, eased_n), (most_n + air_n) / gain));
    } else {
        set_drive(h, position_m, speed_mps, lesser(wanted_n, most_n / gain));
        const double needed_n =
            (gain * h->now.drive_n - meeting_n(h, position_m, speed_mps, response_s(h))) / h->now.air_gain;
        const double beyond_n = -rmpc_body_dynamic_n(h, position_m, speed_mps) - wanted_n;
        const double rolling_back_n =
            speed_mps < HANDLING_REST_MPS ? rmpc_body_resistance_n(h, position_m, 0, 0) - h->now.acting_n : 0;
        air = clamp(greater(greater(needed_n, beyond_n), rolling_back_n) / (body->air_brake_n + 1e-9), 0, 1);
    }
    finish(h, time_s, position_m, speed_mps, air);
}

void rmpc_handling_hold(rmpc_handling *h, double time_s, double position_m, double speed_mps,
                        double deceleration_mps2)
{
    const rmpc_body *body = h->body;
    const double gravity_n = fabs(rmpc_body_resistance_n(h, position_m, 0, 0) - body->davis[0]);
    const double total_n = gravity_n + deceleration_mps2 * body->inertia_kg;
    set_drive(h, position_m, speed_mps, lesser(body->air_brake_n - total_n, 0));
    const double air = clamp((total_n + greater(h->now.drive_n, 0)) / (body->air_brake_n + 1e-9),
                             body->smallest_reduction, 1);
    finish(h, time_s, position_m, speed_mps, greater(air, body->conventional ? h->now.air : 0));
}
