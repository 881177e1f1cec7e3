#include "coupling/onboard.h"

static double grip_n(const rmpc_onboard *onboard, double speed_mps)
{
    const rmpc_settings *s = &onboard->settings;
    return s->inertia_kg * s->own.gravity_mps2 * line_adhesion(&onboard->line, speed_mps);
}

static double effort_n(const rmpc_settings *s, const double *table_n, double speed_mps)
{
    const double place = clamp(speed_mps / s->top_speed_mps, 0, 1) * (RMPC_EFFORT_POINTS - 1);
    return interpolated(table_n, RMPC_EFFORT_POINTS, place);
}

rmpc_drive_pair rmpc_onboard_supply(const void *context, double position_m, double speed_mps)
{
    const rmpc_onboard *onboard = context;
    const rmpc_settings *s = &onboard->settings;
    const rmpc_drive_pair most_n = {effort_n(s, s->traction_n, speed_mps),
                                    effort_n(s, s->dynamic_brake_n, speed_mps)};
    return rmpc_supply_least(&onboard->line, position_m, speed_mps, most_n);
}

double rmpc_onboard_drive_n(const rmpc_onboard *onboard, const double *table_n, double position_m,
                            double speed_mps)
{
    double most_n = effort_n(&onboard->settings, table_n, speed_mps);
    if (onboard->line.power_limits_count) {
        const rmpc_drive_pair supply = rmpc_onboard_supply(onboard, position_m, speed_mps);
        most_n *= table_n == onboard->settings.traction_n ? supply.traction : supply.electric;
    }
    return lesser(most_n, onboard->options.driven_share * grip_n(onboard, speed_mps));
}

double rmpc_onboard_effort_mps2(const rmpc_onboard *onboard, const rmpc_state *own)
{
    return own->acceleration_mps2 +
           rmpc_total_resistance(&onboard->line, &onboard->settings.own, own->position_m, own->speed_mps, 0);
}

/* The bias may be a weakness of the brakes, which takes nothing from what the rail allows. */
static double lowest_mps2(const rmpc_onboard *onboard, double position_m, double speed_mps, double share,
                          double load, double bias)
{
    const rmpc_settings *s = &onboard->settings;
    const double brakes_n =
        rmpc_onboard_drive_n(onboard, s->dynamic_brake_n, position_m, speed_mps) + s->air_brake_n;
    const double most =
        lesser(share * brakes_n / s->inertia_kg + bias, share * grip_n(onboard, speed_mps) / s->inertia_kg);
    return clamp(-most - load, s->min_force_mps2, s->max_force_mps2);
}

void rmpc_onboard_forces(const rmpc_onboard *onboard, double position_m, double speed_mps, double share,
                         double *lowest, double *highest)
{
    const rmpc_settings *s = &onboard->settings;
    const double load = rmpc_total_resistance(&onboard->line, &s->own, position_m, speed_mps, 0);
    const double traction_n = rmpc_onboard_drive_n(onboard, s->traction_n, position_m, speed_mps);
    *lowest = lowest_mps2(onboard, position_m, speed_mps, share, load, onboard->bias_mps2);
    *highest =
        clamp(share * traction_n / s->inertia_kg - load - onboard->bias_mps2, *lowest, s->max_force_mps2);
}

double rmpc_onboard_braking_mps2(const rmpc_onboard *onboard, double position_m, double speed_mps,
                                 double share)
{
    const double load =
        rmpc_total_resistance(&onboard->line, &onboard->settings.own, position_m, speed_mps, 0);
    return -lowest_mps2(onboard, position_m, speed_mps, share, load, 0);
}

static double deceleration(const void *onboard, double position_m, double speed_mps)
{
    return UNIT_BRAKE_SHARE * rmpc_onboard_braking_mps2(onboard, position_m, speed_mps, 1);
}

int rmpc_onboard_init(rmpc_onboard *onboard, rmpc_pool *pool, const rmpc_route *route,
                      const rmpc_settings *settings, const rmpc_options *options)
{
    if (rmpc_timetable_fault(route)) return 0;
    onboard->settings = *settings;
    onboard->options = *options;
    const rmpc_stop end = {route->stops[route->stops_count - 1].position_m + 100, 0, 0};
    const rmpc_route through = {.stops = &end, .stops_count = 1, .end_speed_mps = settings->top_speed_mps};
    onboard->revision = -1;
    if (!rmpc_line_init(&onboard->line, pool, route, settings->curve_resistance_m)) return 0;
    static const double front_m = 0, all = 1;
    onboard->line.drives = (rmpc_drives){1,
                                         &front_m,
                                         &onboard->settings.own.length_m,
                                         &all,
                                         settings->inertia_kg,
                                         SLOWEST_TICK_STEPS * RMPC_STEP_S + SUPPLY_LAGS * settings->own.lag_s,
                                         SUPPLY_JERK_SHARE * settings->max_jerk_mps3 * settings->inertia_kg};
    return rmpc_timetable_init(&onboard->whole, pool, &through) &&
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
    const rmpc_settings *s = &w->settings;
    return least_gap_m(w, own->speed_mps) +
           rmpc_separation(
               rmpc_stopping_shortest(&w->line, &s->ahead, w->ahead_rate_mps2, ahead, 0),
               rmpc_stopping_longest(&w->line, &s->own, w->rate_mps2, own, notice_s(w, &s->ahead)));
}

/* It may have begun its emergency stop as it sent the message, or left its plan for the full service brake.
 */
double rmpc_onboard_last_chance_m(const rmpc_onboard *w, const rmpc_state *ahead, const rmpc_state *own,
                                  double age_s)
{
    const rmpc_settings *s = &w->settings;
    const double unseen_s = age_s + s->ahead.quickest_share * s->ahead.cut_off_s;
    rmpc_state strayed = *ahead;
    strayed.acceleration_mps2 = greater(
        lesser(ahead->acceleration_mps2, ahead->force_mps2) - s->max_jerk_mps3 * unseen_s, s->min_force_mps2);
    return least_gap_m(w, own->speed_mps) + STOPPING_ERROR_M + STOPPING_ERROR_S * own->speed_mps +
           rmpc_separation(rmpc_stopping_shortest(&w->line, &s->ahead, w->ahead_rate_mps2, &strayed, age_s),
                           rmpc_stopping_longest(&w->line, &s->own, w->rate_mps2, own, w->interval_s));
}
