#include "heavy_haul/curve.h"

int rmpc_curve_is_valid(const rmpc_route *route)
{
    if (route->target_count < 0 || (route->target_count && !route->target)) return 0;
    for (int i = 0; i < route->target_count; i++) {
        const rmpc_waypoint *point = &route->target[i];
        if (!within(point->position_m, i ? point[-1].position_m : -1e8, 1e8) ||
            !within(point->time_s, i ? point[-1].time_s : 0, 1e10) || !within(point->speed_mps, 0, 1e3) ||
            !within(point->air_brake, 0, 1))
            return 0;
    }
    return 1;
}

int rmpc_curve_init(rmpc_curve *curve, rmpc_pool *pool, const rmpc_route *route)
{
    curve->count = route->target_count;
    curve->points = rmpc_pool_take(pool, curve->count, sizeof *curve->points);
    for (int i = 0; curve->points && i < curve->count; i++) curve->points[i] = route->target[i];
    return curve->points != NULL;
}

static rmpc_waypoint between(const rmpc_waypoint *from, double position_m)
{
    const rmpc_waypoint *to = from + 1;
    const double share = (position_m - from->position_m) / (to->position_m - from->position_m);
    return (rmpc_waypoint){position_m, from->speed_mps + share * (to->speed_mps - from->speed_mps),
                           from->time_s + share * (to->time_s - from->time_s), from->air_brake};
}

rmpc_waypoint rmpc_curve_given(const rmpc_curve *curve, double position_m)
{
    const rmpc_waypoint *points = curve->points;
    const int last = curve->count - 1;
    if (last < 0) return (rmpc_waypoint){position_m, HUGE_VAL, 0, 0};
    if (position_m <= points->position_m) return *points;
    if (position_m >= points[last].position_m) return points[last];
    return between(&points[row_at(points, sizeof *points, last, position_m)], position_m);
}

rmpc_waypoint rmpc_curve_at(const rmpc_curve *curve, double position_m)
{
    if (!curve_is_rebuilt(curve, position_m)) return rmpc_curve_given(curve, position_m);
    const rmpc_waypoint *points = curve->rebuilt;
    const double place = (position_m - points->position_m) / (points[1].position_m - points->position_m);
    const int i = (int)lesser(place, REBUILT_CELLS - 1);
    /* A cell is long, and its acceleration constant. */
    const double speed = speed_between(points[i].speed_mps, points[i + 1].speed_mps, place - i);
    const double time_s = cell_time_s(points[i].speed_mps, speed, position_m - points[i].position_m);
    return (rmpc_waypoint){position_m, speed, points[i].time_s + time_s, points[i].air_brake};
}
