/* The emergency-brake rate, set online from the two neighbours' rates alone. */
#ifndef RMPC_COUPLING_RATES_H
#define RMPC_COUPLING_RATES_H

#include "coupling/onboard.h"

/* Move the unit's rate by one step's slew, if that shortens its two gaps when cruising on the level. */
void rmpc_rates_adjust(rmpc_onboard *onboard, double behind_rate_mps2);

#endif
