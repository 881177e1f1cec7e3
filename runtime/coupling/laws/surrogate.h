/* Fits the surrogate of railmpc's ocp/coupling/surrogate.py to the safety distance. */
#ifndef RMPC_COUPLING_LAWS_SURROGATE_H
#define RMPC_COUPLING_LAWS_SURROGATE_H

#include "coupling/separation.h"

typedef struct {
    rmpc_shape shape;
    double exact_m, smooth_m; /* without the margin */
    double lift_m;            /* added to the shape, to bring it up to the exact distance */
} rmpc_fit;

/* For two stops that have not begun. The acceleration is the follower's. */
rmpc_fit rmpc_surrogate_fit(rmpc_stopping ahead, rmpc_stopping follower, double acceleration_mps2);

/* The same without the exact distance, which costs the most. Its lift and its excess are given. */
rmpc_fit rmpc_surrogate_between(rmpc_stopping ahead, rmpc_stopping follower, double acceleration_mps2,
                                double lift_m, double excess_m);

#endif
