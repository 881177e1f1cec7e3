#include "common/timetable.h"

const char *rmpc_timetable_fault(const rmpc_route *route)
{
    if (!route->stops || route->stops_count < 1) return "route.stops must have at least the end of the run";
    for (int i = 0; i < route->stops_count; i++) {
        const rmpc_stop *stop = &route->stops[i];
        if (!(stop->position_m > (i ? stop[-1].position_m : 0) && stop->position_m <= LONGEST_ROUTE_M))
            return "route.stops: position_m must rise from above 0, up to 1e7";
        if (!within(stop->arrival_s, 0, 1e10) || !within(stop->dwell_s, 0, 1e10))
            return "route.stops: arrival_s and dwell_s must be from 0 to 1e10";
    }
    return within(route->end_speed_mps, 0, 1e3) ? NULL : "route.end_speed_mps must be from 0 to 1000";
}

int rmpc_timetable_init(rmpc_timetable *timetable, rmpc_pool *pool, const rmpc_route *route)
{
    if (rmpc_timetable_fault(route)) return 0;
    timetable->count = route->stops_count;
    timetable->end_speed_mps = route->end_speed_mps;
    timetable->authority = (rmpc_authority){.end_m = HUGE_VAL, .shortest_move_m = SHORTEST_MOVE_M};
    timetable->stops = rmpc_pool_take(pool, timetable->count, sizeof *timetable->stops);
    timetable->skipped = rmpc_pool_take(pool, timetable->count, sizeof *timetable->skipped);
    if (!timetable->stops || !timetable->skipped) return 0;
    for (int i = 0; i < timetable->count; i++) timetable->stops[i] = route->stops[i];
    rmpc_timetable_reset(timetable);
    return 1;
}

const char *rmpc_timing_points_fault(const rmpc_options *o)
{
    if (!is_list(o->timing_points, o->timing_points_count))
        return "options.timing_points is NULL, or its count is negative";
    for (int i = 0; i < o->timing_points_count; i++) {
        const rmpc_timing_point *one = &o->timing_points[i];
        if (!timing_point_in_range(one)) return timing_point_fault(one);
        if (i && one->position_m <= one[-1].position_m) return "options.timing_points: position_m must rise";
        if ((one->latest_s > 0 && one->latest_s < one->earliest_s) ||
            (one->max_speed_mps > 0 && one->max_speed_mps < one->min_speed_mps))
            return "options.timing_points: a lower bound is above its upper one";
    }
    return NULL;
}

int rmpc_timetable_add_points(rmpc_timetable *timetable, rmpc_pool *pool, const rmpc_options *o,
                              double speed_tolerance)
{
    timetable->points_count = o->timing_points_count;
    timetable->points =
        rmpc_pool_copy(pool, o->timing_points, o->timing_points_count, sizeof *o->timing_points);
    if (!timetable->points) return 0;
    for (rmpc_timing_point *p = timetable->points; p < timetable->points + timetable->points_count; p++) {
        /* As a limit is, the highest speed is lowered by the tolerance; but not past the middle of the
         * bounds. */
        const double middle_mps = (p->min_speed_mps + p->max_speed_mps) / 2;
        if (p->max_speed_mps > 0)
            p->max_speed_mps = greater((1 - speed_tolerance) * p->max_speed_mps, middle_mps);
    }
    return 1;
}

/* The last one up to a place, or NULL. */
static rmpc_timing_point *point_up_to(const rmpc_timetable *timetable, double position_m)
{
    rmpc_timing_point *first = timetable->points;
    if (!timetable->points_count || first->position_m > position_m) return NULL;
    return first + row_at(first, sizeof *first, timetable->points_count, position_m);
}

const rmpc_timing_point *rmpc_timetable_point_after(const rmpc_timetable *timetable, double position_m)
{
    const rmpc_timing_point *passed = point_up_to(timetable, greater(position_m, timetable->from_m));
    const int next = passed ? (int)(passed - timetable->points) + 1 : 0;
    return next < timetable->points_count && timetable->points[next].position_m < timetable->target.position_m
               ? &timetable->points[next]
               : NULL;
}

static rmpc_timing_point *point_at(const rmpc_timetable *timetable, const rmpc_stop *stop)
{
    rmpc_timing_point *point = point_up_to(timetable, stop->position_m);
    return point && point->position_m == stop->position_m ? point : NULL;
}

static double departure_s(const rmpc_timetable *timetable, const rmpc_stop *stop, double arrived_s)
{
    const rmpc_timing_point *point = point_at(timetable, stop);
    return greater(fmax(arrived_s, stop->arrival_s) + stop->dwell_s, point ? point->earliest_s : 0);
}

void rmpc_timetable_head_for(rmpc_timetable *timetable, int leg)
{
    int before = leg - 1;
    while (before >= 0 && timetable->skipped[before]) before--;
    while (timetable->skipped[leg]) leg++;
    timetable->leg = leg;
    timetable->from_m = before < 0 ? 0 : timetable->stops[before].position_m;
    timetable->target = timetable->stops[leg];
    timetable->standing = timetable->at_signal = 0;
    timetable->revision++;
}

