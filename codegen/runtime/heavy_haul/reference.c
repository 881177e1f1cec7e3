#include "reference.h"

#include <stdlib.h>

#include "model.h"

#define SPACING_M 5.0
#define CEILING_BRAKE_SHARE 0.8 /* of the brakes' capacity */
#define CEILING_RATE_FACTOR 1.4
#define CREEP_MPS 1.0    /* a target curve or a generous timetable must not strand the train */
#define RUN_UP_MPS2 0.03 /* towards an end speed above the cruising speed */
#define PACE_CELLS 200
#define PACE_HALVINGS 14
#define PACE_TRACTION_SHARE 0.9 /* rate limits and the cost of effort keep the rest from being used */
#define PACE_MEMORY_S 60.0      /* the cruising speed is smoothed over this, or a fifth of the time left */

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
    return fmin(fmin(plan->wanted_mps2, MODEL_MAX_DECELERATION_MPS2), able);
}

static int build(rmpc_reference *reference, rmpc_envelope *envelope, double margin_mps, double lead_s,
                 braking plan)
{
    const rmpc_envelope_rules rules = {
        MODEL_TRAIN_LENGTH_M, MODEL_TOP_SPEED_MPS, margin_mps, lead_s, RMPC_STEP_S, 0, deceleration, &plan};
    if (!rmpc_envelope_init(envelope, &reference->timetable, SPACING_M)) return 0;
    for (int leg = 0; leg < reference->timetable.count; leg++)
        rmpc_envelope_fill(envelope, &reference->line, &reference->timetable, leg, &rules);
    return 1;
}

int rmpc_reference_init(rmpc_reference *reference, const rmpc_route *route, const rmpc_settings *settings)
{
    if (!rmpc_line_init(&reference->line, route, MODEL_CURVE_RESISTANCE_M)) return 0;
    if (!rmpc_timetable_init(&reference->timetable, route)) return 0;
    if (route->target_count < 0 || (route->target_count && !route->target)) return 0;
    reference->target_count = route->target_count;
    reference->target = calloc((size_t)route->target_count + 1, sizeof *reference->target);
    if (!reference->target) return 0;
    for (int i = 0; i < route->target_count; i++) {
        const rmpc_point point = reference->target[i] = route->target[i];
        if (!isfinite(point.position_m + point.speed_mps) || point.speed_mps < 0) return 0;
        if (i && point.position_m < route->target[i - 1].position_m) return 0;
    }
    reference->aimed_pull_n = settings->coupler_aim_n / MODEL_WORST_COUPLER_SHARE;
    reference->paced_leg = -1;
    /* Speeds are bounded only at the steps, so a limit must be met a step before it begins. */
    const braking planned = {reference, settings->braking_mps2, MODEL_PLANNED_BRAKE_SHARE};
    const braking ceiling = {reference, CEILING_RATE_FACTOR * settings->braking_mps2, CEILING_BRAKE_SHARE};
    return build(reference, &reference->planned, settings->speed_margin_mps, RMPC_STEP_S + MODEL_BRAKE_LAG_S,
                 planned) &&
           build(reference, &reference->ceiling, settings->speed_margin_mps / 2, RMPC_STEP_S, ceiling);
}

void rmpc_reference_free(rmpc_reference *reference)
{
    rmpc_line_free(&reference->line);
    rmpc_timetable_free(&reference->timetable);
    rmpc_envelope_free(&reference->planned);
    rmpc_envelope_free(&reference->ceiling);
    free(reference->target);
}

size_t rmpc_reference_bytes(const rmpc_reference *reference)
{
    return (size_t)reference->line.count * sizeof(rmpc_stretch) + reference->planned.bytes +
           reference->ceiling.bytes + (size_t)reference->target_count * sizeof(rmpc_point);
}

static double target_speed(const rmpc_reference *reference, double position_m)
{
    const rmpc_point *points = reference->target;
    int low = 0, high = reference->target_count - 1;
    if (high < 0) return HUGE_VAL;
    if (position_m <= points[low].position_m) return points[low].speed_mps;
    if (position_m >= points[high].position_m) return points[high].speed_mps;
    while (high - low > 1) {
        const int middle = (low + high) / 2;
        if (points[middle].position_m <= position_m) low = middle;
        else high = middle;
    }
    const double share =
        (position_m - points[low].position_m) / (points[high].position_m - points[low].position_m);
    return points[low].speed_mps + share * (points[high].speed_mps - points[low].speed_mps);
}

