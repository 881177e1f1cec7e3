/* Rebuilds the next 5 km of a timed curve, so that it keeps the limits as they now are and makes up lost
 * time.
 *
 * A run follows the given curve, lifted by some speed, a cell at a time. Where it cannot slow down enough for
 * what lies ahead it backtracks, and passes the cell before more slowly. Runs that never brake more than the
 * given curve does are tried first, then the dynamic brake, and the air brake only if nothing else will do.
 */
#include "model.h"
#include "reference.h"

#define CELLS REBUILT_CELLS
#define REACH_M 5000.0
#define TAPER_M 1000.0 /* over which the lift fades, to meet the given curve again */
#define SHORTEST_M 100.0
#define MOST_LIFT_MPS 8.0
#define HALVINGS 8
#define DYNAMIC_SHARE 0.85
#define BRAKING_N (0.005 * MODEL_TRAIN_INERTIA_KG) /* any less counts as coasting */
#define ON_TIME_S 1.0
#define MET_MPS 0.3

/* The means, in the order they are tried. ADRIFT need not meet the given curve, and FORCED never fails. */
enum { COASTING, DYNAMIC, ADRIFT, AIR, FORCED };

typedef struct {
    const rmpc_reference *reference;
    double cell_m;
    rmpc_waypoint given[CELLS + 1];
    double ceiling[CELLS + 1]; /* speeds are squared */
    double gravity_n[CELLS], given_n[CELLS];
} survey;

/* The squared speed that a cell adds at the most and at the least, and when no brake is used by choice. */
typedef struct {
    double most, least, unhurried;
} reach;

static reach reach_of(const survey *s, int i, double square, int means)
{
    double traction_n, dynamic_n, resistance_n;
    model_whole_train(sqrt(square), &traction_n, &dynamic_n, &resistance_n);
    const double against_n = resistance_n + s->gravity_n[i], gain = 2 * s->cell_m / MODEL_TRAIN_INERTIA_KG;
    const int air =
        means >= AIR || s->given[i].air_brake > 0 || (!MODEL_CONVENTIONAL && -s->given_n[i] > dynamic_n);
    const double usual_n = clamp(s->given_n[i], air ? -HUGE_VAL : -dynamic_n, 0);
    double brake_n = air ? MODEL_PLANNED_BRAKE_SHARE * MODEL_TRAIN_AIR_BRAKE_N : 0;
    if (means != COASTING || usual_n < -BRAKING_N)
        brake_n += DYNAMIC_SHARE * lesser(dynamic_n, s->reference->aimed_pull_n);
    const double pull_n = lesser(traction_n, rmpc_reference_pull(s->reference, against_n));
    return (reach){gain * (pull_n - against_n), gain * (lesser(-brake_n, usual_n) - against_n),
                   gain * (usual_n - against_n)};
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
    double square[CELLS + 1], allowed[CELLS + 1];
    for (int i = 0; i <= CELLS; i++) allowed[i] = s->ceiling[i];
    const double meeting_mps = s->given[CELLS].speed_mps + MET_MPS;
    if (means != ADRIFT) allowed[CELLS] = lesser(allowed[CELLS], meeting_mps * meeting_mps);
    square[0] = points->speed_mps * points->speed_mps;
    for (int i = 0, moves = 0; i < CELLS; moves++) {
        const double highest = entry(s, i, allowed[i + 1], means);
        if (square[i] > highest + 0.1 && means != FORCED) {
            allowed[i] = highest;
            if (--i < 0 || highest < CREEP_MPS * CREEP_MPS || moves > CELLS * CELLS) return 0;
            continue;
        }
        const reach can = reach_of(s, i, square[i], means);
        const double wish =
            s->given[i + 1].speed_mps + lift_mps * lesser((CELLS - 1 - i) * s->cell_m / TAPER_M, 1);
        const double least =
            means >= AIR ? can.least : can.unhurried; /* else it would run on, and be early */
        const double chosen = clamp(wish * wish, square[i] + least, square[i] + can.most);
        square[i + 1] = lesser(greater(chosen, CREEP_MPS * CREEP_MPS), allowed[i + 1]);
        i++;
    }
    for (int i = 1; i <= CELLS; i++) {
        const double speed = sqrt(square[i]),
                     time_s = 2 * s->cell_m / greater(speed + points[i - 1].speed_mps, 0.1);
        points[i] =
            (rmpc_waypoint){points->position_m + i * s->cell_m, speed, points[i - 1].time_s + time_s, 0};
    }
    return 1;
}