void rmpc_timetable_reset(rmpc_timetable *timetable)
{
    rmpc_timetable_head_for(timetable, 0);
    timetable->leg = -1;
    timetable->departing = 0;
    timetable->departure_s = 0;
}

void rmpc_timetable_amend(rmpc_timetable *timetable, int index, rmpc_stop stop, int skipped,
                          double position_m)
{
    const rmpc_stop old = timetable->stops[index];
    if (old.arrival_s == stop.arrival_s && old.dwell_s == stop.dwell_s &&
        timetable->skipped[index] == skipped)
        return;
    rmpc_timing_point *point = point_at(timetable, &stop);
    if (point && timetable->skipped[index] == skipped) point->earliest_s = 0; /* it has been retimed */
    timetable->stops[index] = stop;
    timetable->skipped[index] = skipped;
    timetable->amendments++;
    if (index > timetable->leg) return;
    if (index < timetable->leg && stop.position_m < greater(position_m, timetable->from_m) + AT_STOP_M)
        return;
    if (timetable->standing && !timetable->at_signal)
        timetable->departure_s = departure_s(timetable, &stop, timetable->arrived_s);
    else if (index == timetable->leg || !skipped) rmpc_timetable_head_for(timetable, index);
}

void rmpc_timetable_relocate(rmpc_timetable *timetable, double time_s, double position_m)
{
    if (timetable->leg < 0) return;
    const rmpc_stop *stop = &timetable->target;
    const double from_m = timetable->standing ? stop->position_m : timetable->from_m;
    if ((from_m > 0 && position_m < from_m - OFF_LEG_M) || position_m > stop->position_m + OFF_LEG_M)
        rmpc_timetable_reset(timetable);
    else timetable->departure_s = fmin(timetable->departure_s, departure_s(timetable, stop, time_s));
}

static int is_last(const rmpc_timetable *timetable)
{
    return timetable->leg == timetable->count - 1 && !timetable->at_signal;
}

static rmpc_status standing_status(const rmpc_timetable *timetable)
{
    if (timetable->at_signal) return RMPC_STATUS_AT_SIGNAL;
    return is_last(timetable) ? RMPC_STATUS_ARRIVED : RMPC_STATUS_STANDING;
}

/* A train that is found at a stop may have only just come. If its departure is past, it stays the dwell. */
static void begin(rmpc_timetable *timetable, rmpc_fix now)
{
    const double near_m = now.speed_mps < AT_STOP_MPS ? AT_STOP_M : 0;
    rmpc_timetable_head_for(timetable, 0);
    while (!is_last(timetable) && timetable->target.position_m < now.position_m - near_m)
        rmpc_timetable_head_for(timetable, timetable->leg + 1);
    if (is_last(timetable) || timetable->target.position_m >= now.position_m + near_m) return;
    const rmpc_stop *stop = &timetable->target;
    const int in_time = stop->arrival_s > 0 && now.time_s <= departure_s(timetable, stop, 0);
    rmpc_timetable_arrive(timetable, in_time ? lesser(now.time_s, stop->arrival_s) : now.time_s);
}

/* It does not leave only to stop again at once. */
static int may_leave(const rmpc_timetable *timetable, rmpc_fix now)
{
    const rmpc_authority *authority = &timetable->authority;
    const int next = timetable->leg + !timetable->at_signal;
    if (authority->end_m - authority->margin_m < now.position_m + authority->shortest_move_m &&
        authority->end_m < timetable->stops[next].position_m)
        return 0;
    return timetable->at_signal ? authority->changed
                                : !timetable->held && now.time_s >= timetable->departure_s - 1e-6;
}

rmpc_status rmpc_timetable_update(rmpc_timetable *timetable, rmpc_fix now)
{
    if (timetable->leg < 0) begin(timetable, now);
    timetable->departing = timetable->standing && !is_last(timetable) && may_leave(timetable, now);
    if (timetable->departing ||
        (timetable->at_signal && !timetable->standing && timetable->authority.changed))
        rmpc_timetable_head_for(timetable, timetable->leg + !timetable->at_signal);
    timetable->authority.changed = 0;
    if (passes_end(timetable) && now.position_m >= timetable->target.position_m) timetable->standing = 1;
    return timetable->standing ? standing_status(timetable) : RMPC_STATUS_OK;
}

rmpc_status rmpc_timetable_arrive(rmpc_timetable *timetable, double time_s)
{
    const rmpc_stop *stop = &timetable->target;
    if (timetable->departing) return RMPC_STATUS_OK; /* so that the status tells two stops apart */
    timetable->standing = 1;
    timetable->arrived_s = time_s;
    timetable->departure_s =
        timetable->at_signal ? timetable->authority.clears_s : departure_s(timetable, stop, time_s);
    return standing_status(timetable);
}

int rmpc_timetable_is_within(const rmpc_timetable *timetable, double position_m, double distance_m)
{
    const double stop_m = timetable->target.position_m;
    if (timetable->from_m > 0 && !timetable->at_signal)
        distance_m = lesser(distance_m, (stop_m - timetable->from_m) / 3);
    return stop_m - position_m < distance_m;
}
