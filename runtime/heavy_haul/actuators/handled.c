/* The actuators behind the handling: it sets the total drive and one share for all air brakes, and so keeps
 * the speed limits, the stop and the rules of a brake pipe whatever the law asks for. */

#include "heavy_haul/actuators.h"
#include "heavy_haul/handling/handling.h"

static const rmpc_body body = MODEL_BODY;

struct rmpc_actuators {
    rmpc_handling handling;
    const rmpc_limits *limits;
    double time_s;
};

rmpc_actuators *rmpc_actuators_create(rmpc_pool *pool, rmpc_situation *s)
{
    const double most_n =
        MODEL_HANDLED_COUPLER_SHARE * s->settings.coupler_limit_n / MODEL_WORST_COUPLER_SHARE;
    const rmpc_style style = {.step_s = RMPC_STEP_S,
                              .ramp_n_per_s = MODEL_LOCOMOTIVES * s->settings.effort_rate_n_per_s,
                              .max_traction_n = most_n,
                              .max_dynamic_brake_n = most_n,
                              .air = MODEL_CONVENTIONAL ? MODEL_HANDLED_AIR_SHARE
                                                        : MODEL_PLANNED_BRAKE_SHARE / HANDLING_AIR_SHARE,
                              .acceleration_mps2 = lesser(MODEL_MAX_ACCELERATION_MPS2, 10),
                              .braking_mps2 = lesser(s->settings.braking_mps2, MODEL_MAX_DECELERATION_MPS2),
                              .margin_mps = greater(s->settings.speed_margin_mps, LEAST_MARGIN_MPS),
                              .learns_gains = 1,
                              .dropout_share = MODEL_LOCOMOTIVES > 2 ? 1.0 / MODEL_LOCOMOTIVES : 0};
    rmpc_actuators *a = rmpc_pool_take(pool, 1, sizeof *a);
    if (!a || !rmpc_body_init(&a->handling, pool, &body, &s->limits.line, &s->limits.timetable)) return NULL;
    a->handling.style = style;
    a->limits = &s->limits;
    s->limits.handled = &a->handling.ceiling;
    return a;
}

void rmpc_actuators_replan(rmpc_actuators *a)
{
    a->handling.style.step_s = a->limits->step_s;
    rmpc_body_refresh(&a->handling);
}

void rmpc_actuators_start(rmpc_actuators *a, const rmpc_situation *s)
{
    const rmpc_estimate *train = &s->train;
    double drive_n = 0, air_n = train->pipe_acting * body.air_brake_n;
    for (int i = 0; i < MASSES; i++) {
        if (model_consist[i] >= 0) drive_n += train->masses.effort_n[i];
        else air_n -= train->masses.effort_n[i];
    }
    if (!train->forces.measured && train->started &&
        train->speed_mps < MOVING_MPS) /* at rest, it must be held */
        air_n = fabs(body.weight_n * rmpc_limits_slope(&s->limits, train->position_m)) +
                STARTING_HOLD_MPS2 * body.inertia_kg;
    rmpc_handling_reset(&a->handling, drive_n, greater(air_n, 0));
    a->time_s = 0;
}

/* The rules count time in steps, whatever a clock that jumps may say. */
static double tick(rmpc_actuators *a) { return a->time_s += a->limits->step_s; }

/* The locomotives make up the handling's total, each moving from the law's effort by the room it has. */
static void issue(const rmpc_actuators *a, const rmpc_situation *s, const double *effort_n, rmpc_output *out)
{
    const rmpc_handles *now = &a->handling.now;
    double traction_n[MASSES], dynamic_brake_n[MASSES], wanted_n = 0, room_n = 1e-9;
    rmpc_limits_efforts(&s->limits, s->train.position_m, s->train.masses.speed_mps, traction_n,
                        dynamic_brake_n);
    const double sign = now->drive_n > 0 ? 1 : -1, *most_n = now->drive_n > 0 ? traction_n : dynamic_brake_n;
    for (int i = 0; i < MASSES; i++) {
        wanted_n += out->drive_n[i] = clamp(sign * effort_n[i], 0, most_n[i]);
        room_n += most_n[i] - out->drive_n[i];
    }
    const double more_n = fabs(now->drive_n) - wanted_n;
    for (int i = 0; i < MASSES; i++) {
        const double own_n = out->drive_n[i];
        const double share = more_n > 0 ? (most_n[i] - own_n) / room_n : own_n / (wanted_n + 1e-9);
        out->drive_n[i] = sign * clamp(own_n + share * more_n, 0, most_n[i]);
        out->air_brake_n[i] = now->air * model_air_brake_n[i];
    }
    out->brake_pipe_reduction = MODEL_CONVENTIONAL ? now->air : 0;
}

/* The curve's own application, or the smallest one for a train that is running away from the curve. */
static double planned_air(const rmpc_actuators *a, const rmpc_situation *s, double wanted_n)
{
    if (s->reference.planning) return NO_PLANNED_AIR;
    const rmpc_waypoint target = rmpc_curve_at(&s->reference.curve, s->train.position_m);
    const double over_mps = s->train.speed_mps - target.speed_mps;
    if (target.air_brake > 0 && over_mps > -ASTRAY_MPS) return target.air_brake;
    const int spent =
        wanted_n < -SPENT_SHARE * rmpc_body_dynamic_n(&a->handling, s->train.position_m, s->train.speed_mps);
    return spent && over_mps > ASTRAY_MPS ? body.smallest_reduction : NO_PLANNED_AIR;
}

/* An application lasts until the train is down to the limit ahead, so the dynamic brake may as well help. */
static int must_slow_to_release(const rmpc_actuators *a, double position_m, double speed_mps)
{
    const double ahead_m = speed_mps * body.recharge_s;
    if (!MODEL_CONVENTIONAL || a->handling.now.air == 0 || left_to_stop_m(&a->handling, position_m) < ahead_m)
        return 0;
    const double limit_mps = handling_ceiling_mps(&a->handling, position_m + ahead_m / 2);
    return speed_mps > greater(limit_mps, body.lowest_release_mps + RELEASE_ROOM_MPS) + CLEAR_MPS / 2;
}

void rmpc_actuators_drive(rmpc_actuators *a, const rmpc_situation *s, double *effort_n, rmpc_output *out)
{
    double wanted_n = 0;
    for (int i = 0; i < MASSES; i++) wanted_n += effort_n[i];
    /* Only the handling may pull against a brake that cannot be eased off. */
    if (MODEL_CONVENTIONAL && a->handling.now.air > 0) wanted_n = lesser(wanted_n, 0);
    const double position_m = s->train.position_m, speed_mps = greater(s->train.speed_mps, 0);
    if (s->reference.planning && must_slow_to_release(a, position_m, speed_mps)) wanted_n = -HUGE_VAL;
    rmpc_handling_drive(&a->handling, tick(a), position_m, speed_mps, wanted_n, planned_air(a, s, wanted_n));
    issue(a, s, effort_n, out);
}

void rmpc_actuators_brake(rmpc_actuators *a, const rmpc_situation *s, double deceleration_mps2,
                          rmpc_output *out)
{
    rmpc_handling_hold(&a->handling, tick(a), s->train.position_m, greater(s->train.speed_mps, 0),
                       deceleration_mps2);
    issue(a, s, s->train.command_n, out);
}
