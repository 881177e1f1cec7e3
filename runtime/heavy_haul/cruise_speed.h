/* The cruising speed with which the next stop is reached on time. */
#ifndef RMPC_HEAVY_HAUL_CRUISE_SPEED_H
#define RMPC_HEAVY_HAUL_CRUISE_SPEED_H

#include "heavy_haul/curve.h"
#include "heavy_haul/limits.h"

typedef struct {
    double speed_mps;
    double needed_mps, found_s; /* what that is heading for, and when it was worked out */
    int leg;                    /* -1 for none */
} rmpc_cruise;

void rmpc_cruise_update(rmpc_cruise *cruise, const rmpc_limits *limits, const rmpc_curve *curve,
                        const rmpc_waypoint *now);

/* The highest and the lowest that the reference can be here, whatever the cruising speed. */
void rmpc_cruise_range(const rmpc_limits *limits, const rmpc_curve *curve, double position_m,
                       double *lowest_mps, double *highest_mps);

#endif
