/* The emergency-brake rate, set online from the two neighbours' rates alone. */
#ifndef RMPC_RATES_H
#define RMPC_RATES_H

#include "world.h"

/* Move the unit's rate by one step's slew, if that shortens its two gaps when cruising on the level. */
void rmpc_rates_adjust(rmpc_world *world, double behind_rate_mps2);

#endif
