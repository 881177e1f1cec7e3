/* Rebuilds the next 5 km of a timed curve, to keep the limits as they now are and make up lost time.
 *
 * A run follows the given curve, lifted by some speed, a cell at a time. Where it cannot slow down enough for
 * what lies ahead it backtracks, and passes the cell before more slowly. Runs that never brake more than the
 * given curve does are tried first, then the dynamic brake, and the air brake as a last resort. */
#ifndef RMPC_HEAVY_HAUL_REBUILD_H
#define RMPC_HEAVY_HAUL_REBUILD_H

#include "heavy_haul/curve.h"
#include "heavy_haul/limits.h"

/* It does so if the train is late, the limits have changed, or the last stretch needs renewing. */
void rmpc_rebuild_update(rmpc_curve *curve, const rmpc_limits *limits, const rmpc_waypoint *now,
                         int limits_changed);

#endif
