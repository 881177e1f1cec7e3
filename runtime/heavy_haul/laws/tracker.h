/* What the two laws that treat the train as one body share. They work in net accelerations: the force of the
 * drives, less the brake pipe's and what the line and the air take, over the train's inertia. */
#ifndef RMPC_HEAVY_HAUL_LAWS_TRACKER_H
#define RMPC_HEAVY_HAUL_LAWS_TRACKER_H

#include "heavy_haul/law.h"

/* The net acceleration that the last command stands for. */
double rmpc_tracker_applied(const rmpc_situation *s);

/* The reference after each of the next steps, for a train that makes for it from here. */
void rmpc_tracker_reference(const rmpc_situation *s, int steps, double *speed_mps);

/* Share an acceleration among the locomotives, eased off while the coupler force predicted for it is high. */
void rmpc_tracker_efforts(const rmpc_situation *s, double acceleration_mps2, double *effort_n);

#endif
