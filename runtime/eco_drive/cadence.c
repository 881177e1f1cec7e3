#include "eco_drive/cadence.h"

static double rounded_up_s(double duration_s, double tick_s)
{
    return tick_s > 0 ? tick_s * greater(ceil(duration_s / tick_s - TICK_JITTER_SHARE), 0) : duration_s;
}

static void set_tick(rmpc_cadence *c, const rmpc_settings *settings, double tick_s)
{
    c->tick_s = tick_s;
    c->shortest_s = tick_s;
    c->shortest_s = rmpc_cadence_fit(c, SHORTEST_STEP * settings->step_s);
    c->usual_s = rmpc_cadence_fit(c, settings->step_s);
    c->mode_s = rounded_up_s(settings->min_mode_time_s, tick_s);
}

void rmpc_cadence_reset(rmpc_cadence *c, const rmpc_settings *settings)
{
    set_tick(c, settings, c->asked_s = settings->step_s);
}

void rmpc_cadence_observe(rmpc_cadence *c, const rmpc_settings *settings, double interval_s)
{
    const double error_s = CALL_ERROR_STEPS * settings->step_s;
    if (fabs(interval_s - c->asked_s) > error_s) set_tick(c, settings, interval_s);
    else if (fabs(interval_s - c->tick_s) > error_s &&
             interval_s > SHORTEST_STEP * settings->step_s - error_s)
        set_tick(c, settings, 0);
}

double rmpc_cadence_fit(const rmpc_cadence *c, double step_s)
{
    return greater(c->tick_s > 0 ? c->tick_s * floor(step_s / c->tick_s + 1e-6) : step_s, c->shortest_s);
}

/* A caller with a tick is asked for a time that is off its tick, so that one who does wait is found out. */
double rmpc_cadence_ask(rmpc_cadence *c, const rmpc_settings *settings, double wait_s)
{
    const double probe_s = lesser(SHORTEST_STEP * greater(wait_s, settings->step_s), wait_s);
    return c->asked_s = c->tick_s > 0 ? probe_s : wait_s;
}
