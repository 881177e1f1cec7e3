/* The cruising speed with which the next stop is reached on time. */
#include "model.h"
#include "reference.h"

#define CELLS 200
#define HALVINGS 14
#define NEAR_MPS 0.15
#define TRACTION_SHARE 0.9 /* rate limits and the cost of effort keep the rest from being used */
#define MEMORY_S 60.0      /* the cruising speed is smoothed over this, or a fifth of the time left, */
#define RENEWALS 3         /* and worked out this often in that time */

typedef struct {
    double length_m, gravity_n, lowest_mps, highest_mps;
} pace_cell;

static double running_time(const rmpc_reference *reference, const pace_cell *cells, double cruise_mps,
                           double speed)
{
    double time_s = 0;
    for (const pace_cell *cell = cells; cell < cells + CELLS; cell++) {
        double traction_n, dynamic_brake_n, resistance_n;
        model_whole_train(speed, &traction_n, &dynamic_brake_n, &resistance_n);
        const double against_n = resistance_n + cell->gravity_n;
        const double spare_n = lesser(traction_n, rmpc_reference_pull(reference, against_n)) - against_n;
        const double rate = lesser((spare_n > 0 ? TRACTION_SHARE : 1) * spare_n / MODEL_TRAIN_INERTIA_KG,
                                   MODEL_MAX_ACCELERATION_MPS2);
        const double reachable = greater(speed * speed + 2 * rate * cell->length_m, speed * speed / 4);
        double next = clamp(cruise_mps, cell->lowest_mps, cell->highest_mps);
        if (reachable < next * next) next = sqrt(reachable);
        time_s += 2 * cell->length_m / greater(speed + next, 1e-3);
        speed = next;
    }
    return time_s;
}

static double pace_mps(const rmpc_reference *reference, double position_m, double stop_m, double speed_mps,
                       double left_s)
{
    pace_cell cells[CELLS];
    double from_m = position_m, slope = rmpc_reference_slope(reference, from_m), low = CREEP_MPS,
           high = CREEP_MPS;
    for (int i = 0; i < CELLS; i++) { /* short cells at both ends, where the speed is low */
        const double x = (i + 1.0) / CELLS, end_m = position_m + (stop_m - position_m) * x * x * (3 - 2 * x);
        const double end_slope = rmpc_reference_slope(reference, end_m);
        cells[i].length_m = end_m - from_m;
        cells[i].gravity_n = MODEL_TRAIN_WEIGHT_N * (slope + end_slope) / 2;
        rmpc_reference_range(reference, end_m, &cells[i].lowest_mps, &cells[i].highest_mps);
        high = greater(high, cells[i].highest_mps + 1);
        from_m = end_m;
        slope = end_slope;
    }
    if (reference->paced_leg == reference->timetable.leg) { /* it is mostly near the last one */
        const double slower = greater(reference->pace_mps - NEAR_MPS, low),
                     faster = lesser(reference->pace_mps + NEAR_MPS, high);
        const double late_s = running_time(reference, cells, slower, speed_mps) - left_s;
        const double early_s = left_s - running_time(reference, cells, faster, speed_mps);
        if (late_s > 0 && early_s > 0) return slower + (faster - slower) * late_s / (late_s + early_s);
    }
    for (int i = 0; i < HALVINGS; i++) {
        const double middle = (low + high) / 2;
        if (running_time(reference, cells, middle, speed_mps) > left_s) low = middle;
        else high = middle;
    }
    return high;
}

void rmpc_reference_pace(rmpc_reference *reference, double time_s, double position_m, double speed_mps)
{
    const rmpc_stop *stop = &reference->timetable.stops[reference->timetable.leg];
    const double left_s = stop->arrival_s - time_s,
                 memory_s = greater(lesser(MEMORY_S, left_s / 5), RMPC_STEP_S);
    if (left_s <= 0 || stop->position_m <= position_m) {
        reference->cruise_mps = HUGE_VAL;
        reference->paced_leg = -1;
        return;
    }
    const int continued = reference->paced_leg == reference->timetable.leg;
    if (!continued || time_s > reference->paced_s + memory_s / RENEWALS - 1e-6) {
        reference->pace_mps = pace_mps(reference, position_m, stop->position_m, speed_mps, left_s);
        reference->paced_s = time_s;
    }
    if (!continued) reference->cruise_mps = reference->pace_mps;
    reference->cruise_mps += RMPC_STEP_S / memory_s * (reference->pace_mps - reference->cruise_mps);
    reference->paced_leg = reference->timetable.leg;
}
