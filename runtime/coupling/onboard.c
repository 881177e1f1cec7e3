#include "coupling/onboard.h"

double rmpc_onboard_effort_n(const rmpc_onboard *onboard, const double *table_n, double speed_mps)
{
    const double place = clamp(speed_mps / onboard->settings.top_speed_mps, 0, 1) * (RMPC_EFFORT_POINTS - 1);
    return interpolated(table_n, RMPC_EFFORT_POINTS, place);
}

void rmpc_onboard_forces(const rmpc_onboard *onboard, double position_m, double speed_mps, double share,
                         double *lowest, double *highest)
{
    const rmpc_settings *s = &onboard->settings;
    const double load =
        rmpc_total_resistance(&onboard->line, &s->own, position_m, speed_mps, 0) + onboard->bias_mps2;
    const double brakes_n = rmpc_onboard_effort_n(onboard, s->dynamic_brake_n, speed_mps) + s->air_brake_n;
    const double traction_n = rmpc_onboard_effort_n(onboard, s->traction_n, speed_mps);
    *lowest = clamp(-share * brakes_n / s->inertia_kg - load, s->min_force_mps2, s->max_force_mps2);
    *highest = clamp(share * traction_n / s->inertia_kg - load, *lowest, s->max_force_mps2);
}

static double deceleration(const void *onboard, double position_m, double speed_mps)
{
    double lowest, highest;
    rmpc_onboard_forces(onboard, position_m, speed_mps, 1, &lowest, &highest);
    return -UNIT_BRAKE_SHARE * lowest;
}

int rmpc_onboard_init(rmpc_onboard *onboard, rmpc_pool *pool, const rmpc_route *route,
                      const rmpc_settings *settings)
{
    if (rmpc_timetable_fault(route)) return 0;
    onboard->settings = *settings;
    const rmpc_stop end = {route->stops[route->stops_count - 1].position_m + 100, 0, 0};
    const rmpc_route through = {.stops = &end, .stops_count = 1, .end_speed_mps = settings->top_speed_mps};
    onboard->revision = -1;
    return rmpc_line_init(&onboard->line, pool, route, settings->curve_resistance_m) &&
           rmpc_timetable_init(&onboard->whole, pool, &through) &&
           rmpc_envelope_init(&onboard->ceiling, pool, &onboard->whole, CEILING_SPACING_M);
}

void rmpc_onboard_refresh(rmpc_onboard *onboard)
{
    const rmpc_settings *settings = &onboard->settings;
    if (onboard->revision == onboard->line.revision) return;
    onboard->revision = onboard->line.revision;
    rmpc_timetable_head_for(&onboard->whole, 0);
    const rmpc_envelope_rules rules = {.train_length_m = settings->own.length_m,
                                       .top_speed_mps = settings->top_speed_mps,
                                       .margin_mps = settings->speed_margin_mps,
                                       .lead_s = CEILING_LEAD_S,
                                       .deceleration = deceleration,
                                       .context = onboard};
    rmpc_envelope_fill(&onboard->ceiling, &onboard->line, &onboard->whole, &rules);
}

double rmpc_onboard_safety_m(const rmpc_onboard *w, const rmpc_state *ahead, const rmpc_state *own)
{
    return w->settings.safety_margin_m +
           rmpc_separation(rmpc_stopping_shortest(&w->line, &w->settings.ahead, w->ahead_rate_mps2, ahead, 0),
                           rmpc_stopping_longest(&w->line, &w->settings.own, w->rate_mps2, own, notice_s(w)));
}

double rmpc_onboard_last_chance_m(const rmpc_onboard *w, const rmpc_state *ahead, const rmpc_state *own,
                                  double age_s)
{
    return w->settings.safety_margin_m +
           rmpc_separation(
               rmpc_stopping_shortest(&w->line, &w->settings.ahead, w->ahead_rate_mps2, ahead, age_s),
               rmpc_stopping_longest(&w->line, &w->settings.own, w->rate_mps2, own, RMPC_STEP_S));
}
