/* The reference: a run from where the train is, in the shape of the target curve. Its pace is a factor on
 * that curve, chosen so that it arrives on time. With no curve it cruises. */
#ifndef RMPC_OWN_REFERENCE_H
#define RMPC_OWN_REFERENCE_H

#include "own/track.h"

typedef struct {
    const rmpc_point *curve;
    int count;
    double pace;
    int revision; /* of the route, when that was chosen */
} rmpc_reference;

/* What is wrong with the route's target curve, or NULL. */
const char *rmpc_reference_fault(const rmpc_route *route);

void rmpc_reference_pace(rmpc_reference *reference, const rmpc_track *track, rmpc_fix now);

/* Its first point, and each next one a step later. */
rmpc_point rmpc_reference_begin(const rmpc_reference *reference, const rmpc_track *track, rmpc_fix now);
rmpc_point rmpc_reference_next(const rmpc_reference *reference, const rmpc_track *track, rmpc_point from);

#endif
