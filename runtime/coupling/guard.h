/* Checks of a command against the exact distance and the speed limits, whatever law gave it. */
#ifndef RMPC_COUPLING_GUARD_H
#define RMPC_COUPLING_GUARD_H

#include "coupling/view.h"

/* The jerk nearest to this one that keeps the limits on jerk and force. */
double rmpc_guard_limited(const rmpc_onboard *onboard, const rmpc_state *state, double jerk_mps3);

/* Whether, after this jerk for one step, the service brake could still keep the speed limits. */
int rmpc_guard_speed_holds(const rmpc_onboard *onboard, const rmpc_state *own, double jerk_mps3);

/* Likewise, the safety distance. */
int rmpc_guard_distance_holds(const rmpc_onboard *onboard, const rmpc_view *view, double jerk_mps3);

/* Whether an emergency stop can wait one more step, whatever the unit ahead has done since its message. */
int rmpc_guard_emergency_can_wait(const rmpc_onboard *onboard, const rmpc_view *view, double jerk_mps3);

#endif
