/* The vehicles' motion and their draft gear, by Zhai's explicit two-step scheme. */
#ifndef RMPC_OFFLINE_PLANT_MOTION_H
#define RMPC_OFFLINE_PLANT_MOTION_H

#include "offline/plant/state.h"

void rmpc_plant_place(rmpc_plant *plant, int vehicle);
double rmpc_plant_move(rmpc_plant *plant); /* one step; returns the highest speed */

#endif
