/* A primal-dual active-set method. It is quick when it guesses well which bounds bind, but it may cycle. */
#ifndef RMPC_COMMON_QP_ACTIVE_SET_H
#define RMPC_COMMON_QP_ACTIVE_SET_H

#include "common/qp/qp.h"

/* A warm start guesses the bounds of the last solution, and a cold one none. `iterations` counts on, up to
 * `most`. */
bool rmpc_active_set_solve(const rmpc_qp *qp, bool warm, int *iterations, int most);

/* Takes the next guess from the interior-point method's solution. */
void rmpc_active_set_adopt(const rmpc_qp *qp);

#endif
