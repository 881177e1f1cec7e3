/* The relaxed plan to the next stop, kept up by acados's real-time iterations. */
#ifndef RMPC_ECO_DRIVE_PLAN_H
#define RMPC_ECO_DRIVE_PLAN_H

#include "eco_drive/grid.h"
#include "eco_drive/handle.h"

typedef struct {
    rmpc_least_energy *solver;
    rmpc_grid grid;
    rmpc_node nodes[MODEL_CELLS + 1], before[MODEL_CELLS + 1];
    int warm;                                         /* whether the nodes hold a plan for this leg */
    int revision;                                     /* that the envelope is for; -1 for none */
    double force_gain, resistance_gain, air_strength; /* that the envelope is for */
    double time_value;                                /* of the plan, in J/kg/s */
    double usual_time_value;                          /* the same, smoothed */
} rmpc_plan;

/* Keep the envelope and its breakpoints true to the leg and the estimates. */
void rmpc_plan_prepare(rmpc_plan *plan, rmpc_onboard *onboard);

/* One iteration, from the state a lag ahead, which the train has at `from_s`. The next iteration follows
 * after `interval_s`. 0 if the solve failed. */
int rmpc_plan_update(rmpc_plan *plan, const rmpc_handle *handle, double from_s, double interval_s);

/* What the plan does in a cell, as the nearest mode. */
rmpc_mode rmpc_plan_mode(const rmpc_plan *plan, const rmpc_onboard *onboard, int cell);

#endif
