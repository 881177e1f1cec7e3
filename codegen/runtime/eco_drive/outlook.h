/* The relaxed plan to the next stop, kept up by one acados real-time iteration per step. */
#ifndef RMPC_OUTLOOK_H
#define RMPC_OUTLOOK_H

#include "grid.h"
#include "relaxed.h"

typedef struct {
    rmpc_relaxed *relaxed;
    rmpc_grid grid;
    rmpc_node nodes[MODEL_CELLS + 1], before[MODEL_CELLS + 1];
    int warm;                           /* whether the nodes hold a plan for this leg */
    int leg;                            /* that the envelope is for; -1 for none */
    double agility, drag, air_strength; /* that the envelope is for */
    double time_value;                  /* of the plan, in J/kg/s */
    double usual_time_value;            /* the same, smoothed */
} rmpc_outlook;

/* Keep the envelope and its landmarks true to the leg and the estimates. */
void rmpc_outlook_prepare(rmpc_outlook *outlook, rmpc_world *world);

/* Plan from here. Energy in the next few seconds has the given price. 0 if the solve failed. */
int rmpc_outlook_update(rmpc_outlook *outlook, const rmpc_world *world, const rmpc_motion *from,
                        double rate_mps2, double running_time_s, double price);

/* What the plan does in a cell, as the nearest mode. */
rmpc_mode rmpc_outlook_mode(const rmpc_outlook *outlook, const rmpc_world *world, int cell);

/* The traction work the plan has from a cell on, in J/kg. */
double rmpc_outlook_traction(const rmpc_outlook *outlook, const rmpc_world *world, int cell);

/* The shift of the arrival per J/kg more kinetic energy at a node, if the plan's coasting and braking
 * are kept. It is 0 where traction or a limit will soon absorb the difference. */
double rmpc_outlook_arrival_slope(const rmpc_outlook *outlook, const rmpc_world *world, int node);

#endif
