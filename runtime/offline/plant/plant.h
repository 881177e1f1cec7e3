/* The plant's life cycle, its commands, and its drives. */
#ifndef RMPC_OFFLINE_PLANT_PLANT_H
#define RMPC_OFFLINE_PLANT_PLANT_H

#include "offline/plant/state.h"

void rmpc_plant_command(rmpc_plant *plant, const double *drives, const double *air_brakes);
void rmpc_plant_advance(rmpc_plant *plant, double duration_s);
double rmpc_plant_effort(const rmpc_effort_curve *curve, double speed_mps);

#endif
