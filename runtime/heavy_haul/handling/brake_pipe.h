/* When to apply, deepen and release a conventional air brake. */
#ifndef RMPC_HEAVY_HAUL_HANDLING_BRAKE_PIPE_H
#define RMPC_HEAVY_HAUL_HANDLING_BRAKE_PIPE_H

#include "heavy_haul/handling/body.h"

/* The air brake's force after some time, if a change of command acts at `acts_s` from now. */
double rmpc_brake_pipe_force_n(const rmpc_handling *h, double air_n, double before, double after,
                               double acts_s, double time_s);

/* The reduction for the coming step. `easing` is the share of their rate at which the drives may rise; below
 * 0 they must fall. */
double rmpc_brake_pipe_reduction(const rmpc_handling *h, double time_s, double position_m, double speed_mps,
                                 double planned_air, double *easing);

#endif
