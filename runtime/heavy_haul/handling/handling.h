/* Handling a long train as one body: whatever force is wanted, it keeps the speed limits, the stop, the rate
 * of the drives and the rules of the air brake. The offline driver and the curve trackers share it. */
#ifndef RMPC_HEAVY_HAUL_HANDLING_HANDLING_H
#define RMPC_HEAVY_HAUL_HANDLING_HANDLING_H

#include "heavy_haul/handling/body.h"

#define NO_PLANNED_AIR (-1.0)

/* Begin from these forces, with the reservoirs full. */
void rmpc_handling_reset(rmpc_handling *h, double drive_n, double air_brake_n);

/* Set `now.drive_n` and `now.air` for the coming step. `wanted_n` is the drive, and with electronic brakes
 * also any braking beyond it. `planned_air` is a target curve's reduction here, or NO_PLANNED_AIR. */
void rmpc_handling_drive(rmpc_handling *h, double time_s, double position_m, double speed_mps,
                         double wanted_n, double planned_air);

/* Likewise, to come to rest and stay there. The deceleration is beyond what holds the train. */
void rmpc_handling_hold(rmpc_handling *h, double time_s, double position_m, double speed_mps,
                        double deceleration_mps2);

#endif
