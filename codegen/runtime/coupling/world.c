#include "world.h"

#define CEILING_SPACING_M 4.0
#define CEILING_BRAKE_SHARE 0.85
#define CEILING_LEAD_S 1.5 /* for the brake to ease off before a limit begins */

static int positive(const double *values, int count, double least)
{
    for (int i = 0; i < count; i++)
        if (!(values[i] >= least && values[i] < 1e12)) return 0;
    return 1;
}

static int settings_valid(const rmpc_settings *s)
{
    const double above[] = {s->inertia_kg,
                            s->top_speed_mps,
                            s->r,
                            s->q[0],
                            s->control_margin_m,
                            -s->min_force_mps2,
                            s->max_force_mps2,
                            s->max_jerk_mps3,
                            s->compatibility_mps3,
                            s->speed_margin_mps,
                            s->message_timeout_s,
                            s->cruise_mps,
                            s->acceleration_mps2,
                            s->braking_mps2};
    const double others[] = {s->air_brake_n,  s->curve_resistance_m, s->safety_margin_m,
                             s->set_length_m, s->rate_slew_mps3,     s->headroom_mps};
    return positive(above, sizeof above / sizeof *above, 1e-6) &&
           positive(others, sizeof others / sizeof *others, 0) && positive(s->q, 7, 0) &&
           positive(s->traction_n, RMPC_EFFORT_POINTS, 0) &&
           positive(s->dynamic_brake_n, RMPC_EFFORT_POINTS, 0) && rmpc_unit_valid(&s->own) &&
           (s->ahead.length_m == 0 || rmpc_unit_valid(&s->ahead)) &&
           (s->behind.length_m == 0 || rmpc_unit_valid(&s->behind));
}

double rmpc_world_effort_n(const rmpc_world *world, const double *table_n, double speed_mps)
{
    const double place = clamp(speed_mps / world->settings.top_speed_mps, 0, 1) * (RMPC_EFFORT_POINTS - 1);
    const int i = (int)lesser(place, RMPC_EFFORT_POINTS - 2);
    return table_n[i] + (place - i) * (table_n[i + 1] - table_n[i]);
}

void rmpc_world_forces(const rmpc_world *world, double position_m, double speed_mps, double share,
                       double *lowest, double *highest)
{
    const rmpc_settings *s = &world->settings;
    const double against = rmpc_against(&world->line, &s->own, position_m, speed_mps, 0) + world->bias_mps2;
    const double brakes_n = rmpc_world_effort_n(world, s->dynamic_brake_n, speed_mps) + s->air_brake_n;
    const double traction_n = rmpc_world_effort_n(world, s->traction_n, speed_mps);
    *lowest = clamp(-share * brakes_n / s->inertia_kg - against, s->min_force_mps2, s->max_force_mps2);
    *highest = clamp(share * traction_n / s->inertia_kg - against, *lowest, s->max_force_mps2);
}

static double deceleration(const void *world, double position_m, double speed_mps)
{
    double lowest, highest;
    rmpc_world_forces(world, position_m, speed_mps, 1, &lowest, &highest);
    return -CEILING_BRAKE_SHARE * lowest;
}

int rmpc_world_init(rmpc_world *world, const rmpc_route *route, const rmpc_settings *settings)
{
    if (!settings_valid(settings) || !rmpc_timetable_valid(route)) return 0;
    world->settings = *settings;
    const rmpc_stop end = {route->stops[route->stops_count - 1].position_m + 100, 0, 0};
    const rmpc_route through = {.stops = &end, .stops_count = 1, .end_speed_mps = settings->top_speed_mps};
    if (!rmpc_line_init(&world->line, route, settings->curve_resistance_m) ||
        !rmpc_timetable_init(&world->whole, &through) ||
        !rmpc_envelope_init(&world->ceiling, &world->whole, CEILING_SPACING_M))
        return 0;
    const rmpc_envelope_rules rules = {settings->own.length_m,
                                       settings->top_speed_mps,
                                       settings->speed_margin_mps,
                                       CEILING_LEAD_S,
                                       0,
                                       0,
                                       deceleration,
                                       world};
    rmpc_envelope_fill(&world->ceiling, &world->line, &world->whole, 0, &rules);
    return 1;
}

void rmpc_world_free(rmpc_world *world)
{
    rmpc_line_free(&world->line);
    rmpc_timetable_free(&world->whole);
    rmpc_envelope_free(&world->ceiling);
}

double rmpc_world_safety_m(const rmpc_world *w, const rmpc_state *ahead, const rmpc_state *own)
{
    return w->settings.safety_margin_m +
           rmpc_separation(rmpc_stopping_shortest(&w->line, &w->settings.ahead, w->ahead_rate_mps2, ahead, 0),
                           rmpc_stopping_longest(&w->line, &w->settings.own, w->rate_mps2, own, notice_s(w)));
}
