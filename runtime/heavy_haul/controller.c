/* The heavy-haul controller's step: checks, stops, the law, and the command that leaves. */
#include <string.h>

#include "common/input_check.h"
#include "heavy_haul/actuators.h"
#include "heavy_haul/law.h"

struct rmpc_controller {
    rmpc_pool *pool;
    rmpc_situation situation;
    rmpc_input_check check;
    rmpc_law *law;
    rmpc_actuators *actuators;
};

static int init(rmpc_controller *c, rmpc_pool *pool, const rmpc_route *route, const rmpc_settings *settings)
{
    rmpc_situation *s = &c->situation;
    s->settings = *settings;
    rmpc_chain_init(&s->stage, MODEL_STAGE_S);
    return rmpc_limits_init(&s->limits, pool, route, &s->settings) &&
           rmpc_reference_init(&s->reference, pool, route, &s->limits) &&
           (c->law = rmpc_law_create(pool, s)) && (c->actuators = rmpc_actuators_create(pool, s));
}

rmpc_controller *rmpc_create(const rmpc_route *route, const rmpc_settings *settings)
{
    rmpc_pool *pool = route && settings && settings_in_range(settings) ? rmpc_pool_create() : NULL;
    rmpc_controller *c = rmpc_pool_take(pool, 1, sizeof *c);
    if (!c || !init(c, pool, route, settings)) {
        rmpc_pool_free(pool);
        return NULL;
    }
    c->pool = pool;
    rmpc_input_check_init(&c->check, route, 0);
    rmpc_reset(c);
    return c;
}

static void restrict_line(rmpc_controller *c, const rmpc_temporary_limit *limit)
{
    if (!rmpc_limits_restrict(&c->situation.limits, limit)) return;
    c->situation.reference.restricted_anew = 1;
    rmpc_actuators_replan(c->actuators);
}

void rmpc_reset(rmpc_controller *c)
{
    const rmpc_temporary_limit none = {0, 0, 0};
    if (!c) return;
    restrict_line(c, &none);
    rmpc_timetable_reset(&c->situation.limits.timetable);
    rmpc_reference_reset(&c->situation.reference);
    rmpc_observer_reset(&c->situation.train);
    rmpc_input_check_reset(&c->check);
    rmpc_law_reset(c->law);
    rmpc_actuators_start(c->actuators, &c->situation);
}

size_t rmpc_memory_bytes(const rmpc_controller *c) { return c ? rmpc_pool_bytes(c->pool) : 0; }
void rmpc_free(rmpc_controller *c) { rmpc_pool_free(c ? c->pool : NULL); }

static rmpc_verdict checked(rmpc_controller *c, const rmpc_input *in)
{
    if (!in) return READING_BAD;
    const rmpc_temporary_limit *limit = &in->temporary_limit;
    if (limit->limit_mps != 0 && !(within(limit->limit_mps, 0.1, 1e3) &&
                                   within(limit->from_m, -1e8, limit->to_m) && limit->to_m < 1e8))
        return READING_BAD;
    return rmpc_input_check_reading(&c->check, in->time_s, in->position_m, rmpc_observer_reading(in));
}

static int at_stop(const rmpc_timetable *timetable, double position_m, double speed_mps)
{
    if (passes_end(timetable)) return 0;
    return (rmpc_timetable_is_within(timetable, position_m, CAPTURE_M) && speed_mps < CAPTURE_MPS) ||
           (rmpc_timetable_is_within(timetable, position_m, NEAR_ENOUGH_M) && speed_mps < TRAIN_REST_MPS);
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
    rmpc_timetable *timetable = &s->limits.timetable;
    const double fallback_mps2 =
        FALLBACK_FACTOR * s->settings.braking_mps2; /* harder than any planned braking */
    const rmpc_verdict verdict = checked(c, in);
    if (verdict == READING_BAD) return brake(c, fallback_mps2, RMPC_STATUS_BAD_INPUT, out);

    const int first = !s->train.started;
    rmpc_observer_update(&s->train, &s->limits.line, in, verdict == READING_ANEW);
    if (first) rmpc_actuators_start(c->actuators, s);
    if (verdict == READING_ANEW) {
        rmpc_timetable_relocate(timetable, in->time_s, in->position_m);
        rmpc_reference_reset(&s->reference);
    }
    restrict_line(c, &in->temporary_limit);

    const double speed_mps = s->train.speed_mps, hold_mps2 = lesser(s->settings.braking_mps2, STOP_HOLD_MPS2);
    rmpc_status status = rmpc_timetable_update(timetable, in->time_s, in->position_m);
    if (status == RMPC_STATUS_OK && at_stop(timetable, in->position_m, speed_mps))
        status = rmpc_timetable_arrive(timetable, in->time_s + greater(speed_mps, 0) / hold_mps2);
    if (speed_mps < -ROLLING_BACK_MPS) return brake(c, fallback_mps2, status, out);
    if (status != RMPC_STATUS_OK && !passes_end(timetable)) return brake(c, hold_mps2, status, out);

    double effort_n[MASSES] = {0};
    rmpc_reference_update(&s->reference, &s->train, out);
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
