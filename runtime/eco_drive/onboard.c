#include "eco_drive/onboard.h"

static int add_choice(rmpc_onboard *onboard, rmpc_mode mode, double aim, double traction, double electric,
                      double air)
{
    onboard->choices[onboard->choice_count] = (rmpc_choice){{aim, traction, electric, air}, mode};
    return onboard->choice_count++;
}

/* A driver who is a little early or late must still be under the limits, and should seldom be troubled. */
static void allow_for_human(rmpc_onboard *onboard)
{
    rmpc_settings *s = &onboard->settings;
    onboard->driver = (rmpc_driver){.human = 1,
                                    .delay_s = greater(s->command_delay_s, DRIVER_DELAY_S),
                                    .jitter_s = DRIVER_JITTER_S,
                                    .error_s = DRIVER_ERROR_S,
                                    .lapse_s = DRIVER_LAPSE_S,
                                    .notice_s = DRIVER_NOTICE_S,
                                    .brake_share = DRIVER_BRAKE_SHARE,
                                    .leniency = DRIVER_LENIENCY_FACTOR};

    s->speed_margin_mps += DRIVER_MARGIN_MPS;
    s->switch_cost_j_per_kg += DRIVER_SWITCH_J_PER_KG;
}

int rmpc_onboard_init(rmpc_onboard *onboard, rmpc_pool *pool, const rmpc_route *route,
                      const rmpc_settings *settings, int human)
{
    onboard->settings = *settings;
    onboard->driver = (rmpc_driver){.delay_s = settings->command_delay_s, .brake_share = 1, .leniency = 1};
    if (human) allow_for_human(onboard);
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
    if (!rmpc_line_init(&onboard->line, pool, route, MODEL_CURVE_RESISTANCE_M)) return 0;
    const double lead_s =
        LONGEST_STEP * settings->step_s + SUPPLY_LAGS * MODEL_DRIVE_LAG_S + 2 * onboard->driver.error_s;
    onboard->line.drives = (rmpc_drives){COUNT(model_drive_share),
                                         model_drive_nose_m,
                                         model_drive_tail_m,
                                         model_drive_share,
                                         MODEL_INERTIA_KG,
                                         lead_s,
                                         HUGE_VAL};
    return rmpc_timetable_init(&onboard->timetable, pool, route) &&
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

rmpc_drive_pair rmpc_onboard_supply(const void *context, double position_m, double speed_mps)
{
    const rmpc_onboard *o = context;
    const struct model_forces most = model_forces(speed_mps);
    return rmpc_supply_least(
        &o->line, position_m - MODEL_DRIVE_LAG_S * speed_mps, speed_mps,
        (rmpc_drive_pair){MODEL_INERTIA_KG * most.traction, MODEL_INERTIA_KG * most.electric});
}

/* Driven wheels carry the drive and their own air brakes; the others only theirs. */
double rmpc_onboard_beyond_grip(const rmpc_onboard *o, const rmpc_choice *choice, double speed_mps,
                                double force)
{
    if (!adhesion_is_limited(o)) return 0;
    const double grip = grip_at(o, speed_mps), driven = MODEL_DRIVEN_SHARE * grip;
    const double trailing = (1 - MODEL_DRIVEN_AIR_SHARE) * choice->law[LAW_AIR] * MODEL_AIR_BRAKE;
    return clamp(force, -lesser(driven + trailing, grip), driven) - force;
}

static struct model_law changed_by(const rmpc_onboard *o, struct model_law law, double force)
{
    return (struct model_law){.force = law.force + force, .rate = law.rate + o->force_gain * force};
}

static struct model_law gripping(const rmpc_onboard *o, const rmpc_choice *choice, double speed_mps,
                                 rmpc_track track)
{
    const rmpc_choice supplied = supplied_choice(*choice, track.supply);
    const struct model_law law =
        model_law(supplied.law, speed_mps, track.slope, o->force_gain, o->resistance_gain);
    return changed_by(o, law, rmpc_onboard_beyond_grip(o, choice, speed_mps, law.force));
}

struct model_law rmpc_onboard_law(const rmpc_onboard *o, const rmpc_choice *choice, double speed_mps,
                                  rmpc_track track, double brake_share)
{
    const struct model_law law = gripping(o, choice, speed_mps, track);
    if (brake_share >= 1 || choice->mode < RMPC_MODE_ELECTRIC_BRAKE) return law;
    const double full = choice->mode == RMPC_MODE_BRAKE
                            ? law.rate
                            : gripping(o, &o->choices[o->brake], speed_mps, track).rate;
    return changed_by(o, law, clamp((brake_share * full - law.rate) / o->force_gain, 0, -law.force));
}

static double rate_at_share(const rmpc_onboard *onboard, int choice, double position_m, double speed_mps,
                            double share)
{
    const rmpc_track track = track_at(onboard, position_m - ENVELOPE_SPACING_M / 2,
                                      position_m + ENVELOPE_SPACING_M / 2, speed_mps);
    const double rate = rmpc_onboard_law(onboard, &onboard->choices[choice], speed_mps, track, share).rate;
    return lesser(-rate, MODEL_MAX_DECELERATION);
}

static double braking_rate(const rmpc_onboard *onboard, int choice, double position_m, double speed_mps)
{
    return rate_at_share(onboard, choice, position_m, speed_mps, onboard->driver.brake_share);
}

static double full_deceleration(const void *context, double position_m, double speed_mps)
{
    const rmpc_onboard *onboard = context;
    return rate_at_share(onboard, onboard->brake, position_m, speed_mps, 1);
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
    const rmpc_settings *s = &onboard->settings;
    return (rmpc_envelope_rules){.train_length_m = MODEL_TRAIN_LENGTH_M,
                                 .top_speed_mps = MODEL_TOP_SPEED_MPS,
                                 .margin_mps = s->speed_margin_mps,
                                 .lead_s = MODEL_LIMIT_LEAD_S + onboard->driver.jitter_s,
                                 .trail_s = MODEL_LIMIT_TRAIL_S + onboard->driver.jitter_s,
                                 .level_s = s->min_mode_time_s + s->step_s, /* room to release the brake */
                                 .deceleration = deceleration,
                                 .context = onboard};
}

rmpc_envelope_rules rmpc_onboard_full_brake_rules(const rmpc_onboard *onboard)
{
    rmpc_envelope_rules rules = rmpc_onboard_rules(onboard);
    rules.deceleration = full_deceleration;
    rules.lead_s = 0;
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
