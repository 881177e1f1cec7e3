/* What the MPCs with a stage per step share: their solver, their weights and their bounds. */
#ifndef RMPC_COUPLING_LAWS_HORIZON_H
#define RMPC_COUPLING_LAWS_HORIZON_H

#include "common/solver.h"
#include "coupling/law.h"

struct rmpc_law {
    rmpc_solver *solver;
    rmpc_stage stages[STEPS + 1];
    const void *data; /* the law's own */
};

/* NULL if memory is short. */
rmpc_law *rmpc_horizon_create(rmpc_pool *pool, const rmpc_settings *settings);

/* Bound the stages by the view, solve, and take the jerks. */
int rmpc_horizon_solve(rmpc_law *law, const rmpc_view *view, const rmpc_ocp_terminal *least,
                       double *jerk_mps3);

#endif
