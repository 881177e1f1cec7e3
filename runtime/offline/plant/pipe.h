/* The conventional air brake. A reduction is a share of full service; above 1 it is an emergency application.
 *
 * A signal reaches each vehicle after its own delay. Its valve can deepen an application but only release it
 * whole, and its reservoir then refills; what is still lacking is lost to the next application. */
#ifndef RMPC_OFFLINE_PLANT_PIPE_H
#define RMPC_OFFLINE_PLANT_PIPE_H

#include "offline/plant/state.h"

void rmpc_pipe_start(rmpc_plant *plant, double reduction);
void rmpc_pipe_command(rmpc_plant *plant, double reduction);
void rmpc_pipe_propagate(rmpc_plant *plant);
double rmpc_pipe_lag_s(const rmpc_plant *plant, int vehicle);

#endif
