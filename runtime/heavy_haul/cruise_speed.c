#include "heavy_haul/cruise_speed.h"

#include "common/bisection.h"

typedef struct {
    double length_m, gravity_n, lowest_mps, highest_mps;
} cruise_cell;

void rmpc_cruise_range(const rmpc_limits *limits, const rmpc_curve *curve, double position_m,
                       double *lowest_mps, double *highest_mps)
{
    const rmpc_timetable *timetable = &limits->timetable;
    const double end_speed = timetable_end_speed(timetable, timetable->leg);
    const double left_m = greater(stop_ahead(timetable)->position_m - position_m, 0);
    *highest_mps = lesser(greater(rmpc_curve_at(curve, position_m).speed_mps, CREEP_MPS),
                          planned_mps(limits, position_m));
    *lowest_mps = speed_after(end_speed, -RUN_UP_MPS2, left_m);
}

static double running_time(const rmpc_limits *limits, const cruise_cell *cells, double cruise_mps,
                           double speed)
{
    double time_s = 0;
    for (const cruise_cell *cell = cells; cell < cells + CRUISE_CELLS; cell++) {
        const struct model_whole_train train = model_whole_train(speed);
        const double load_n = train.resistance_n + cell->gravity_n;
        const double spare_n = lesser(train.traction_n, rmpc_limits_traction_n(limits, load_n)) - load_n;
        const double rate = lesser((spare_n > 0 ? TRACTION_SHARE : 1) * spare_n / MODEL_TRAIN_INERTIA_KG,
                                   MODEL_MAX_ACCELERATION_MPS2);
        const double reachable = greater(speed_after(speed, rate, cell->length_m), speed / 2);
        const double next = lesser(clamp(cruise_mps, cell->lowest_mps, cell->highest_mps), reachable);
        time_s += cell_time_s(speed, next, cell->length_m);
        speed = next;
    }
    return time_s;
}

static double needed_mps(const rmpc_cruise *cruise, const rmpc_limits *limits, const rmpc_curve *curve,
                         double position_m, double stop_m, double speed_mps, double left_s)
{
    cruise_cell cells[CRUISE_CELLS];
    double from_m = position_m, slope = rmpc_limits_slope(limits, from_m), low = CREEP_MPS, high = CREEP_MPS;
    for (int i = 0; i < CRUISE_CELLS; i++) { /* short cells at both ends, where the speed is low */
        const double x = (i + 1.0) / CRUISE_CELLS,
                     end_m = position_m + (stop_m - position_m) * x * x * (3 - 2 * x);
        const double end_slope = rmpc_limits_slope(limits, end_m);
        cells[i].length_m = end_m - from_m;
        cells[i].gravity_n = MODEL_TRAIN_WEIGHT_N * (slope + end_slope) / 2;
        rmpc_cruise_range(limits, curve, end_m, &cells[i].lowest_mps, &cells[i].highest_mps);
        high = greater(high, cells[i].highest_mps + 1);
        from_m = end_m;
        slope = end_slope;
    }
    if (cruise->leg == limits->timetable.leg) { /* it is mostly near the last one */
        const double slower = greater(cruise->needed_mps - CRUISE_DRIFT_MPS, low),
                     faster = lesser(cruise->needed_mps + CRUISE_DRIFT_MPS, high);
        const double late_s = running_time(limits, cells, slower, speed_mps) - left_s;
        const double early_s = left_s - running_time(limits, cells, faster, speed_mps);
        if (late_s > 0 && early_s > 0) return slower + (faster - slower) * late_s / (late_s + early_s);
    }
    rmpc_bisection b = {low, high, CRUISE_HALVINGS};
    while (b.halvings) bisect(&b, running_time(limits, cells, midpoint(&b), speed_mps) > left_s);
    return b.high;
}

void rmpc_cruise_update(rmpc_cruise *cruise, const rmpc_limits *limits, const rmpc_curve *curve,
                        const rmpc_waypoint *now)
{
    const rmpc_stop *stop = stop_ahead(&limits->timetable);
    const double left_s = stop->arrival_s - now->time_s;
    const double memory_s = greater(lesser(CRUISE_MEMORY_S, left_s / 5), RMPC_STEP_S);
    if (left_s <= 0 || stop->position_m <= now->position_m) {
        *cruise = (rmpc_cruise){.speed_mps = HUGE_VAL, .leg = -1};
        return;
    }
    const int continued = cruise->leg == limits->timetable.leg;
    if (!continued || now->time_s > cruise->found_s + memory_s / CRUISE_RENEWALS - 1e-6) {
        cruise->needed_mps =
            needed_mps(cruise, limits, curve, now->position_m, stop->position_m, now->speed_mps, left_s);
        cruise->found_s = now->time_s;
    }
    if (!continued) cruise->speed_mps = cruise->needed_mps;
    cruise->speed_mps += RMPC_STEP_S / memory_s * (cruise->needed_mps - cruise->speed_mps);
    cruise->leg = limits->timetable.leg;
}
