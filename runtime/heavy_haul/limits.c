#include "heavy_haul/limits.h"

typedef struct {
    const rmpc_limits *limits;
    double wanted_mps2, share;
} braking;

double rmpc_limits_slope(const rmpc_limits *limits, double position_m)
{
    return rmpc_line_slope(&limits->line, position_m - MODEL_TRAIN_LENGTH_M, position_m);
}

static double deceleration(const void *context, double position_m, double speed_mps)
{
    const braking *plan = context;
    const struct model_whole_train train = model_whole_train(speed_mps);
    const double gravity_n = MODEL_TRAIN_WEIGHT_N * rmpc_limits_slope(plan->limits, position_m);
    const double brakes_n = MODEL_TRAIN_AIR_BRAKE_N + train.dynamic_brake_n;
    const double able = plan->share * (brakes_n + gravity_n + train.resistance_n) / MODEL_TRAIN_INERTIA_KG;
    return lesser(lesser(plan->wanted_mps2, MODEL_MAX_DECELERATION_MPS2), able);
}

static void fill(rmpc_limits *limits, rmpc_envelope *envelope, double margin_mps, double lead_s, braking plan)
{
    const rmpc_envelope_rules rules = {
        MODEL_TRAIN_LENGTH_M, MODEL_TOP_SPEED_MPS, margin_mps, lead_s, MODEL_STAGE_S, 0, deceleration, &plan};
    for (int leg = 0; leg < limits->timetable.count; leg++)
        rmpc_envelope_fill(envelope, &limits->line, &limits->timetable, leg, &rules);
}

/* See ocp/heavy_haul/slack.py in railmpc. */
static void leave_room_for_slack(const rmpc_limits *limits, rmpc_envelope_leg *leg)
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
static void fill_both(rmpc_limits *limits)
{
    const rmpc_settings *s = limits->settings;
    const braking planned = {limits, s->braking_mps2, MODEL_PLANNED_BRAKE_SHARE};
    const braking ceiling = {limits, CEILING_RATE_FACTOR * s->braking_mps2, CEILING_BRAKE_SHARE};
    fill(limits, &limits->planned, s->speed_margin_mps, MODEL_STAGE_S + MODEL_BRAKE_LAG_S, planned);
    fill(limits, &limits->ceiling, s->speed_margin_mps / 2, MODEL_STAGE_S, ceiling);
    for (int leg = 0; leg < limits->timetable.count; leg++)
        leave_room_for_slack(limits, &limits->planned.legs[leg]);
}

static int init_heights(rmpc_limits *limits, rmpc_pool *pool)
{
    double centre_m[RMPC_MASSES], share[RMPC_MASSES];
    for (int i = 0; i < RMPC_MASSES; i++) {
        const double head_m = i ? model_tail_m[i - 1] : 0;
        centre_m[i] = (head_m + model_tail_m[i]) / 2;
        share[i] = model_weight_n_per_m[i] * (model_tail_m[i] - head_m) / MODEL_TRAIN_WEIGHT_N;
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
    if (!rmpc_line_init(&limits->line, pool, route, MODEL_CURVE_RESISTANCE_M) ||
        !rmpc_timetable_init(&limits->timetable, pool, route) || !init_heights(limits, pool) ||
        !rmpc_envelope_init(&limits->planned, pool, &limits->timetable, LIMITS_SPACING_M) ||
        !rmpc_envelope_init(&limits->ceiling, pool, &limits->timetable, LIMITS_SPACING_M))
        return 0;
    fill_both(limits);
    return 1;
}

int rmpc_limits_restrict(rmpc_limits *limits, const rmpc_temporary_limit *limit)
{
    rmpc_restriction *held = &limits->line.temporary;
    if (limit->limit_mps == held->limit_mps &&
        (limit->limit_mps == 0 || (limit->from_m == held->from_m && limit->to_m == held->to_m)))
        return 0;
    *held = (rmpc_restriction){limit->from_m, limit->to_m, limit->limit_mps};
    fill_both(limits);
    return 1;
}

double rmpc_limits_traction_n(const rmpc_limits *limits, double total_resistance_n)
{
    return greater(limits->aimed_traction_n,
                   total_resistance_n + MODEL_LEAST_ACCELERATION_MPS2 * MODEL_TRAIN_INERTIA_KG);
}
