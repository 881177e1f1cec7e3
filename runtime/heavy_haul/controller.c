/* The heavy-haul controller's decision: estimates, stops, the law, and the command that leaves. */
#include <string.h>

#include "common/authority.h"
#include "common/control.h"
#include "common/foresight.h"
#include "heavy_haul/actuators.h"
#include "heavy_haul/grip.h"
#include "heavy_haul/law.h"

struct rmpc_control {
    rmpc_shared *shared;
    rmpc_situation situation;
    rmpc_grip grip;
    rmpc_law *law;
    rmpc_actuators *actuators;
};

rmpc_control *rmpc_control_create(rmpc_shared *shared, const rmpc_route *route, const rmpc_settings *settings)
{
    if (!rmpc_curve_is_valid(route))
        return refused(shared, RMPC_ERROR_ROUTE, "route.target must be in order, with possible values");
    rmpc_pool *pool = shared->pool;
    rmpc_control *c = rmpc_pool_take(pool, 1, sizeof *c);
    if (!c) return NULL;
    rmpc_situation *s = &c->situation;
    c->shared = shared;
    shared->line = &s->limits.line;
    shared->timetable = &s->limits.timetable;
    shared->stretch_m = STRETCH_SHARE * MODEL_TRAIN_LENGTH_M;
    shared->clock.step_s = RMPC_STEP_S;
    s->settings = *settings;
    rmpc_chain_init(&s->stage, MODEL_STAGE_S);
    const char *fault = rmpc_law_fault(settings);
    if (fault) return refused(shared, RMPC_ERROR_SETTINGS, fault);
    const int made = rmpc_limits_init(&s->limits, pool, route, &s->settings) &&
                     rmpc_reference_init(&s->reference, pool, route, &s->limits) &&
                     (c->law = rmpc_law_create(pool, s)) && (c->actuators = rmpc_actuators_create(pool, s));
    s->limits.timetable.authority.shortest_move_m += RECHARGING_MPS * MODEL_RECHARGE_S;
    return made ? c : NULL;
}

void rmpc_control_reset(rmpc_control *c)
{
    rmpc_situation *s = &c->situation;
    rmpc_line_restrict(&s->limits.line, CALLERS_LIMITS, (rmpc_restriction){0, 0, 0});
    rmpc_timetable_reset(&s->limits.timetable);
    s->limits.step_s = RMPC_STEP_S;
    rmpc_reference_reset(&s->reference);
    rmpc_observer_reset(&s->train);
    rmpc_grip_reset(&c->grip);
    rmpc_law_reset(c->law);
    rmpc_actuators_replan(c->actuators);
    rmpc_actuators_start(c->actuators, s);
}

static rmpc_restriction given_limit(const rmpc_input *in)
{
    const rmpc_temporary_limit *limit = &in->temporary_limit;
    return (rmpc_restriction){limit->from_m, limit->to_m, limit->limit_mps};
}

double rmpc_control_speed(const rmpc_control *c, const rmpc_input *in)
{
    (void)c;
    const rmpc_restriction limit = given_limit(in);
    return limit.limit_mps == 0 || restriction_is_valid(limit) ? rmpc_observer_reading(in) : NAN;
}

/* A long train answers too slowly to gain from an earlier decision. */
int rmpc_control_repeat(rmpc_control *c, const rmpc_input *in, rmpc_output *out)
{
    return (void)c, (void)in, (void)out, 1;
}

void rmpc_control_brake(rmpc_output *out)
{
    memcpy(out->air_brake_n, model_air_brake_n, sizeof out->air_brake_n);
    out->brake_pipe_reduction = MODEL_CONVENTIONAL;
}

static void estimate(rmpc_control *c, const rmpc_input *in)
{
    rmpc_situation *s = &c->situation;
    const int first = !s->train.started, anew = c->shared->verdict == READING_ANEW;
    rmpc_observer_update(&s->train, &s->limits.line, in, anew);
    if (first) rmpc_actuators_start(c->actuators, s);
    if (anew) {
        rmpc_timetable_relocate(&s->limits.timetable, in->time_s, in->position_m);
        rmpc_reference_reset(&s->reference);
    }
    rmpc_line_restrict(&s->limits.line, CALLERS_LIMITS, given_limit(in));
    if (!MODEL_PAPER && rmpc_grip_update(&c->grip, &s->limits.line, &s->train))
        c->shared->alerts |= RMPC_ALERT_LOW_ADHESION;
}

