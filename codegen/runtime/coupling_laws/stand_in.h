/* The parameters of the smooth stand-in for the safety distance; see stand_in() in railmpc's ocp/coupling.py.
 */
#ifndef RMPC_STAND_IN_H
#define RMPC_STAND_IN_H

#include "separation.h"

typedef struct {
    double reaction_s, cut_off_s, half_build_up_s;
    double against_mps2, reacting_against_mps2, coasting_against_mps2;
    double base_m, first_knot_mps, first_weight, second_knot_mps, second_weight;
} rmpc_shape;

typedef struct {
    rmpc_shape shape;
    double exact_m, smooth_m; /* without the margin */
    double lift_m;            /* added to the shape, to bring it up to the exact distance */
} rmpc_fit;

/* For two stops that have not begun. The acceleration is the follower's. */
rmpc_fit rmpc_stand_in_fit(rmpc_stopping ahead, rmpc_stopping follower, double acceleration_mps2);

/* The same without the exact distance, which costs the most. Its lift and its excess are given. */
rmpc_fit rmpc_stand_in_between(rmpc_stopping ahead, rmpc_stopping follower, double acceleration_mps2,
                               double lift_m, double excess_m);

#endif
