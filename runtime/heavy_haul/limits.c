#include "heavy_haul/limits.h"

static rmpc_drive_pair efforts_n(struct model_whole_train train)
{
    return (rmpc_drive_pair){train.traction_n, train.dynamic_brake_n};
}

rmpc_drive_pair rmpc_limits_supply(const void *context, double position_m, double speed_mps)
{
    const rmpc_limits *limits = context;
    return rmpc_supply_mean(&limits->line, position_m, speed_mps, efforts_n(model_whole_train(speed_mps)));
}

struct model_whole_train rmpc_limits_train(const rmpc_limits *limits, double position_m, double speed_mps)
{
    struct model_whole_train train = model_whole_train(speed_mps);
    const rmpc_drive_pair supply = rmpc_supply_mean(&limits->line, position_m, speed_mps, efforts_n(train));
    const double grip_n = MODEL_DRIVEN_SHARE * MODEL_TRAIN_WEIGHT_N * line_adhesion(&limits->line, speed_mps);
    train.traction_n = lesser(supply.traction * train.traction_n, grip_n);
    train.dynamic_brake_n = lesser(supply.electric * train.dynamic_brake_n, grip_n);
    return train;
}

void rmpc_limits_efforts(const rmpc_limits *limits, double front_m, const double *speeds_mps,
                         double *traction_n, double *dynamic_brake_n)
{
    const rmpc_line *line = &limits->line;
    model_efforts(speeds_mps, traction_n, dynamic_brake_n);
    for (int j = 0; j < MODEL_LOCOMOTIVES; j++) {
        const int i = model_locomotive_mass[j];
        const double grip_n = model_weight_n[i] * line_adhesion(line, speeds_mps[i]);
        rmpc_drive_pair supply = {1, 1};
        const double nose_m = front_m - (1 - SUPPLY_STRETCH_SHARE) * (i ? model_tail_m[i - 1] : 0);
        const double tail_m = front_m - (1 + SUPPLY_STRETCH_SHARE) * model_tail_m[i];
        if (line->power_limits_count)
            supply = rmpc_supply_at(line, nose_m, tail_m, speeds_mps[i],
                                    efforts_n(model_whole_train(speeds_mps[i])));
        traction_n[i] = lesser(supply.traction * traction_n[i], grip_n);
        dynamic_brake_n[i] = lesser(supply.electric * dynamic_brake_n[i], grip_n);
    }
}

double rmpc_limits_slope(const rmpc_limits *limits, double position_m)
{
    return rmpc_line_slope(&limits->line, position_m - MODEL_TRAIN_LENGTH_M, position_m);
}

static double deceleration(const void *context, double position_m, double speed_mps)
{
    const rmpc_braking *plan = context;
    const struct model_whole_train train = rmpc_limits_train(plan->limits, position_m, speed_mps);
    const double gravity_n = MODEL_TRAIN_WEIGHT_N * rmpc_limits_slope(plan->limits, position_m);
    const double brakes_n = lesser(MODEL_TRAIN_AIR_BRAKE_N + train.dynamic_brake_n,
                                   MODEL_TRAIN_WEIGHT_N * line_adhesion(&plan->limits->line, speed_mps));
    const double able = plan->share * (brakes_n + gravity_n + train.resistance_n) / MODEL_TRAIN_INERTIA_KG;
    return lesser(lesser(plan->wanted_mps2, MODEL_MAX_DECELERATION_MPS2), able);
}

rmpc_envelope_rules rmpc_limits_rules(const rmpc_braking *braking, double margin_mps, double lead_s)
{
    return (rmpc_envelope_rules){MODEL_TRAIN_LENGTH_M, MODEL_TOP_SPEED_MPS,
                                 margin_mps,           lead_s,
                                 MODEL_STAGE_S,        0,
                                 deceleration,         braking};
}

static void fill(rmpc_envelope *envelope, rmpc_braking braking, double margin_mps, double lead_s)
{
    const rmpc_envelope_rules rules = rmpc_limits_rules(&braking, margin_mps, lead_s);
    rmpc_envelope_fill(envelope, &braking.limits->line, &braking.limits->timetable, &rules);
}

