/* An SQP real-time iteration behind named structs. acados.c and portable.c each implement it, and no other
 * file calls acados. */
#ifndef RMPC_COMMON_SOLVER_H
#define RMPC_COMMON_SOLVER_H

#include "common/numeric.h"
#include "common/pool.h"

#include "layout.h"

#define SOLVER_FAR 1e4 /* acados has no infinite bound */

typedef struct rmpc_solver rmpc_solver;

/* One stage: from `state` under `input` to the next state. */
typedef struct {
    rmpc_ocp_parameters parameters;
    double weight; /* on the stage's cost and the penalties of its soft bounds */
    rmpc_ocp_input input_min, input_max;
    rmpc_ocp_constraints constraint_min, constraint_max;
    rmpc_ocp_bounded state_min, state_max; /* not at stage 0, whose state is given */
    /* The point to linearise at, replaced by the solution. */
    rmpc_ocp_state state;
    rmpc_ocp_input input;
    rmpc_ocp_state costate; /* the optimal cost's slope in the next state */
} rmpc_stage;

/* NULL if memory is short. */
rmpc_solver *rmpc_solver_create(rmpc_pool *pool, int count);

/* The next iteration owes nothing to those before it. */
void rmpc_solver_forget(rmpc_solver *solver);

/* For a problem with linear constraints: the matrix that gives them from the input. */
void rmpc_solver_set_matrix(rmpc_solver *solver, const double *by_columns);

/* One real-time iteration over count + 1 stages; of the last, only parameters and state matter.
 * The terminal bounds may be NULL if there are no terminal constraints.
 * Returns the number of QP iterations, or -1 with the stages unchanged if there is no usable result. */
int rmpc_solver_iterate(rmpc_solver *solver, rmpc_stage *stages, const rmpc_ocp_terminal *terminal_min,
                        const rmpc_ocp_terminal *terminal_max);

#endif
