#include "coupling/grip.h"

static int lower(rmpc_onboard *onboard, const rmpc_state *own, double force_mps2, double weight_share)
{
    const int revision = onboard->line.revision;
    const double found = FOUND_SHARE * force_mps2 / (weight_share * onboard->settings.own.gravity_mps2);
    rmpc_line_lower_adhesion(&onboard->line, found, own->speed_mps);
    return onboard->line.revision != revision;
}

/* Drives that are at their limit cannot be asked for more, so they are asked for less. On a slippery rail
 * that changes nothing, whereas the force of drives that have partly failed falls. */
static int probe(rmpc_grip *g, rmpc_onboard *onboard, const rmpc_state *own)
{
    const int responds = fabs(g->got_mps2 - g->steady_mps2) > GRIP_CHANGE_MPS2;
    g->slipping_s += onboard->elapsed_s;
    if (!responds && g->slipping_s < SLIPPING_S + PROBING_S) return 0;
    g->probe_mps2 = g->slipping_s = 0;
    return !responds && lower(onboard, own, g->got_mps2, onboard->options.driven_share);
}

/* A heavy load or a weak brake also gives less than is asked, but it gives more when more is asked. */
int rmpc_grip_watch(rmpc_grip *g, rmpc_onboard *onboard, const rmpc_state *own, const rmpc_output *command)
{
    const rmpc_settings *s = &onboard->settings;
    const double dt = onboard->elapsed_s, smoothing = 1 - exp(-dt / GRIP_SMOOTHING_S);
    const double commanded_mps2 = (command->drive_n - command->air_brake_n) / s->inertia_kg;
    g->applied_mps2 += (commanded_mps2 - g->applied_mps2) * (1 - exp(-dt / s->own.lag_s));
    g->asked_mps2 += (g->applied_mps2 - g->asked_mps2) * smoothing;
    g->got_mps2 += (rmpc_onboard_effort_mps2(onboard, own) - g->got_mps2) * smoothing;
    g->lost_mps = 0;
    if (g->probe_mps2 > 0) return probe(g, onboard, own);

    const int braking = g->asked_mps2 < 0;
    const double got_mps2 = braking ? -g->got_mps2 : g->got_mps2;
    const double shortfall_mps2 = greater(fabs(g->asked_mps2) - got_mps2, 0);
    const double weight_share = command->air_brake_n > 0 ? 1 : onboard->options.driven_share;
    if (!braking) g->steady_mps2 = lesser(g->steady_mps2, got_mps2);
    const int grips = own->speed_mps < SLIPPING_ABOVE_MPS ||
                      fabs(got_mps2 - g->steady_mps2) > GRIP_CHANGE_MPS2 ||
                      got_mps2 < LEAST_ADHESION * weight_share * s->own.gravity_mps2;
    if (grips) g->steady_mps2 = got_mps2;
    g->least_shortfall_mps2 = grips ? shortfall_mps2 : lesser(g->least_shortfall_mps2, shortfall_mps2);
    g->slipping_s =
        shortfall_mps2 > g->least_shortfall_mps2 + (braking ? SLIP_MPS2 : SPIN_MPS2) ? g->slipping_s + dt : 0;
    if (g->slipping_s < SLIPPING_S) return 0;
    g->least_shortfall_mps2 = shortfall_mps2;
    if (!braking) g->probe_mps2 = got_mps2 + PROBE_SHARE * shortfall_mps2;
    return braking && lower(onboard, own, got_mps2, weight_share);
}

int rmpc_grip_watch_emergency(rmpc_grip *g, rmpc_onboard *onboard, const rmpc_state *own, double begun_s,
                              int estimated)
{
    rmpc_stopping weakest =
        rmpc_stopping_longest(&onboard->line, &onboard->settings.own, onboard->rate_mps2, own, -begun_s);
    const double got_mps2 = -rmpc_onboard_effort_mps2(onboard, own);
    const double short_mps2 =
        rmpc_stopping_rate_mps2(&weakest, weakest.speed_mps) - got_mps2 - BRAKE_ERROR_MPS2;
    const int judged = weakest.built_s < 0 && own->speed_mps > SLIPPING_ABOVE_MPS;
    const double smoothing = judged ? 1 - exp(-onboard->elapsed_s / GRIP_SMOOTHING_S) : 1;
    *g = (rmpc_grip){.got_mps2 = g->got_mps2 + (-got_mps2 - g->got_mps2) * smoothing,
                     .lost_mps = judged ? greater(g->lost_mps + short_mps2 * onboard->elapsed_s, 0) : 0};
    if (g->lost_mps < (estimated ? UNEXPLAINED_MPS : LOST_MPS)) return 0;
    g->lost_mps = 0;
    return lower(onboard, own, -g->got_mps2, 1);
}
