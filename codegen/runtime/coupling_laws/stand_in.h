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

/* For two stops that have not begun. */
rmpc_shape rmpc_stand_in_shape(rmpc_stopping ahead, const rmpc_stopping *follower);

#endif
