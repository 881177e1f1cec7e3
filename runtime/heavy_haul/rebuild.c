#include "heavy_haul/rebuild.h"

#include "common/bisection.h"

/* The means, in the order they are tried. ADRIFT need not meet the given curve, and FORCED never fails. */
enum { COASTING, DYNAMIC, ADRIFT, AIR, FORCED };

typedef struct {
    const rmpc_limits *limits;
    double cell_m;
    rmpc_waypoint given[REBUILT_CELLS + 1];
    double ceiling[REBUILT_CELLS + 1]; /* speeds are squared */
    double gravity_n[REBUILT_CELLS], given_n[REBUILT_CELLS];
} survey;

/* The squared speed that a cell adds at the most and at the least, and when no brake is used by choice. */
typedef struct {
    double most, least, unhurried;
} reach;

static reach reach_of(const survey *s, int i, double square, int means)
{
    const struct model_whole_train train = rmpc_limits_train(s->limits, s->given[i].position_m, sqrt(square));
    const double total_resistance_n = train.resistance_n + s->gravity_n[i], dynamic_n = train.dynamic_brake_n;
    const double gain = 2 * s->cell_m / MODEL_TRAIN_INERTIA_KG;
    const int air =
        means >= AIR || s->given[i].air_brake > 0 || (!MODEL_CONVENTIONAL && -s->given_n[i] > dynamic_n);
    const double usual_n = clamp(s->given_n[i], air ? -HUGE_VAL : -dynamic_n, 0);
    double brake_n = air ? MODEL_PLANNED_BRAKE_SHARE * MODEL_TRAIN_AIR_BRAKE_N : 0;
    if (means != COASTING || usual_n < -COASTING_N)
        brake_n += REBUILT_DYNAMIC_SHARE * lesser(dynamic_n, s->limits->aimed_traction_n);
    const double max_traction_n =
        lesser(train.traction_n, rmpc_limits_traction_n(s->limits, total_resistance_n));
    return (reach){gain * (max_traction_n - total_resistance_n),
                   gain * (lesser(-brake_n, usual_n) - total_resistance_n),
                   gain * (usual_n - total_resistance_n)};
}

/* The highest squared speed from which a cell can be left at this one. The given curve is known to work. */
static double entry(const survey *s, int i, double leaving, int means)
{
    const double from = s->given[i].speed_mps, to = s->given[i + 1].speed_mps;
    const double braked = leaving - reach_of(s, i, greater(leaving, 0), means).least;
    return leaving >= to * to ? greater(braked, from * from) : braked;
}

/* 0 if backtracking comes back to where the train is, or would have to stop it. */
static int run(const survey *s, int means, double lift_mps, rmpc_waypoint *points)
{
    double square[REBUILT_CELLS + 1], allowed[REBUILT_CELLS + 1];
    for (int i = 0; i <= REBUILT_CELLS; i++) allowed[i] = s->ceiling[i];
    const double meeting_mps = s->given[REBUILT_CELLS].speed_mps + MET_MPS;
    if (means != ADRIFT) allowed[REBUILT_CELLS] = lesser(allowed[REBUILT_CELLS], meeting_mps * meeting_mps);
    square[0] = points->speed_mps * points->speed_mps;
    for (int i = 0, moves = 0; i < REBUILT_CELLS; moves++) {
        const double highest = entry(s, i, allowed[i + 1], means);
        if (square[i] > highest + 0.1 && means != FORCED) {
            allowed[i] = highest;
            if (--i < 0 || highest < CREEP_MPS * CREEP_MPS || moves > REBUILT_CELLS * REBUILT_CELLS) return 0;
            continue;
        }
        const reach can = reach_of(s, i, square[i], means);
        const double wanted_mps =
            s->given[i + 1].speed_mps + lift_mps * lesser((REBUILT_CELLS - 1 - i) * s->cell_m / TAPER_M, 1);
        const double least =
            means >= AIR ? can.least : can.unhurried; /* else it would run on, and be early */
        const double chosen = clamp(wanted_mps * wanted_mps, square[i] + least, square[i] + can.most);
        square[i + 1] = lesser(greater(chosen, CREEP_MPS * CREEP_MPS), allowed[i + 1]);
        i++;
    }
    for (int i = 1; i <= REBUILT_CELLS; i++) {
        const double speed = sqrt(square[i]), time_s = cell_time_s(points[i - 1].speed_mps, speed, s->cell_m);
        points[i] =
            (rmpc_waypoint){points->position_m + i * s->cell_m, speed, points[i - 1].time_s + time_s, 0};
    }
    return 1;
}