static double lateness_s(const rmpc_curve *curve)
{
    const rmpc_waypoint *end = &curve->rebuilt[CELLS];
    return end->time_s - rmpc_curve_given(curve, end->position_m).time_s;
}

/* The least lift that ends on time, or else the most. 0 if these means will not do. */
static int fit(const survey *s, int means, rmpc_curve *curve)
{
    double low = 0, high = MOST_LIFT_MPS;
    if (!run(s, means, low, curve->rebuilt)) return 0;
    if (lateness_s(curve) <= 0) return 1;
    for (int i = 0; i < HALVINGS; i++) {
        const double middle = (low + high) / 2;
        if (run(s, means, middle, curve->rebuilt) && lateness_s(curve) > 0) low = middle;
        else high = middle;
    }
    return run(s, means, low, curve->rebuilt);
}

static void rebuild(rmpc_reference *reference, const rmpc_waypoint *now, double length_m)
{
    rmpc_curve *curve = &reference->curve;
    survey s = {.reference = reference, .cell_m = length_m / CELLS};
    for (int i = 0; i <= CELLS; i++) {
        const double at_m = now->position_m + i * s.cell_m;
        const double ceiling = rmpc_envelope_speed(&reference->planned, reference->timetable.leg, at_m);
        s.given[i] = rmpc_curve_given(curve, at_m);
        s.ceiling[i] = ceiling * ceiling;
        if (i == 0) continue;
        double traction_n, dynamic_n, resistance_n;
        const double from = s.given[i - 1].speed_mps, to = s.given[i].speed_mps;
        model_whole_train((from + to) / 2, &traction_n, &dynamic_n, &resistance_n);
        s.gravity_n[i - 1] = MODEL_TRAIN_WEIGHT_N * rmpc_reference_slope(reference, at_m - s.cell_m / 2);
        s.given_n[i - 1] = MODEL_TRAIN_INERTIA_KG * (to * to - from * from) / (2 * s.cell_m) + resistance_n +
                           s.gravity_n[i - 1];
    }
    curve->rebuilt[0] = *now;
    for (int means = COASTING; means <= FORCED; means++) {
        if (!fit(&s, means, curve)) continue;
        const double late_s = lateness_s(curve);
        if (means == COASTING ? late_s < ON_TIME_S : means != ADRIFT || late_s > 0) break;
    }
    /* An application that the given curve makes is of no use to a train that is held back below it. */
    for (int i = 0; i <= CELLS; i++)
        curve->rebuilt[i].air_brake =
            curve->rebuilt[i].speed_mps > s.given[i].speed_mps - 1 ? s.given[i].air_brake : 0;
    curve->has_rebuilt = 1;
}

/* Halfway along, a rebuilt stretch is renewed unless it meets the given curve with no limit still to come. */
static int needs_renewing(const rmpc_reference *reference, double position_m)
{
    const rmpc_curve *curve = &reference->curve;
    const rmpc_waypoint *end = &curve->rebuilt[CELLS];
    if (!curve->has_rebuilt || position_m < curve->rebuilt->position_m + REACH_M / 2) return 0;
    const rmpc_restriction *limit = &reference->line.temporary;
    return lateness_s(curve) > ON_TIME_S ||
           (limit->limit_mps > 0 && limit->to_m > curve->rebuilt->position_m) ||
           fabs(end->speed_mps - rmpc_curve_given(curve, end->position_m).speed_mps) > MET_MPS;
}

void rmpc_reference_rebuild(rmpc_reference *reference, double time_s, double position_m, double speed_mps)
{
    const double left_m = reference->timetable.stops[reference->timetable.leg].position_m - position_m;
    const int late =
        time_s - rmpc_curve_at(&reference->curve, position_m).time_s > reference->settings->late_s;
    const rmpc_waypoint now = {position_m, speed_mps, time_s, 0};
    if (left_m > SHORTEST_M && (late || reference->restricted_anew || needs_renewing(reference, position_m)))
        rebuild(reference, &now, lesser(left_m, REACH_M));
    reference->restricted_anew = 0;
}
