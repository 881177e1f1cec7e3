#include "heavy_haul/reference.h"

#include "heavy_haul/rebuild.h"

int rmpc_reference_init(rmpc_reference *r, rmpc_pool *pool, const rmpc_route *route,
                        const rmpc_limits *limits)
{
    r->limits = limits;
    r->arrivals_s = rmpc_pool_take(pool, route->stops_count, sizeof *r->arrivals_s);
    for (int i = 0; r->arrivals_s && i < route->stops_count; i++)
        r->arrivals_s[i] = route->stops[i].arrival_s;
    return r->arrivals_s && rmpc_curve_init(&r->curve, pool, route) && rmpc_plan_init(&r->plan, pool, limits);
}

void rmpc_reference_reset(rmpc_reference *r)
{
    r->planning = r->curve.has_rebuilt = 0;
    r->line_revision = -1;
}

/* Whether the leg is no longer the one that the curve was made for. */
static int is_amended(const rmpc_reference *r)
{
    const rmpc_timetable *timetable = &r->limits->timetable;
    const int leg = timetable->leg;
    return timetable->at_signal || timetable->target.arrival_s != r->arrivals_s[leg] ||
           (leg && timetable->skipped[leg - 1]);
}

/* A timed curve gives way when the train is late or meets a limit that the curve does not know. It is taken
 * up again where the train is back on it, with no such limit and no stop just ahead. */
static int is_off_curve(const rmpc_reference *r, const rmpc_estimate *train)
{
    const double stop_m = stop_ahead(&r->limits->timetable)->position_m;
    const rmpc_waypoint given = rmpc_curve_given(&r->curve, train->position_m);
    const double late_s = train->time_s - given.time_s;
    if (rmpc_line_is_restricted(&r->limits->line, train->position_m - MODEL_TRAIN_LENGTH_M, stop_m)) return 1;
    if (!r->planning) return late_s > r->limits->settings->late_s;
    return fabs(late_s) > ON_TIME_S || stop_m - train->position_m < REJOINING_M ||
           fabs(train->speed_mps - given.speed_mps) > MET_MPS;
}

void rmpc_reference_update(rmpc_reference *r, const rmpc_estimate *train, rmpc_output *out)
{
    const rmpc_stop *stop = stop_ahead(&r->limits->timetable);
    const rmpc_line *line = &r->limits->line;
    const int timed = curve_is_timed(&r->curve), amended = is_amended(r);
    if (timed && MODEL_PAPER_REBUILD && !amended) {
        const rmpc_waypoint now = {train->position_m, greater(train->speed_mps, 0), train->time_s, 0};
        const int changed = r->line_revision < 0 ? rmpc_line_is_restricted(line, -HUGE_VAL, HUGE_VAL)
                                                 : r->line_revision != line->revision;
        rmpc_rebuild_update(&r->curve, r->limits, &now, changed);
        r->planning = 0;
    } else {
        if (!r->planning) r->plan.solved = r->plan.revision = 0;
        r->planning = amended || (timed ? is_off_curve(r, train) : !r->curve.count || stop->arrival_s > 0);
    }
    r->line_revision = line->revision;
    const double due_s =
        timed && !amended ? rmpc_curve_given(&r->curve, stop->position_m).time_s : stop->arrival_s;
    out->plan_failed = r->planning && !rmpc_plan_update(&r->plan, train, timed ? NULL : &r->curve, due_s);
    out->curve_rebuilt = timed && (r->planning || curve_is_rebuilt(&r->curve, train->position_m));
    out->reference_mps = rmpc_reference_speed(r, train->position_m);
}

double rmpc_reference_speed(const rmpc_reference *r, double position_m)
{
    const double wanted_mps =
        r->planning ? rmpc_plan_speed(&r->plan, position_m) : rmpc_curve_at(&r->curve, position_m).speed_mps;
    return lesser(greater(wanted_mps, CREEP_MPS), planned_mps(r->limits, position_m));
}

double rmpc_reference_effort_n(const rmpc_reference *r, double from_m, double to_m, double speed_mps,
                               double load_n)
{
    const double from_mps = rmpc_reference_speed(r, from_m), to_mps = rmpc_reference_speed(r, to_m);
    /* By distance, so that on the way into a stop the two add up to the braking that ends there. */
    const double left_m =
        passes_end(&r->limits->timetable) ? HUGE_VAL : stop_ahead(&r->limits->timetable)->position_m - from_m;
    const double correcting_m =
        lesser(greater(CORRECTING_S, MODEL_STAGE_S) * (from_mps + speed_mps) / 2, left_m);
    const double rate_mps2 =
        cell_acceleration(from_mps, to_mps, greater(lesser(to_m - from_m, left_m), SHORTEST_REACH_M)) +
        cell_acceleration(speed_mps, from_mps, greater(correcting_m, SHORTEST_REACH_M));
    /* A train at rest gets nowhere in a stage, so it takes its start from further along the curve. */
    const double started_mps = from_mps <= CREEP_MPS ? rmpc_reference_speed(r, from_m + STARTING_M) : 0;
    const double starting_mps2 =
        started_mps > from_mps ? cell_acceleration(speed_mps, started_mps, STARTING_M) : -HUGE_VAL;
    const double tracking_n = load_n + MODEL_TRAIN_INERTIA_KG * greater(rate_mps2, starting_mps2);
    if (!r->planning) return tracking_n;
    const double planned_n = rmpc_plan_effort_n(&r->plan, from_m, to_m);
    return to_mps < planned_mps(r->limits, to_m) ? planned_n : lesser(planned_n, tracking_n);
}