static double lateness_s(const rmpc_curve *curve)
{
    const rmpc_waypoint *end = &curve->rebuilt[REBUILT_CELLS];
    return end->time_s - rmpc_curve_given(curve, end->position_m).time_s;
}

/* The least lift that ends on time, or else the most. 0 if these means will not do. */
static int fit(const survey *s, int means, rmpc_curve *curve)
{
    rmpc_bisection lift = {0, MOST_LIFT_MPS, LIFT_HALVINGS};
    if (!run(s, means, 0, curve->rebuilt)) return 0;
    if (lateness_s(curve) <= 0) return 1;
    while (lift.halvings)
        bisect(&lift, run(s, means, midpoint(&lift), curve->rebuilt) && lateness_s(curve) > 0);
    return run(s, means, lift.low, curve->rebuilt);
}

static void rebuild(rmpc_curve *curve, const rmpc_limits *limits, const rmpc_waypoint *now, double length_m)
{
    survey s = {.limits = limits, .cell_m = length_m / REBUILT_CELLS};
    for (int i = 0; i <= REBUILT_CELLS; i++) {
        const double at_m = now->position_m + i * s.cell_m;
        const double ceiling = planned_mps(limits, at_m);
        s.given[i] = rmpc_curve_given(curve, at_m);
        s.ceiling[i] = ceiling * ceiling;
        if (i == 0) continue;
        const double from = s.given[i - 1].speed_mps, to = s.given[i].speed_mps;
        s.gravity_n[i - 1] = MODEL_TRAIN_WEIGHT_N * rmpc_limits_slope(limits, at_m - s.cell_m / 2);
        s.given_n[i - 1] = MODEL_TRAIN_INERTIA_KG * cell_acceleration(from, to, s.cell_m) +
                           model_whole_train((from + to) / 2).resistance_n + s.gravity_n[i - 1];
    }
    curve->rebuilt[0] = *now;
    for (int means = COASTING; means <= FORCED; means++) {
        if (!fit(&s, means, curve)) continue;
        const double late_s = lateness_s(curve);
        if (means == COASTING ? late_s < ON_TIME_S : means != ADRIFT || late_s > 0) break;
    }
    /* An application that the given curve makes is of no use to a train that is held back below it. */
    for (int i = 0; i <= REBUILT_CELLS; i++)
        curve->rebuilt[i].air_brake =
            curve->rebuilt[i].speed_mps > s.given[i].speed_mps - 1 ? s.given[i].air_brake : 0;
    curve->has_rebuilt = 1;
}

/* Halfway along, a rebuilt stretch is renewed unless it meets the given curve with no limit still to come. */
static int needs_renewing(const rmpc_curve *curve, const rmpc_limits *limits, double position_m)
{
    const rmpc_waypoint *end = &curve->rebuilt[REBUILT_CELLS];
    if (!curve->has_rebuilt || position_m < curve->rebuilt->position_m + REBUILT_M / 2) return 0;

    return lateness_s(curve) > ON_TIME_S ||
           rmpc_line_is_restricted(&limits->line, curve->rebuilt->position_m, HUGE_VAL) ||
           fabs(end->speed_mps - rmpc_curve_given(curve, end->position_m).speed_mps) > MET_MPS;
}

void rmpc_rebuild_update(rmpc_curve *curve, const rmpc_limits *limits, const rmpc_waypoint *now,
                         int limits_changed)
{
    const double left_m = stop_ahead(&limits->timetable)->position_m - now->position_m;
    const int late = now->time_s - rmpc_curve_at(curve, now->position_m).time_s > limits->settings->late_s;
    if (left_m > SHORTEST_REBUILT_M &&
        (late || limits_changed || needs_renewing(curve, limits, now->position_m)))
        rebuild(curve, limits, now, lesser(left_m, REBUILT_M));
}
