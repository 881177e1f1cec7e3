#include "curve.h"

#include <stdlib.h>

int rmpc_curve_init(rmpc_curve *curve, const rmpc_route *route)
{
    if (route->target_count < 0 || (route->target_count && !route->target)) return 0;
    curve->count = route->target_count;
    curve->points = calloc((size_t)curve->count + 1, sizeof *curve->points);
    if (!curve->points) return 0;
    for (int i = 0; i < curve->count; i++) {
        const rmpc_waypoint point = curve->points[i] = route->target[i];
        if (!within(point.position_m, i ? curve->points[i - 1].position_m : -1e8, 1e8) ||
            !within(point.time_s, i ? curve->points[i - 1].time_s : 0, 1e10) ||
            !within(point.speed_mps, 0, 1e3) || !within(point.air_brake, 0, 1))
            return 0;
    }
    return 1;
}

void rmpc_curve_free(rmpc_curve *curve) { free(curve->points); }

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
    int low = 0, high = curve->count - 1;
    if (high < 0) return (rmpc_waypoint){position_m, HUGE_VAL, 0, 0};
    if (position_m <= points[low].position_m) return points[low];
    if (position_m >= points[high].position_m) return points[high];
    while (high - low > 1) {
        const int middle = (low + high) / 2;
        if (points[middle].position_m <= position_m) low = middle;
        else high = middle;
    }
    return between(&points[low], position_m);
}

rmpc_waypoint rmpc_curve_at(const rmpc_curve *curve, double position_m)
{
    if (!curve_is_rebuilt(curve, position_m)) return rmpc_curve_given(curve, position_m);
    const rmpc_waypoint *points = curve->rebuilt;
    const double place = (position_m - points->position_m) / (points[1].position_m - points->position_m);
    const int i = (int)lesser(place, REBUILT_CELLS - 1);
    /* A cell is long, and its acceleration constant. */
    const double from = points[i].speed_mps, to = points[i + 1].speed_mps;
    const double speed = sqrt(greater(from * from + (place - i) * (to * to - from * from), 0));
    const double time_s = 2 * (position_m - points[i].position_m) / greater(from + speed, 0.1);
    return (rmpc_waypoint){position_m, speed, points[i].time_s + time_s, points[i].air_brake};
}
