/* A convex QP over a chain of stages, by a primal-dual interior-point method with Riccati recursions. */
#ifndef RMPC_COMMON_RICCATI_H
#define RMPC_COMMON_RICCATI_H

#include "common/pool.h"

#include "layout.h"

enum {
    QP_INPUTS = MODEL_QP_INPUTS,
    QP_STATES = MODEL_QP_STATES,
    QP_VARIABLES = QP_INPUTS + QP_STATES, /* z: a stage's input, then its state */
    QP_ROWS = MODEL_QP_ROWS
};

typedef struct rmpc_qp rmpc_qp;

/* It costs z' hessian z / 2 + gradient' z, and the next state is dynamics z + defect. The first state is
 * zero. The last stage has neither input nor dynamics: leave their entries zero. */
typedef struct {
    double hessian[QP_VARIABLES][QP_VARIABLES], gradient[QP_VARIABLES];
    double dynamics[QP_STATES][QP_VARIABLES], defect[QP_STATES];
    double rows[QP_ROWS][QP_VARIABLES];
    /* The solution. The costate is the optimal cost's slope in the next state. */
    double z[QP_VARIABLES], costate[QP_STATES];
} rmpc_qp_stage;

/* Breaking a bound by s costs linear s + quadratic s^2 / 2. */
typedef struct {
    double linear, quadratic;
} rmpc_qp_penalty;

/* Of count + 1 stages, with room for this many bounds in all, of which `soft` may have a penalty.
 * NULL if memory is short. */
rmpc_qp *rmpc_qp_create(rmpc_pool *pool, int count, int bounds, int soft);

rmpc_qp_stage *rmpc_qp_stage_at(rmpc_qp *qp, int k);

void rmpc_qp_clear_bounds(rmpc_qp *qp);

/* Asks that sign * (entry - limit) >= 0, where `entry` counts through z and then through rows z.
 * Bounds are added in the order of their stages. A hard one has no penalty. */
void rmpc_qp_add_bound(rmpc_qp *qp, int k, int entry, int sign, double limit, const rmpc_qp_penalty *penalty);

/* From a cold start. Returns the number of iterations, or -1 if they reach no solution. */
int rmpc_qp_solve(rmpc_qp *qp);

#endif
