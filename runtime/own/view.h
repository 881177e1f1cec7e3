/* The measured states and the signals that a law is given, stage after stage. */
#ifndef RMPC_OWN_VIEW_H
#define RMPC_OWN_VIEW_H

#include "own/reference.h"

typedef struct {
    const rmpc_track *track;
    const rmpc_reference *reference;
    rmpc_measured measured;       /* its position is 0 */
    double position_m, elapsed_s; /* on the line, and since the last step */
    double time_s;                /* of the stage that comes next, */
    rmpc_point wanted;            /* and the reference there */
} rmpc_view;

/* The signals of the next stage, for a train that is this far on from where it is now, at this speed. */
rmpc_signals rmpc_view_next(rmpc_view *view, double ahead_m, double speed_mps);

#endif
