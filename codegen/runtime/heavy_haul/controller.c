/* The heavy-haul controller's step: checks, stops, the law, and the command that leaves. */
#include <stdlib.h>
#include <string.h>

#include "monitor.h"
#include "situation.h"

#define CAPTURE_MPS 0.6 /* slower than this and within CAPTURE_M, the brakes finish the stop */
#define CAPTURE_M 2.0
#define NEAR_ENOUGH_M 5.0 /* a train at rest this near its stop is not moved again */
#define ROLLING_BACK_MPS 0.25
#define HOLD_MPS2 0.15

struct rmpc_controller {
    rmpc_situation situation;
    rmpc_monitor monitor;
    rmpc_law *law;
    rmpc_actuators *actuators;
};

static int settings_valid(const rmpc_settings *s)
{
    return within(s->coupler_limit_n, 1, 1e9) && within(s->coupler_aim_n, 1, 1e9) &&
           within(s->effort_rate_n_per_s, 1e-3, 1e12) && within(s->braking_mps2, 1e-3, 10) &&
           within(s->speed_margin_mps, 0, 100) && within(s->late_s, 1, 1e9);
}

rmpc_controller *rmpc_create(const rmpc_route *route, const rmpc_settings *settings)
{
    if (!route || !settings || !settings_valid(settings)) return NULL;
    rmpc_controller *c = calloc(1, sizeof *c);
    if (!c) return NULL;
    rmpc_situation *s = &c->situation;
    s->settings = *settings;
    rmpc_chain_init(&s->stage, MODEL_STAGE_S);
    if (rmpc_reference_init(&s->reference, route, &s->settings) && (c->law = rmpc_law_create(s)) &&
        (c->actuators = rmpc_actuators_create(s))) {
        rmpc_monitor_init(&c->monitor, route, 0);
        rmpc_reset(c);
        return c;
    }
    rmpc_free(c);
    return NULL;
}

static void restrict_line(rmpc_controller *c, const rmpc_temporary_limit *limit)
{
    if (rmpc_reference_restrict(&c->situation.reference, limit)) rmpc_actuators_replan(c->actuators);
}

void rmpc_reset(rmpc_controller *c)
{
    const rmpc_temporary_limit none = {0, 0, 0};
    if (!c) return;
    restrict_line(c, &none);
    rmpc_reference_reset(&c->situation.reference);
    rmpc_observer_reset(&c->situation.train);
    rmpc_monitor_reset(&c->monitor);
    rmpc_law_reset(c->law);
    rmpc_actuators_start(c->actuators, &c->situation);
}

size_t rmpc_memory_bytes(const rmpc_controller *c)
{
    if (!c) return 0;
    return sizeof *c + rmpc_reference_bytes(&c->situation.reference) + rmpc_law_bytes(c->law) +
           rmpc_actuators_bytes(c->actuators);
}

void rmpc_free(rmpc_controller *c)
{
    if (!c) return;
    if (c->actuators) rmpc_actuators_free(c->actuators);
    if (c->law) rmpc_law_free(c->law);
    rmpc_reference_free(&c->situation.reference);
    free(c);
}

static rmpc_verdict checked(rmpc_controller *c, const rmpc_input *in)
{
    if (!in) return READING_BAD;
    const rmpc_temporary_limit *limit = &in->temporary_limit;
    if (limit->limit_mps != 0 && !(within(limit->limit_mps, 0.1, 1e3) &&
                                   within(limit->from_m, -1e8, limit->to_m) && limit->to_m < 1e8))
        return READING_BAD;
    return rmpc_monitor_check(&c->monitor, in->time_s, in->position_m, rmpc_observer_reading(in));
}

static int at_stop(const rmpc_timetable *timetable, double position_m, double speed_mps)
{
    if (timetable_end_speed(timetable, timetable->leg) > 0) return 0;
    return (rmpc_timetable_is_within(timetable, position_m, CAPTURE_M) && speed_mps < CAPTURE_MPS) ||
           (rmpc_timetable_is_within(timetable, position_m, NEAR_ENOUGH_M) && speed_mps < REST_MPS);
}

static rmpc_status brake(rmpc_controller *c, double deceleration_mps2, rmpc_status status, rmpc_output *out)
{
    rmpc_actuators_brake(c->actuators, &c->situation, deceleration_mps2, out);
    rmpc_law_interrupt(c->law);
    return status;
}

static rmpc_status decide(rmpc_controller *c, const rmpc_input *in, rmpc_output *out)
{
    rmpc_situation *s = &c->situation;
    rmpc_timetable *timetable = &s->reference.timetable;
    const double fallback_mps2 = 2 * s->settings.braking_mps2; /* harder than any planned braking */
    const rmpc_verdict verdict = checked(c, in);
    if (verdict == READING_BAD) return brake(c, fallback_mps2, RMPC_STATUS_BAD_INPUT, out);

    const int first = !s->train.started;
    rmpc_observer_update(&s->train, &s->reference.line, in, verdict == READING_ANEW);
    if (first) rmpc_actuators_start(c->actuators, s);
    if (verdict == READING_ANEW) rmpc_reference_relocate(&s->reference, in->time_s, in->position_m);
    restrict_line(c, &in->temporary_limit);

    const double speed_mps = s->train.speed_mps, hold_mps2 = lesser(s->settings.braking_mps2, HOLD_MPS2);
    rmpc_status status = rmpc_timetable_update(timetable, in->time_s, in->position_m);
    if (status == RMPC_STATUS_OK && at_stop(timetable, in->position_m, speed_mps))
        status = rmpc_timetable_arrive(timetable, in->time_s + greater(speed_mps, 0) / hold_mps2);
    if (speed_mps < -ROLLING_BACK_MPS) return brake(c, fallback_mps2, status, out);
    if (status != RMPC_STATUS_OK && timetable_end_speed(timetable, timetable->leg) == 0)
        return brake(c, hold_mps2, status, out);

    double effort_n[MASSES] = {0};
    rmpc_reference_update(&s->reference, in->time_s, in->position_m, greater(speed_mps, 0));
    out->reference_mps = rmpc_reference_speed(&s->reference, in->position_m);
    out->curve_rebuilt = curve_is_rebuilt(&s->reference.curve, in->position_m);
    if (!rmpc_law_efforts(c->law, s, effort_n, out))
        return brake(c, fallback_mps2, RMPC_STATUS_SOLVER_FAILED, out);
    rmpc_actuators_drive(c->actuators, s, effort_n, out);
    return status;
}

rmpc_status rmpc_step(rmpc_controller *c, const rmpc_input *in, rmpc_output *out)
{
    if (!out) return RMPC_STATUS_BAD_INPUT;
    memset(out, 0, sizeof *out);
    if (!c) {
        memcpy(out->air_brake_n, model_air_brake_n, sizeof out->air_brake_n);
        out->brake_pipe_reduction = MODEL_CONVENTIONAL;
        return RMPC_STATUS_BAD_INPUT;
    }
    const rmpc_status status = decide(c, in, out);
    rmpc_observer_expect(&c->situation.train, out);
    return status;
}