static double speed_under(const rmpc_reference *reference, double cruise_mps, double position_m)
{
    const rmpc_timetable *timetable = &reference->timetable;
    const double end_speed = timetable_end_speed(timetable, timetable->leg);
    const double left_m = fmax(timetable->stops[timetable->leg].position_m - position_m, 0);
    const double floor_mps = sqrt(fmax(end_speed * end_speed - 2 * RUN_UP_MPS2 * left_m, 0));
    const double wanted =
        fmin(fmax(cruise_mps, floor_mps), fmax(target_speed(reference, position_m), CREEP_MPS));
    return fmin(wanted, rmpc_envelope_speed(&reference->planned, timetable->leg, position_m));
}

double rmpc_reference_speed(const rmpc_reference *reference, double position_m)
{
    return speed_under(reference, reference->cruise_mps, position_m);
}

double rmpc_reference_pull(const rmpc_reference *reference, double against_n)
{
    return fmax(reference->aimed_pull_n, against_n + MODEL_LEAST_ACCELERATION_MPS2 * MODEL_TRAIN_INERTIA_KG);
}

typedef struct {
    double end_m, length_m, gravity_n;
} pace_cell;

static double running_time(const rmpc_reference *reference, const pace_cell *cells, double cruise_mps,
                           double speed)
{
    double time_s = 0;
    for (const pace_cell *cell = cells; cell < cells + PACE_CELLS; cell++) {
        double traction_n, dynamic_brake_n, resistance_n;
        model_whole_train(speed, &traction_n, &dynamic_brake_n, &resistance_n);
        const double against_n = resistance_n + cell->gravity_n;
        const double spare_n = fmin(traction_n, rmpc_reference_pull(reference, against_n)) - against_n;
        const double rate = fmin((spare_n > 0 ? PACE_TRACTION_SHARE : 1) * spare_n / MODEL_TRAIN_INERTIA_KG,
                                 MODEL_MAX_ACCELERATION_MPS2);
        const double reachable = sqrt(fmax(speed * speed + 2 * rate * cell->length_m, speed * speed / 4));
        const double next = fmin(reachable, speed_under(reference, cruise_mps, cell->end_m));
        time_s += 2 * cell->length_m / fmax(speed + next, 1e-3);
        speed = next;
    }
    return time_s;
}

void rmpc_reference_pace(rmpc_reference *reference, double time_s, double position_m, double speed_mps)
{
    const rmpc_stop *stop = &reference->timetable.stops[reference->timetable.leg];
    if (stop->arrival_s <= time_s || stop->position_m <= position_m) {
        reference->cruise_mps = HUGE_VAL;
        reference->paced_leg = -1;
        return;
    }

    pace_cell cells[PACE_CELLS];
    double from_m = position_m, low = CREEP_MPS, high = CREEP_MPS;
    for (int i = 0; i < PACE_CELLS; i++) { /* short cells at both ends, where the speed is low */
        const double x = (i + 1.0) / PACE_CELLS;
        const double end_m = position_m + (stop->position_m - position_m) * x * x * (3 - 2 * x);
        const double slope =
            (rmpc_reference_slope(reference, from_m) + rmpc_reference_slope(reference, end_m)) / 2;
        cells[i] = (pace_cell){end_m, end_m - from_m, MODEL_TRAIN_WEIGHT_N * slope};
        high = fmax(high, speed_under(reference, HUGE_VAL, from_m) + 1);
        from_m = end_m;
    }
    for (int i = 0; i < PACE_HALVINGS; i++) {
        const double middle = (low + high) / 2;
        if (running_time(reference, cells, middle, fmax(speed_mps, 0)) > stop->arrival_s - time_s)
            low = middle;
        else high = middle;
    }
    const double gain = RMPC_STEP_S / fmax(fmin(PACE_MEMORY_S, (stop->arrival_s - time_s) / 5), RMPC_STEP_S);
    const int continued = reference->paced_leg == reference->timetable.leg;
    reference->cruise_mps = continued ? reference->cruise_mps + gain * (high - reference->cruise_mps) : high;
    reference->paced_leg = reference->timetable.leg;
}
