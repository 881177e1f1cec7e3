#include "own/track.h"

#include "common/supply.h"

int rmpc_track_init(rmpc_track *t, rmpc_pool *pool, const rmpc_route *route, const rmpc_settings *settings)
{
    const rmpc_mass_distribution mass = {COUNT(model_centre_m), model_centre_m, model_mass_share,
                                         OWN_SPACING_M};
    t->settings = *settings;
    if (!rmpc_line_init(&t->line, pool, route, MODEL_CURVE_RESISTANCE_M)) return 0;
    t->line.drives = (rmpc_drives){COUNT(model_drive_share),
                                   model_drive_nose_m,
                                   model_drive_tail_m,
                                   model_drive_share,
                                   MODEL_INERTIA_KG,
                                   SLOWEST_TICK_STEPS * RMPC_STEP_S + SUPPLY_LAGS * MODEL_LAG_S,
                                   HUGE_VAL};
    return rmpc_timetable_init(&t->timetable, pool, route) &&
           rmpc_envelope_init(&t->ceiling, pool, &t->timetable, OWN_SPACING_M) &&
           rmpc_envelope_init(&t->guard, pool, &t->timetable, OWN_SPACING_M) &&
           rmpc_heights_init(&t->heights, pool, &t->line, mass,
                             route->stops[route->stops_count - 1].position_m, OWN_SPACING_M);
}

double rmpc_track_resistance(const rmpc_track *t, double position_m, double speed_mps)
{
    const double drag = tunnel_drag(&t->line, MODEL_TRAIN_LENGTH_M, position_m, position_m);
    return model_forces(speed_mps).resistance + drag * MODEL_DRAG * speed_mps * speed_mps +
           MODEL_GRAVITY * heights_slope(&t->heights, position_m - OWN_SPACING_M, position_m + OWN_SPACING_M);
}

rmpc_efforts rmpc_track_efforts(const rmpc_track *t, double position_m, double speed_mps)
{
    const struct model_forces most = model_forces(speed_mps);
    const rmpc_drive_pair most_n = {MODEL_INERTIA_KG * most.traction, MODEL_INERTIA_KG * most.electric};
    const rmpc_drive_pair supply = t->line.power_limits_count
                                       ? rmpc_supply_least(&t->line, position_m, speed_mps, most_n)
                                       : (rmpc_drive_pair){1, 1};
    const double grip = OWN_GRIP_SHARE * MODEL_GRAVITY * line_adhesion(&t->line, speed_mps);
    const double electric = lesser(supply.electric * most.electric, MODEL_DRIVEN_SHARE * grip);
    return (rmpc_efforts){lesser(supply.traction * most.traction, MODEL_DRIVEN_SHARE * grip), electric,
                          lesser(electric + MODEL_AIR_BRAKE, grip)};
}

static double deceleration(const rmpc_track *t, double position_m, double speed_mps, double share)
{
    const double rate_mps2 = share * rmpc_track_efforts(t, position_m, speed_mps).brakes +
                             rmpc_track_resistance(t, position_m, speed_mps);
    return clamp(rate_mps2, OWN_LEAST_BRAKING_MPS2, share * MODEL_MAX_DECELERATION);
}

static double usual_deceleration(const void *context, double position_m, double speed_mps)
{
    const rmpc_track *t = context;
    return lesser(deceleration(t, position_m, speed_mps, MODEL_BRAKE_SHARE), t->settings.braking_mps2);
}

static double full_deceleration(const void *context, double position_m, double speed_mps)
{
    return deceleration(context, position_m, speed_mps, OWN_GUARD_SHARE);
}

rmpc_envelope_rules rmpc_track_rules(const rmpc_track *t)
{
    return (rmpc_envelope_rules){.train_length_m = MODEL_TRAIN_LENGTH_M,
                                 .top_speed_mps = MODEL_TOP_SPEED_MPS,
                                 .margin_mps = t->settings.speed_margin_mps,
                                 .lead_s = MODEL_LAG_S + OWN_LEAD_S,
                                 .trail_s = RMPC_STEP_S,
                                 .deceleration = usual_deceleration,
                                 .context = t};
}

rmpc_envelope_rules rmpc_track_guard_rules(const rmpc_track *t)
{
    rmpc_envelope_rules rules = rmpc_track_rules(t);
    rules.margin_mps *= OWN_GUARD_MARGIN_SHARE;
    rules.lead_s = MODEL_LAG_S;
    rules.trail_s = 0;
    rules.deceleration = full_deceleration;
    return rules;
}

void rmpc_track_refresh(rmpc_track *t)
{
    if (t->revision == route_revision(&t->line, &t->timetable)) return;
    t->revision = route_revision(&t->line, &t->timetable);
    const rmpc_envelope_rules usual = rmpc_track_rules(t), full = rmpc_track_guard_rules(t);
    rmpc_envelope_fill(&t->ceiling, &t->line, &t->timetable, &usual);
    rmpc_envelope_fill(&t->guard, &t->line, &t->timetable, &full);
}
