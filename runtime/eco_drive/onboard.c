#include "eco_drive/onboard.h"

static int add_choice(rmpc_onboard *onboard, rmpc_mode mode, double aim, double traction, double electric,
                      double air)
{
    onboard->choices[onboard->choice_count] = (rmpc_choice){{aim, traction, electric, air}, mode};
    return onboard->choice_count++;
}

int rmpc_onboard_init(rmpc_onboard *onboard, rmpc_pool *pool, const rmpc_route *route,
                      const rmpc_settings *settings)
{
    onboard->settings = *settings;
    onboard->coast = add_choice(onboard, RMPC_MODE_COAST, 0, 0, 0, 0);
    onboard->cruise = add_choice(onboard, RMPC_MODE_CRUISE, 0, 1, 1, 1);
    onboard->brake = add_choice(onboard, RMPC_MODE_BRAKE, -MODEL_MAX_DECELERATION, 0, 1, 1);
    /* With only one kind of brake, the electric brake alone is either nothing or the full brake. */
    onboard->electric_brake = -1;
    if (settings->electric_brake && MODEL_PEAK_ELECTRIC_BRAKE > 0 && MODEL_AIR_BRAKE > 0)
        onboard->electric_brake =
            add_choice(onboard, RMPC_MODE_ELECTRIC_BRAKE, -MODEL_MAX_DECELERATION, 0, 1, 0);
    onboard->full_traction = onboard->choice_count;
    for (int i = RMPC_MOST_HANDLES - 1; i >= 0; i--)
        if (settings->handles[i] > 0)
            add_choice(onboard, RMPC_MODE_TRACTION, MODEL_MAX_ACCELERATION, settings->handles[i], 0, 0);

    const rmpc_mass_distribution mass = {MODEL_VEHICLES, model_centre_m, model_mass_share, HEIGHT_SPACING_M};
    return rmpc_line_init(&onboard->line, pool, route, MODEL_CURVE_RESISTANCE_M) &&
           rmpc_timetable_init(&onboard->timetable, pool, route) &&
           rmpc_envelope_init(&onboard->envelope, pool, &onboard->timetable, ENVELOPE_SPACING_M) &&
           (onboard->electric_brake < 0 ||
            rmpc_envelope_init(&onboard->electric_envelope, pool, &onboard->timetable, ENVELOPE_SPACING_M)) &&
           rmpc_heights_init(&onboard->heights, pool, &onboard->line, mass,
                             route->stops[route->stops_count - 1].position_m, HEIGHT_SPACING_M);
}

void rmpc_onboard_set_air_strength(rmpc_onboard *onboard, double strength)
{
    onboard->air_strength = onboard->choices[onboard->cruise].law[LAW_AIR] =
        onboard->choices[onboard->brake].law[LAW_AIR] = strength;
}

static double braking_rate(const rmpc_onboard *onboard, int choice, double position_m, double speed_mps)
{
    const double slope =
        felt_slope(onboard, position_m - ENVELOPE_SPACING_M / 2, position_m + ENVELOPE_SPACING_M / 2);
    return fmin(-law_at(onboard, &onboard->choices[choice], speed_mps, slope).rate, MODEL_MAX_DECELERATION);
}

static double deceleration(const void *context, double position_m, double speed_mps)
{
    const rmpc_onboard *onboard = context;
    return (onboard->settings.paper_cost ? ENVELOPE_BRAKE_SHARE : 1) *
           braking_rate(onboard, onboard->brake, position_m, speed_mps);
}

/* The electric brake aims short of a limit, but just past the stop, which leaves the full brake to finish. */
static double electric_deceleration(const void *context, double position_m, double speed_mps)
{
    const rmpc_onboard *onboard = context;
    const int stopping = stop_is_next(onboard, position_m);
    /* Its force follows the speed a lag behind. */
    const double lagging_mps =
        MODEL_DRIVE_LAG_S * braking_rate(onboard, onboard->electric_brake, position_m, speed_mps);
    const double own =
        braking_rate(onboard, onboard->electric_brake, position_m, fmax(speed_mps + lagging_mps, 0));
    const double full = deceleration(context, position_m, speed_mps);
    return fmin(fmax((stopping ? 1 + ELECTRIC_OVERRUN_SHARE : 1 - ELECTRIC_SPARE_SHARE) * own,
                     LEAST_ELECTRIC_SHARE * full),
                full);
}

/* The envelope's last level, or a later limit that cuts its last curve too briefly to make one. */
static double last_limit_m(const rmpc_onboard *onboard, const rmpc_envelope_rules *rules)
{
    const rmpc_envelope *leg = &onboard->envelope;
    for (int node = leg->cells - 1; node > SLIVER_CELLS; node--) {
        const double position_m = leg->start_m + node * leg->spacing_m, speed_mps = sqrt(leg->square[node]);
        if (position_m <= leg->last_level_m || leg->square[node - SLIVER_CELLS - 1] <= leg->square[node])
            break;
        const double limit_mps =
            rmpc_line_limit(&onboard->line, position_m,
                            position_m + leg->spacing_m + rules->lead_s * (speed_mps + rules->margin_mps));
        if (fabs(limit_mps - rules->margin_mps - speed_mps) < 1e-6) return position_m;
    }
    return leg->last_level_m;
}

rmpc_envelope_rules rmpc_onboard_rules(const rmpc_onboard *onboard)
{
    const double lag_s = fmax(MODEL_DRIVE_LAG_S, MODEL_AIR_BRAKE_LAG_S);
    const double hardest_mps2 = fmin(MODEL_PEAK_ELECTRIC_BRAKE + MODEL_AIR_BRAKE, MODEL_MAX_DECELERATION);
    const rmpc_settings *s = &onboard->settings;
    rmpc_envelope_rules rules = {.train_length_m = MODEL_TRAIN_LENGTH_M,
                                 .top_speed_mps = MODEL_TOP_SPEED_MPS,
                                 .margin_mps = s->speed_margin_mps,
                                 .lead_s = LIMIT_LEAD_LAGS * lag_s +
                                           MODEL_DRIVE_LAG_S * log(fmax(hardest_mps2 / USUAL_BRAKE_MPS2, 1)),
                                 .trail_s = MODEL_DRIVE_LAG_S + LIMIT_TRAIL_S,
                                 .level_s = s->min_mode_time_s + s->step_s, /* room to release the brake */
                                 .deceleration = deceleration,
                                 .context = onboard};
    return rules;
}

void rmpc_onboard_refresh(rmpc_onboard *onboard)
{
    rmpc_envelope_rules rules = rmpc_onboard_rules(onboard);
    rmpc_envelope_fill(&onboard->envelope, &onboard->line, &onboard->timetable, &rules);
    onboard->last_limit_m = last_limit_m(onboard, &rules);
    if (onboard->electric_brake < 0) return;
    rules.deceleration = electric_deceleration;
    rmpc_envelope_fill(&onboard->electric_envelope, &onboard->line, &onboard->timetable, &rules);
}
