/* What a unit can foresee. */
#ifndef RMPC_COUPLING_ALERTS_H
#define RMPC_COUPLING_ALERTS_H

#include "coupling/leader.h"
#include "coupling/view.h"

int rmpc_leader_alerts(const rmpc_leader *leader, const rmpc_onboard *onboard, double time_s,
                       const rmpc_state *own);

/* `begun_s` is the time since its emergency stop began; negative if it makes none. */
int rmpc_follower_alerts(const rmpc_view *view, const rmpc_onboard *onboard, double begun_s);

#endif