/* See ocp/heavy_haul/slack.py in railmpc. */
static void leave_room_for_slack(const rmpc_limits *limits, rmpc_envelope *leg)
{
    for (int node = 0; node < leg->cells; node++) {
        const double speed_mps = sqrt(leg->square[node]);
        const double at_m = leg->start_m + node * leg->spacing_m, half_m = MODEL_TRAIN_LENGTH_M / 2;
        const double sag = heights_slope(&limits->heights, at_m, at_m + half_m) -
                           heights_slope(&limits->heights, at_m - half_m, at_m);
        const double room_mps = model_slack(sag, speed_mps, limits->settings->speed_margin_mps).room_mps;
        if (room_mps > 0) leg->square[node] = (speed_mps - room_mps) * (speed_mps - room_mps);
    }
}

/* Speeds are bounded only at the stages, so a limit must be met a stage before it begins. */
int rmpc_limits_refresh(rmpc_limits *limits, double step_s)
{
    const int revision = route_revision(&limits->line, &limits->timetable);
    const int retimed = fabs(step_s - limits->step_s) > TICK_TOLERANCE * limits->step_s;
    if (revision == limits->revision && !retimed) return 0;
    limits->revision = revision;
    if (retimed) limits->step_s = step_s;
    limits->line.drives.lead_s = limits->step_s + MODEL_DRIVE_CUT_OFF_S;
    const rmpc_settings *s = limits->settings;
    const rmpc_braking planned = {limits, s->braking_mps2, MODEL_PLANNED_BRAKE_SHARE};
    const rmpc_braking ceiling = {limits, CEILING_RATE_FACTOR * s->braking_mps2, CEILING_BRAKE_SHARE};
    const double stage_s = greater(MODEL_STAGE_S, limits->step_s);
    fill(&limits->planned, planned, s->speed_margin_mps, stage_s + MODEL_BRAKE_LAG_S);
    fill(&limits->ceiling, ceiling, s->speed_margin_mps / 2, stage_s);
    leave_room_for_slack(limits, &limits->planned);
    return 1;
}

static int init_heights(rmpc_limits *limits, rmpc_pool *pool)
{
    double centre_m[RMPC_MASSES], share[RMPC_MASSES];
    for (int i = 0; i < RMPC_MASSES; i++) {
        const double head_m = i ? model_tail_m[i - 1] : 0;
        centre_m[i] = (head_m + model_tail_m[i]) / 2;
        share[i] = model_weight_n[i] / MODEL_TRAIN_WEIGHT_N;
    }
    const rmpc_mass_distribution mass = {RMPC_MASSES, centre_m, share,
                                         greater(MODEL_TRAIN_LENGTH_M / RMPC_MASSES, 1)};
    const double end_m = limits->timetable.stops[limits->timetable.count - 1].position_m;
    return rmpc_heights_init(&limits->heights, pool, &limits->line, mass, end_m, HEIGHTS_SPACING_M);
}

int rmpc_limits_init(rmpc_limits *limits, rmpc_pool *pool, const rmpc_route *route,
                     const rmpc_settings *settings)
{
    limits->settings = settings;
    limits->aimed_traction_n = settings->coupler_aim_n / MODEL_WORST_COUPLER_SHARE;
    limits->step_s = RMPC_STEP_S;
    if (!rmpc_line_init(&limits->line, pool, route, MODEL_CURVE_RESISTANCE_M)) return 0;
    limits->line.drives =
        (rmpc_drives){COUNT(model_drive_share),
                      model_drive_nose_m,
                      model_drive_tail_m,
                      model_drive_share,
                      MODEL_TRAIN_INERTIA_KG,
                      RMPC_STEP_S + MODEL_DRIVE_CUT_OFF_S,
                      SUPPLY_RAMP_SHARE * MODEL_LOCOMOTIVES * settings->effort_rate_n_per_s};
    return rmpc_timetable_init(&limits->timetable, pool, route) && init_heights(limits, pool) &&
           rmpc_envelope_init(&limits->planned, pool, &limits->timetable, LIMITS_SPACING_M) &&
           rmpc_envelope_init(&limits->ceiling, pool, &limits->timetable, LIMITS_SPACING_M);
}

double rmpc_limits_traction_n(const rmpc_limits *limits, double total_resistance_n)
{
    return greater(limits->aimed_traction_n,
                   total_resistance_n + MODEL_LEAST_ACCELERATION_MPS2 * MODEL_TRAIN_INERTIA_KG);
}
