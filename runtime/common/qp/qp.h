/* A convex QP over a chain of stages, with the iterate of the methods that solve it. */
#ifndef RMPC_COMMON_QP_QP_H
#define RMPC_COMMON_QP_QP_H

#include <stdbool.h>

#include "layout.h"

enum {
    QP_INPUTS = MODEL_QP_INPUTS,
    QP_STATES = MODEL_QP_STATES,
    QP_VARIABLES = QP_INPUTS + QP_STATES, /* z: a stage's input, then its state */
    QP_ROWS = MODEL_QP_ROWS,
    QP_ENTRIES = QP_VARIABLES + QP_ROWS, /* what can be bounded: z, then rows z */
    /* Of a stage. Both are even, so that a compiler can take two at a time. */
    QP_BOUNDS = MODEL_QP_BOUNDS,
    QP_SLACKS = MODEL_QP_SLACKS, /* for the first bounds */
    QP_PAIRS = QP_BOUNDS + QP_SLACKS
};

/* The loops over a small stage are so short that counting them would take most of the time. */
#if MODEL_QP_SMALL && defined(__GNUC__) && __GNUC__ >= 8 && !defined(__OPTIMIZE_SIZE__)
#define UNROLLED _Pragma("GCC unroll 24")
#else
#define UNROLLED
#endif

typedef struct {
    /* It costs z' hessian z / 2 + gradient' z, and the next state is dynamics z + defect. */
    double hessian[QP_VARIABLES][QP_VARIABLES], gradient[QP_VARIABLES];
    double dynamics[QP_STATES][QP_VARIABLES], defect[QP_STATES];
    double rows[QP_ROWS][QP_VARIABLES];
    /* Bound i asks that its gap, sign[i] * entry + offset[i], is not negative. Its entry is
     * model_qp_entry[i]. One that is not in use has a sign of 0 and an offset of 1. */
    double sign[QP_BOUNDS], offset[QP_BOUNDS];
    /* Where `soft` is 1, a gap of -s costs linear s + quadratic s^2 / 2. Where it is 0, `linear` is 1. */
    double soft[QP_SLACKS], linear[QP_SLACKS], quadratic[QP_SLACKS];

    /* The iterate. The costate is the optimal cost's slope in the next state. */
    double z[QP_VARIABLES], costate[QP_STATES];
    double multiplier[QP_PAIRS];             /* of the bounds, then of the slacks' own bounds at 0 */
    double gap[QP_BOUNDS], slope[QP_INPUTS]; /* the slope is the Lagrangian's */

    /* A Newton step. The stiffness is by how much a multiplier falls as its gap grows. */
    double stiffness[QP_BOUNDS], step[QP_VARIABLES], multiplier_step[QP_PAIRS];
    double factor[QP_INPUTS][QP_VARIABLES]; /* the inputs' rows of L' in L D L', with 1 / D on the diagonal */

    /* The interior-point method's own. Each value and its multiplier are positive, and their product is
     * driven to zero. At the solution a bound's value is its gap plus its slack. */
    double value[QP_PAIRS], value_step[QP_PAIRS], per_value[QP_PAIRS], per_multiplier[QP_PAIRS];
    double residual[QP_PAIRS];
    double compliance[QP_SLACKS]; /* by how much a slack grows with its bound's multiplier */

    unsigned char regime[QP_BOUNDS]; /* the active-set method's own */
} rmpc_qp_stage;

typedef struct {
    double hessian[QP_VARIABLES][QP_VARIABLES], to_go[QP_STATES][QP_STATES];
} rmpc_qp_scratch;

/* The first state is zero. The last stage has no dynamics: leave their entries zero. */
typedef struct {
    rmpc_qp_stage *first, *last;
    rmpc_qp_scratch *scratch; /* unless it is small enough for the stack */
} rmpc_qp;

#endif
