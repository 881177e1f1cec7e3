/* The least-energy plan from the train to the next stop, kept up by one real-time iteration every few
 * seconds. railmpc's ocp/least_energy.py states the problem. */
#ifndef RMPC_HEAVY_HAUL_PLAN_H
#define RMPC_HEAVY_HAUL_PLAN_H

#include "common/least_energy.h"
#include "heavy_haul/curve.h"
#include "heavy_haul/limits.h"
#include "heavy_haul/observer.h"

#define PLAN_CELLS MODEL_PLAN_CELLS

typedef struct {
    const rmpc_limits *limits;
    rmpc_least_energy *solver;

    rmpc_node nodes[PLAN_CELLS + 1], before[PLAN_CELLS + 1];
    rmpc_gains gains;
    int revision;                        /* of the route that the nodes are for; 0 for none */
    double made_s;                       /* when */
    double late_s;                       /* at the stop, even flat out */
    int solved;                          /* if not, the next plan starts afresh */
    double time_value, usual_time_value; /* in J/kg/s: the plan's, and the same smoothed */
} rmpc_plan;

/* 0 if memory is short. The limits must outlive it. */
int rmpc_plan_init(rmpc_plan *plan, rmpc_pool *pool, const rmpc_limits *limits);

/* Plan to arrive at `due_s`, and to stay under `ceiling` if it is not NULL. If the solver fails it returns 0,
 * and its guess stands: the last plan, or the fastest run slowed down to take the time. */
int rmpc_plan_update(rmpc_plan *plan, const rmpc_estimate *train, const rmpc_curve *ceiling, double due_s);

double rmpc_plan_speed(const rmpc_plan *plan, double position_m);

/* The mean of traction less all brakes, between two places. */
double rmpc_plan_effort_n(const rmpc_plan *plan, double from_m, double to_m);

#endif
