/* Least net energy for a given time on a grid; ocp/least_energy.py in railmpc states the problem. */
#ifndef RMPC_RELAXED_H
#define RMPC_RELAXED_H

#include <stddef.h>

#include "grid_types.h"

typedef struct rmpc_relaxed rmpc_relaxed;

rmpc_relaxed *rmpc_relaxed_create(int cells);
void rmpc_relaxed_free(rmpc_relaxed *relaxed);
size_t rmpc_relaxed_bytes(const rmpc_relaxed *relaxed);

/* One SQP iteration from the speeds in the cells + 1 nodes and a guess at the value of time, which
 * are both replaced. Returns the QP's iterations, or -1 with nothing changed. */
int rmpc_relaxed_iterate(rmpc_relaxed *relaxed, rmpc_node *nodes, const rmpc_goal *goal, double *time_value);

static inline double kinetic(double speed_mps) { return speed_mps * speed_mps / 2; }

#endif
