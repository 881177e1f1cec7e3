/* A primal-dual interior-point method, which solves any convex QP that has a solution. */
#ifndef RMPC_COMMON_QP_INTERIOR_POINT_H
#define RMPC_COMMON_QP_INTERIOR_POINT_H

#include "common/qp/qp.h"

/* A warm start takes the pairs of this method's last solution. `iterations` counts on, up to `most`. */
bool rmpc_interior_point_solve(const rmpc_qp *qp, bool warm, int *iterations, int most);

#endif
