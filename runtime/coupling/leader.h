/* The leading unit. A speed profile runs ahead along the least-energy plan; two moving averages of its
 * positions limit the jerk and still end exactly at the stop; a linear feedback tracks the result. */
#ifndef RMPC_COUPLING_LEADER_H
#define RMPC_COUPLING_LEADER_H

#include "coupling/plan.h"

#define LEADER_AHEAD (STEPS + 3) /* steps by which the profile leads, so that jerks can be differenced */

typedef struct {
    double position_m;
    int leg, standing, at_signal;
} rmpc_sample;

typedef struct {
    rmpc_profile profile;
    rmpc_plan plan;
    rmpc_sample samples[LEADER_MOST_TAPS + LEADER_AHEAD + 2]; /* the profile's steps, the latest last */
    rmpc_point end;                                           /* where it has got to, and how fast */
    int started, plan_failed;
} rmpc_leader;

/* 0 if the route is invalid or memory is short. */
int rmpc_leader_init(rmpc_leader *leader, rmpc_pool *pool, const rmpc_onboard *onboard,
                     const rmpc_route *route);
void rmpc_leader_reset(rmpc_leader *leader);
void rmpc_leader_relocate(rmpc_leader *leader, double time_s, double position_m); /* after a jump */

/* Plan the jerks of the horizon. Returns OK, STANDING, ARRIVED or SOLVER_FAILED, and whether the unit should
 * be at rest. */
rmpc_status rmpc_leader_step(rmpc_leader *leader, const rmpc_onboard *onboard, double time_s,
                             const rmpc_state *own, double *jerk_mps3, int *resting);

#endif
