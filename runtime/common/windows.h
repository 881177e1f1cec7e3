/* The timetable's timing points, as bounds on the nodes of a least-energy plan. */
#ifndef RMPC_COMMON_WINDOWS_H
#define RMPC_COMMON_WINDOWS_H

#include "common/least_energy.h"
#include "common/timetable.h"

/* Move a node to each point, and give it that point's bounds, a margin inside them. The train is at the
 * first node as `now` says. What the windows were worth in the plan `before` is kept, if that is not NULL. */
void rmpc_windows_lay(rmpc_node *nodes, const rmpc_node *before, int cells, const rmpc_timetable *timetable,
                      rmpc_fix now, double margin_s);

/* With the fastest run in the nodes, ease the bounds that even it misses. Returns how long it must wait. */
double rmpc_windows_ease(rmpc_node *nodes, int cells);

/* The share of its time that the plan uses up to the first window that binds; or up to the end, for which
 * it uses `used`. A window's latest time on the way counts as well. */
double rmpc_windows_used(const rmpc_node *nodes, int cells, double used);

#endif
