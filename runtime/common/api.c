/* An instance's life and its step, which are the same for every controller. */
#include <string.h>

#include "common/control.h"
#include "common/etcs.h"

void rmpc_default_settings(rmpc_settings *settings)
{
    static const rmpc_settings defaults = MODEL_DEFAULT_SETTINGS;
    if (settings) *settings = defaults;
}

void rmpc_default_options(rmpc_options *options)
{
    static const rmpc_options defaults = MODEL_DEFAULT_OPTIONS;
    if (options) *options = defaults;
}

static rmpc_failure checked(const rmpc_route *route, const rmpc_settings *settings,
                            const rmpc_options *options)
{
    const char *text;
    if (!route || !settings) return (rmpc_failure){RMPC_ERROR_ARGUMENT, "the route or the settings are NULL"};
    if ((text = rmpc_line_fault(route)) || (text = rmpc_timetable_fault(route)))
        return (rmpc_failure){RMPC_ERROR_ROUTE, text};
    if ((text = settings_fault(settings))) return (rmpc_failure){RMPC_ERROR_SETTINGS, text};
    if ((text = options_fault(options)) || (text = rmpc_adhesion_fault(options->adhesion)) ||
        (text = rmpc_etcs_fault(&options->etcs)) || (text = rmpc_line_equipment_fault(options)) ||
        (text = rmpc_timing_points_fault(options)))
        return (rmpc_failure){RMPC_ERROR_OPTIONS, text};
    return (rmpc_failure){RMPC_ERROR_NONE, ""};
}

static rmpc_controller *made(rmpc_pool *pool, const rmpc_route *route, const rmpc_settings *settings,
                             const rmpc_options *options, rmpc_failure *failure)
{
    rmpc_controller *c = rmpc_pool_take(pool, 1, sizeof *c);
    const rmpc_failure no_memory = {RMPC_ERROR_MEMORY, "there is not enough memory"};
    if (c) c->shared = (rmpc_shared){.pool = pool, .options = *options, .failure = no_memory};
    if (!c || !(c->control = rmpc_control_create(&c->shared, route, settings)) ||
        !rmpc_line_equip(c->shared.line, pool, &c->shared.options) ||
        (c->shared.timetable && !rmpc_timetable_add_points(c->shared.timetable, pool, options,
                                                           options->speed_tolerance_percent / 100))) {
        *failure = c ? c->shared.failure : no_memory;
        return NULL;
    }
    if (c->shared.timetable) c->shared.timetable->authority.margin_m = options->signal_margin_m;
    c->adhesion = options->adhesion;
    rmpc_input_check_init(&c->check, route, options, c->shared.behind_m);
    rmpc_reset(c);
    return c;
}

static rmpc_controller *created(rmpc_pool *pool, const rmpc_route *route, const rmpc_settings *settings,
                                const rmpc_options *options, rmpc_failure *failure)
{
    rmpc_options chosen;
    rmpc_default_options(&chosen);
    if (options) chosen = *options;
    rmpc_failure found = checked(route, settings, &chosen);
    rmpc_controller *c = found.error ? NULL : made(pool, route, settings, &chosen, &found);
    if (!c) rmpc_pool_free(pool);
    if (failure) *failure = found;
    return c;
}

rmpc_controller *rmpc_create_in(void *memory, size_t bytes, const rmpc_route *route,
                                const rmpc_settings *settings, const rmpc_options *options,
                                rmpc_failure *failure)
{
    return created(rmpc_pool_within(memory, bytes), route, settings, options, failure);
}

rmpc_controller *rmpc_create_with(const rmpc_route *route, const rmpc_settings *settings,
                                  const rmpc_options *options, rmpc_failure *failure)
{
    return created(rmpc_pool_create(), route, settings, options, failure);
}

rmpc_controller *rmpc_create(const rmpc_route *route, const rmpc_settings *settings)
{
    return rmpc_create_with(route, settings, NULL, NULL);
}

void rmpc_reset(rmpc_controller *c)
{
    if (!c) return;
    rmpc_line_assume(c->shared.line, c->shared.options.speed_tolerance_percent / 100, c->adhesion);
    rmpc_input_check_reset(&c->check);
    clock_reset(&c->shared.clock);
    c->decided = 0;
    rmpc_control_reset(c->control);
}

size_t rmpc_memory_bytes(const rmpc_controller *c) { return c ? rmpc_pool_bytes(c->shared.pool) : 0; }
void rmpc_free(rmpc_controller *c) { rmpc_pool_free(c ? c->shared.pool : NULL); }

static void decide(rmpc_controller *c, const rmpc_input *in, rmpc_verdict verdict)
{
    rmpc_shared *shared = &c->shared;
    shared->verdict = verdict;
    shared->clock.wait_s = shared->clock.step_s;
    shared->corrected_m = verdict == READING_BAD ? 0 : c->check.corrected_m;
    c->check.corrected_m -= shared->corrected_m;
    shared->alerts = 0;
    memset(&c->output, 0, sizeof c->output);
    c->status = rmpc_control_step(c->control, in, &c->output);

    shared->clock.elapsed_s = 0;
    c->decided = 1;
}

rmpc_status rmpc_step(rmpc_controller *c, const rmpc_input *in, rmpc_output *out)
{
    if (!out) return RMPC_STATUS_BAD_INPUT;
    if (!c) {
        memset(out, 0, sizeof *out);
        rmpc_control_brake(out);
        return RMPC_STATUS_BAD_INPUT;
    }
    rmpc_shared *shared = &c->shared;
    const double before_s = c->check.trusted.time_s;
    const rmpc_verdict reading = in ? rmpc_input_check_reading(&c->check, in->time_s, in->position_m,
                                                               rmpc_control_speed(c->control, in))
                                    : READING_BAD;

    /* Only two good readings in a row show the tick. */
    const int timed = reading == READING_GOOD && !c->misread;
    const int due = clock_tick(&shared->clock, timed ? in->time_s - before_s : shared->clock.tick_s);
    const int too_slow = timed && clock_is_too_slow(&shared->clock);
    if (too_slow) shared->clock.tick_s = shared->clock.interval_s = shared->clock.step_s;
    const rmpc_verdict verdict = too_slow ? READING_BAD : reading;
    c->misread = reading == READING_BAD;

    const int failing = verdict == READING_BAD, failed = shared->verdict == READING_BAD;
    if (due || !c->decided || verdict == READING_ANEW || failing != failed ||
        !(failing || rmpc_control_repeat(c->control, in, &c->output)))
        decide(c, in, verdict);
    *out = c->output;
    out->alerts =
        shared->alerts | (too_slow ? RMPC_ALERT_TICK_TOO_SLOW : 0) |
        (shared->line->slippery ? RMPC_ALERT_LOW_ADHESION : 0) |
        (c->misread || rmpc_input_check_doubts(&c->check, shared->stretch_m) ? RMPC_ALERT_DOUBTFUL_SENSOR
                                                                             : 0);
    return c->status;
}
