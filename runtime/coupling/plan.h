/* The least-energy plan from the end of the leader's profile to the next stop, kept up by one real-time
 * iteration at a time. railmpc's ocp/coupling/leading.py states the problem. */
#ifndef RMPC_COUPLING_PLAN_H
#define RMPC_COUPLING_PLAN_H

#include "common/plan_grid.h"
#include "coupling/profile.h"

typedef struct {
    const rmpc_profile *profile;
    rmpc_least_energy *solver;
    rmpc_node nodes[MODEL_PLAN_CELLS + 1], before[MODEL_PLAN_CELLS + 1];
    int revision;     /* of the route at the last update; -1 for none */
    double made_s;    /* when that was */
    double early_s;   /* by which it aims before the due time, rather than brake for a corrected position */
    double late_s;    /* that the fastest run would be */
    int saving;       /* the nodes hold a plan; otherwise there is no time to spare */
    double share;     /* of the nodes' speeds that is driven; below 1 only where they would be early */
    double least_mps; /* the set goes no slower until it brakes for the stop */
    double time_value, usual_time_value; /* in J/kg/s: the plan's, and the same smoothed */
} rmpc_plan;

/* 0 if memory is short. The profile must outlive it. */
int rmpc_plan_init(rmpc_plan *plan, rmpc_pool *pool, const rmpc_profile *profile);

/* Plan to end the profile's leg when due. If the solver fails it returns 0, and the last plan stands. With
 * none, the fastest run stands in, slowed down to take the time. */
int rmpc_plan_update(rmpc_plan *plan, double time_s, rmpc_point from);

/* As a wish's function. It is infinite where the set is to run flat out. */
double rmpc_plan_speed(const void *plan, double position_m);

#endif
