/* The linear algebra of a QP, by sweeps along its stages. The states always follow from the inputs, and the
 * costates from the multipliers, so neither has a residual. */
#ifndef RMPC_COMMON_QP_RICCATI_H
#define RMPC_COMMON_QP_RICCATI_H

#include "common/qp/qp.h"

/* Sets z to the run with no input, and the gaps to match. */
void rmpc_riccati_start(const rmpc_qp *qp);

/* Finds the costates and slopes. True if the slopes vanish to within the tolerance, which no NaN does. */
bool rmpc_riccati_balanced(const rmpc_qp *qp);

/* With each bound as a spring of its stiffness, what is left is a linear-quadratic problem. */
void rmpc_riccati_factorise(const rmpc_qp *qp);

/* Finds the step in z. Each bound's multiplier_step must hold the part that does not depend on it, and is
 * completed. */
void rmpc_riccati_solve(const rmpc_qp *qp);

/* Moves z and the gaps by a share of that step. */
void rmpc_riccati_move(const rmpc_qp *qp, double share);

#endif
