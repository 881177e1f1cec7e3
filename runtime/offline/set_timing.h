/* The fastest run of a coupled set, by the very rules of its leader. */
#ifndef RMPC_OFFLINE_SET_TIMING_H
#define RMPC_OFFLINE_SET_TIMING_H

#include "coupling/profile.h"

/* Fills in the running time of each leg. `motion` is the start, and becomes the end. Returns 0 if the route
 * is invalid or memory is short. */
int rmpc_flat_out(const rmpc_route *route, const rmpc_settings *settings, const rmpc_options *options,
                  rmpc_point *motion, double *running_s);

#endif
