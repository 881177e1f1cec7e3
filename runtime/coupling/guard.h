/* Checks of a command against the exact distance and the speed limits, whatever law gave it. */
#ifndef RMPC_COUPLING_GUARD_H
#define RMPC_COUPLING_GUARD_H

#include "coupling/view.h"

/* The jerk nearest to this one that keeps the limits on jerk and force, if it is held for a time. */
double rmpc_guard_limited(const rmpc_onboard *onboard, const rmpc_state *state, double jerk_mps3,
                          double held_s);

/* Whether, after this jerk until the next decision, the service brake could still keep the speed limits. */
int rmpc_guard_speed_holds(const rmpc_onboard *onboard, const rmpc_state *own, double jerk_mps3);

/* Likewise, the safety distance. */
int rmpc_guard_distance_holds(const rmpc_onboard *onboard, const rmpc_view *view, double jerk_mps3);

/* Whether an emergency stop can wait until the next decision. `own` may be later than the view. */
int rmpc_guard_emergency_can_wait(const rmpc_onboard *onboard, const rmpc_view *view, rmpc_state own,
                                  double jerk_mps3);

#endif
