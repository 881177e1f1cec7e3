/* The target curve, and the stretch of it that is rebuilt on the way. */
#ifndef RMPC_HEAVY_HAUL_CURVE_H
#define RMPC_HEAVY_HAUL_CURVE_H

#include "common/point_mass.h"
#include "common/pool.h"
#include "heavy_haul/tuning.h"
#include "model.h"

typedef struct {
    rmpc_waypoint *points;
    int count;
    rmpc_waypoint rebuilt[REBUILT_CELLS + 1]; /* evenly spaced */
    int has_rebuilt;
} rmpc_curve;

int rmpc_curve_is_valid(const rmpc_route *route);

/* 0 if memory is short. */
int rmpc_curve_init(rmpc_curve *curve, rmpc_pool *pool, const rmpc_route *route);

/* As it was given, and as it now stands. With no curve, the speed is HUGE_VAL. */
rmpc_waypoint rmpc_curve_given(const rmpc_curve *curve, double position_m);
rmpc_waypoint rmpc_curve_at(const rmpc_curve *curve, double position_m);

static inline int curve_is_timed(const rmpc_curve *curve)
{
    return curve->count && curve->points[curve->count - 1].time_s > 0;
}

static inline int curve_is_rebuilt(const rmpc_curve *curve, double position_m)
{
    return curve->has_rebuilt && position_m >= curve->rebuilt->position_m &&
           position_m < curve->rebuilt[REBUILT_CELLS].position_m;
}

#endif