static int alerts(const rmpc_situation *s, rmpc_fix now)
{
    const rmpc_limits *limits = &s->limits;
    const rmpc_braking full = {limits, HUGE_VAL, lesser(s->train.gains.air_brake, 1)};
    const double lag_s = MODEL_CONVENTIONAL ? MODEL_PIPE_LAG_S : MODEL_BRAKE_LAG_S;
    const rmpc_envelope_rules rules = rmpc_limits_rules(&full, 0, lag_s);
    const rmpc_tolerances tolerated = {OVERRUN_M, LATE_S};
    const int late =
        s->reference.planning && !limits->timetable.standing && s->reference.plan.late_s > LATE_S;
    return rmpc_foresee(&limits->line, &limits->timetable, &rules, now, tolerated) |
           (late ? RMPC_ALERT_WILL_BE_LATE : 0) |
           (s->train.gains.force < WEAK_GAIN ? RMPC_ALERT_LOW_ADHESION : 0) |
           (s->train.forces.doubted ? RMPC_ALERT_DOUBTFUL_SENSOR : 0);
}

/* Begin the step in the timetable, and bring the braking curves up to date. */
static rmpc_status head_on(rmpc_control *c, rmpc_fix now)
{
    rmpc_limits *limits = &c->situation.limits;
    const double share =
        limits->handled ? MODEL_HANDLED_AIR_SHARE * HANDLING_AIR_SHARE : MODEL_PLANNED_BRAKE_SHARE;
    const rmpc_braking usual = {limits, limits->settings->braking_mps2, share};
    const rmpc_envelope_rules rules = rmpc_limits_rules(&usual, 0, SIGNAL_LEAD_S + MODEL_RECHARGE_S);
    const rmpc_status status = rmpc_authority_update(&limits->timetable, &limits->line, &rules, now);
    if (rmpc_limits_refresh(limits, c->shared->clock.interval_s)) rmpc_actuators_replan(c->actuators);
    return status;
}

static int at_stop(const rmpc_timetable *timetable, rmpc_fix now)
{
    if (passes_end(timetable)) return 0;
    return (rmpc_timetable_is_within(timetable, now.position_m, CAPTURE_M) && now.speed_mps < CAPTURE_MPS) ||
           (rmpc_timetable_is_within(timetable, now.position_m, NEAR_ENOUGH_M) &&
            now.speed_mps < TRAIN_REST_MPS);
}

static rmpc_status brake(rmpc_control *c, double deceleration_mps2, rmpc_status status, rmpc_output *out)
{
    rmpc_actuators_brake(c->actuators, &c->situation, deceleration_mps2, out);
    rmpc_law_interrupt(c->law);
    return status;
}

static rmpc_status decide(rmpc_control *c, const rmpc_input *in, rmpc_output *out)
{
    rmpc_situation *s = &c->situation;
    rmpc_timetable *timetable = &s->limits.timetable;
    const double fallback_mps2 = FALLBACK_FACTOR * s->settings.braking_mps2;
    if (c->shared->verdict == READING_BAD) return brake(c, fallback_mps2, RMPC_STATUS_BAD_INPUT, out);

    estimate(c, in);
    const rmpc_fix now = {in->time_s, in->position_m, s->train.speed_mps};
    const double hold_mps2 = lesser(s->settings.braking_mps2, STOP_HOLD_MPS2);
    rmpc_status status = head_on(c, now);
    c->shared->alerts |= alerts(s, now);
    if (status == RMPC_STATUS_OK && at_stop(timetable, now))
        status = rmpc_timetable_arrive(timetable, now.time_s + greater(now.speed_mps, 0) / hold_mps2);
    if (now.speed_mps < -ROLLING_BACK_MPS) return brake(c, fallback_mps2, status, out);
    if (status != RMPC_STATUS_OK && !passes_end(timetable)) return brake(c, hold_mps2, status, out);

    double effort_n[MASSES] = {0};
    rmpc_reference_update(&s->reference, &s->train, out);
    if (!rmpc_law_efforts(c->law, s, effort_n, out))
        return brake(c, fallback_mps2, RMPC_STATUS_SOLVER_FAILED, out);
    rmpc_actuators_drive(c->actuators, s, effort_n, out);
    return status;
}

rmpc_status rmpc_control_step(rmpc_control *c, const rmpc_input *in, rmpc_output *out)
{
    const rmpc_status status = decide(c, in, out);
    rmpc_observer_expect(&c->situation.train, out);
    return status;
}
