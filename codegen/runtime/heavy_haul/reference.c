#include "reference.h"

#include "model.h"

#define SPACING_M 5.0
#define CEILING_BRAKE_SHARE 0.8 /* of the brakes' capacity */
#define CEILING_RATE_FACTOR 1.4
#define RUN_UP_MPS2 0.03 /* towards an end speed above the cruising speed */

typedef struct {
    const rmpc_reference *reference;
    double wanted_mps2, share;
} braking;

double rmpc_reference_slope(const rmpc_reference *reference, double position_m)
{
    return rmpc_line_slope(&reference->line, position_m - MODEL_TRAIN_LENGTH_M, position_m);
}

static double deceleration(const void *context, double position_m, double speed_mps)
{
    const braking *plan = context;
    double traction_n, dynamic_brake_n, resistance_n;
    model_whole_train(speed_mps, &traction_n, &dynamic_brake_n, &resistance_n);
    const double gravity_n = MODEL_TRAIN_WEIGHT_N * rmpc_reference_slope(plan->reference, position_m);
    const double brakes_n = MODEL_TRAIN_AIR_BRAKE_N + dynamic_brake_n;
    const double able = plan->share * (brakes_n + gravity_n + resistance_n) / MODEL_TRAIN_INERTIA_KG;
    return lesser(lesser(plan->wanted_mps2, MODEL_MAX_DECELERATION_MPS2), able);
}

static void fill(rmpc_reference *reference, rmpc_envelope *envelope, double margin_mps, double lead_s,
                 braking plan)
{
    const rmpc_envelope_rules rules = {
        MODEL_TRAIN_LENGTH_M, MODEL_TOP_SPEED_MPS, margin_mps, lead_s, MODEL_STAGE_S, 0, deceleration, &plan};
    for (int leg = 0; leg < reference->timetable.count; leg++)
        rmpc_envelope_fill(envelope, &reference->line, &reference->timetable, leg, &rules);
}

/* Speeds are bounded only at the stages, so a limit must be met a stage before it begins. */
static void fill_both(rmpc_reference *reference)
{
    const rmpc_settings *s = reference->settings;
    const braking planned = {reference, s->braking_mps2, MODEL_PLANNED_BRAKE_SHARE};
    const braking ceiling = {reference, CEILING_RATE_FACTOR * s->braking_mps2, CEILING_BRAKE_SHARE};
    fill(reference, &reference->planned, s->speed_margin_mps, MODEL_STAGE_S + MODEL_BRAKE_LAG_S, planned);
    fill(reference, &reference->ceiling, s->speed_margin_mps / 2, MODEL_STAGE_S, ceiling);
}

int rmpc_reference_init(rmpc_reference *reference, const rmpc_route *route, const rmpc_settings *settings)
{
    reference->settings = settings;
    reference->aimed_pull_n = settings->coupler_aim_n / MODEL_WORST_COUPLER_SHARE;
    if (!rmpc_line_init(&reference->line, route, MODEL_CURVE_RESISTANCE_M) ||
        !rmpc_timetable_init(&reference->timetable, route) || !rmpc_curve_init(&reference->curve, route) ||
        !rmpc_envelope_init(&reference->planned, &reference->timetable, SPACING_M) ||
        !rmpc_envelope_init(&reference->ceiling, &reference->timetable, SPACING_M))
        return 0;
    fill_both(reference);
    return 1;
}

void rmpc_reference_free(rmpc_reference *reference)
{
    rmpc_line_free(&reference->line);
    rmpc_timetable_free(&reference->timetable);
    rmpc_envelope_free(&reference->planned);
    rmpc_envelope_free(&reference->ceiling);
    rmpc_curve_free(&reference->curve);
}

size_t rmpc_reference_bytes(const rmpc_reference *reference)
{
    return (size_t)reference->line.count * sizeof(rmpc_stretch) + reference->planned.bytes +
           reference->ceiling.bytes + (size_t)reference->curve.count * sizeof(rmpc_waypoint);
}

static void forget(rmpc_reference *reference)
{
    reference->paced_leg = -1;
    reference->cruise_mps = HUGE_VAL;
    reference->curve.has_rebuilt = 0;
    reference->restricted_anew = reference->line.temporary.limit_mps > 0;
}

void rmpc_reference_reset(rmpc_reference *reference)
{
    rmpc_timetable_reset(&reference->timetable);
    forget(reference);
}

void rmpc_reference_relocate(rmpc_reference *reference, double time_s, double position_m)
{
    rmpc_timetable_relocate(&reference->timetable, time_s, position_m);
    forget(reference);
}

int rmpc_reference_restrict(rmpc_reference *reference, const rmpc_temporary_limit *limit)
{
    rmpc_restriction *held = &reference->line.temporary;
    if (limit->limit_mps == held->limit_mps &&
        (limit->limit_mps == 0 || (limit->from_m == held->from_m && limit->to_m == held->to_m)))
        return 0;
    *held = (rmpc_restriction){limit->from_m, limit->to_m, limit->limit_mps};
    fill_both(reference);
    reference->restricted_anew = 1;
    return 1;
}

void rmpc_reference_update(rmpc_reference *reference, double time_s, double position_m, double speed_mps)
{
    if (curve_is_timed(&reference->curve)) rmpc_reference_rebuild(reference, time_s, position_m, speed_mps);
    else rmpc_reference_pace(reference, time_s, position_m, speed_mps);
}

void rmpc_reference_range(const rmpc_reference *reference, double position_m, double *lowest_mps,
                          double *highest_mps)
{
    const rmpc_timetable *timetable = &reference->timetable;
    const double end_speed = timetable_end_speed(timetable, timetable->leg);
    const double left_m = greater(timetable->stops[timetable->leg].position_m - position_m, 0);
    *highest_mps = lesser(greater(rmpc_curve_at(&reference->curve, position_m).speed_mps, CREEP_MPS),
                          rmpc_envelope_speed(&reference->planned, timetable->leg, position_m));
    *lowest_mps = sqrt(greater(end_speed * end_speed - 2 * RUN_UP_MPS2 * left_m, 0));
}

double rmpc_reference_speed(const rmpc_reference *reference, double position_m)
{
    double lowest_mps, highest_mps;
    rmpc_reference_range(reference, position_m, &lowest_mps, &highest_mps);
    return clamp(reference->cruise_mps, lowest_mps, highest_mps);
}

double rmpc_reference_pull(const rmpc_reference *reference, double against_n)
{
    return greater(reference->aimed_pull_n,
                   against_n + MODEL_LEAST_ACCELERATION_MPS2 * MODEL_TRAIN_INERTIA_KG);
}
