/* Least net energy for a given time on a grid; ocp/least_energy.py in railmpc states the problem. */
#ifndef RMPC_COMMON_LEAST_ENERGY_H
#define RMPC_COMMON_LEAST_ENERGY_H

#include "common/point_mass.h"
#include "common/pool.h"

#include "model.h"

typedef struct rmpc_least_energy rmpc_least_energy;

/* NULL if memory is short. */
rmpc_least_energy *rmpc_least_energy_create(rmpc_pool *pool, int cells);

/* The next iteration owes nothing to those before it. */
void rmpc_least_energy_forget(rmpc_least_energy *planner);

/* One SQP iteration from the speeds in the cells + 1 nodes and a guess at the value of time, which
 * are both replaced; or two, if the first misses a window that did not bind.
 * Returns the QP's iterations, or -1 with nothing changed. */
int rmpc_least_energy_iterate(rmpc_least_energy *planner, rmpc_node *nodes, const rmpc_goal *goal,
                              double *time_value);

static inline double cell_length_m(const rmpc_node *node) { return node[1].position_m - node->position_m; }

#endif
