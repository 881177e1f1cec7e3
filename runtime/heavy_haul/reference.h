/* The speed to track. It keeps to time by rebuilding a timed curve, or else by the cruising speed. */
#ifndef RMPC_HEAVY_HAUL_REFERENCE_H
#define RMPC_HEAVY_HAUL_REFERENCE_H

#include "heavy_haul/cruise_speed.h"

typedef struct {
    const rmpc_limits *limits;
    rmpc_curve curve;
    rmpc_cruise cruise;
    int restricted_anew; /* the temporary limit has changed since the curve was last rebuilt */
} rmpc_reference;

/* 0 if the target curve is invalid or memory is short. The limits must outlive it. */
int rmpc_reference_init(rmpc_reference *reference, rmpc_pool *pool, const rmpc_route *route,
                        const rmpc_limits *limits);
void rmpc_reference_reset(rmpc_reference *reference);
void rmpc_reference_update(rmpc_reference *reference, double time_s, double position_m, double speed_mps);
double rmpc_reference_speed(const rmpc_reference *reference, double position_m);

#endif
