/* Filters the two measured speeds: at 80 km/h, 0.2 km/h of noise in either is a metre of safety distance.
 *
 * The noise is learnt from the unit's own speed and acceleration, and taken to be the same in both. Clean
 * readings pass unchanged. */
#ifndef RMPC_COUPLING_SPEEDS_H
#define RMPC_COUPLING_SPEEDS_H

#include "coupling/view.h"

typedef struct {
    double measured_mps, own_mps, acceleration_mps2; /* at the last step */
    double variance;
    int steps; /* in a row, up to the memory */
} rmpc_speeds;

/* `view` is that of the last step. Set `steps` to 0 after a break in the readings. */
void rmpc_speeds_filter(rmpc_speeds *speeds, const rmpc_view *view, double elapsed_s, rmpc_input *in);

#endif
