/* The speed to track, and the effort that goes with it: a target curve's, or the least-energy plan's. */
#ifndef RMPC_HEAVY_HAUL_REFERENCE_H
#define RMPC_HEAVY_HAUL_REFERENCE_H

#include "heavy_haul/plan.h"

typedef struct {
    const rmpc_limits *limits;
    rmpc_curve curve;
    rmpc_plan plan;
    int planning;       /* whether the plan is followed */
    double *arrivals_s; /* as the route gave them */
    int line_revision;  /* at the last update */
} rmpc_reference;

/* 0 if memory is short. The limits must outlive it. */
int rmpc_reference_init(rmpc_reference *reference, rmpc_pool *pool, const rmpc_route *route,
                        const rmpc_limits *limits);
void rmpc_reference_reset(rmpc_reference *reference);

/* It fills in its own members of the output. */
void rmpc_reference_update(rmpc_reference *reference, const rmpc_estimate *train, rmpc_output *out);

double rmpc_reference_speed(const rmpc_reference *reference, double position_m);

/* Traction less all brakes over a stage between two places, for a train that enters it at this speed and has
 * this load. */
double rmpc_reference_effort_n(const rmpc_reference *reference, double from_m, double to_m, double speed_mps,
                               double load_n);

#endif
