#include "heavy_haul/reference.h"

#include "heavy_haul/rebuild.h"

int rmpc_reference_init(rmpc_reference *r, rmpc_pool *pool, const rmpc_route *route,
                        const rmpc_limits *limits)
{
    r->limits = limits;
    return rmpc_curve_init(&r->curve, pool, route);
}

void rmpc_reference_reset(rmpc_reference *r)
{
    r->cruise = (rmpc_cruise){.speed_mps = HUGE_VAL, .leg = -1};
    r->curve.has_rebuilt = 0;
    r->restricted_anew = r->limits->line.temporary.limit_mps > 0;
}

void rmpc_reference_update(rmpc_reference *r, double time_s, double position_m, double speed_mps)
{
    const rmpc_waypoint now = {position_m, speed_mps, time_s, 0};
    if (curve_is_timed(&r->curve)) rmpc_rebuild_update(&r->curve, r->limits, &now, r->restricted_anew);
    else rmpc_cruise_update(&r->cruise, r->limits, &r->curve, &now);
    r->restricted_anew = 0;
}

double rmpc_reference_speed(const rmpc_reference *r, double position_m)
{
    double lowest_mps, highest_mps;
    rmpc_cruise_range(r->limits, &r->curve, position_m, &lowest_mps, &highest_mps);
    return clamp(r->cruise.speed_mps, lowest_mps, highest_mps);
}
