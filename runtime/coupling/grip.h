/* Finds a rail that passes on less force than is assumed, and lowers the line's adhesion. */
#ifndef RMPC_COUPLING_GRIP_H
#define RMPC_COUPLING_GRIP_H

#include "coupling/onboard.h"

/* Forces are per kg of inertia. All 0 is a fresh start. */
typedef struct {
    double applied_mps2;         /* the commands, after the lag of the drives */
    double asked_mps2, got_mps2; /* that and the force at the rail, smoothed alike */
    double steady_mps2;          /* the latter's size when it last moved, */
    double least_shortfall_mps2; /* and its least shortfall since */
    double slipping_s;
    double probe_mps2; /* while above 0, no more traction than this may be asked for */
    double lost_mps;   /* by which an emergency stop has fallen behind the weakest */
} rmpc_grip;

/* Each returns whether it has lowered the adhesion. `command` is the one that has been in force, and
 * `estimated` says that the acceleration is not a reading. */
int rmpc_grip_watch(rmpc_grip *grip, rmpc_onboard *onboard, const rmpc_state *own,
                    const rmpc_output *command);
int rmpc_grip_watch_emergency(rmpc_grip *grip, rmpc_onboard *onboard, const rmpc_state *own, double begun_s,
                              int estimated);

#endif
