/* The power of the legs that a train has yet to begin, as a simple run would take it: pull, coast and brake,
 * just on time. The other trains need it, since a leg is mostly decided in its first seconds. */
#ifndef RMPC_ECO_DRIVE_SKETCH_H
#define RMPC_ECO_DRIVE_SKETCH_H

#include "eco_drive/onboard.h"
#include "eco_drive/power_plan.h"

/* Add the legs from this place on to the plan, for a train that leaves it from rest at this time. */
void rmpc_sketch_legs(const rmpc_onboard *onboard, double from_m, double departure_s, rmpc_power_plan *plan);

#endif
