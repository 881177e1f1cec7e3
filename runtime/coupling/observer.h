/* The unit's own state from its readings: it checks the acceleration against the speed, stands in for one
 * that is absent or implausible, and learns the force that the model misses. */
#ifndef RMPC_COUPLING_OBSERVER_H
#define RMPC_COUPLING_OBSERVER_H

#include "coupling/onboard.h"

typedef struct {
    rmpc_state expected;                 /* now, by the model and the last command */
    double speed_mps, acceleration_mps2; /* as last read */
    double changed_mps;                  /* lately: the change of the speed, */
    double unexplained_mps;              /* and the part of it that the acceleration does not account for */
    int started;                         /* there has been a reading since the last jump */
    int doubting;                        /* the acceleration */
    int estimating;                      /* it, at this step */
} rmpc_observer;

/* Replaces an acceleration that is not to be trusted with the expected one. */
void rmpc_observer_check(rmpc_observer *observer, const rmpc_onboard *onboard, rmpc_input *in);

/* The state, from the checked and filtered input. It moves the bias if `learning`. */
rmpc_state rmpc_observer_state(rmpc_observer *observer, rmpc_onboard *onboard, const rmpc_input *in,
                               int learning);

#endif
