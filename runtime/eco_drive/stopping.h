/* The final braking, and standing at the stop. */
#ifndef RMPC_ECO_DRIVE_STOPPING_H
#define RMPC_ECO_DRIVE_STOPPING_H

#include "eco_drive/handle.h"

/* Whether a decision begins a braking that ends so near the stop that only its trimming is left. */
int rmpc_stopping_begins(const rmpc_handle *handle, const rmpc_decision *decision);

/* Once the final braking has begun, the brake stays on unless it would end so far short that a spell of
 * coasting fits. Also fills in the output's advice. */
rmpc_decision rmpc_stopping_decide(const rmpc_handle *handle, rmpc_output *output);

/* The command that holds the train, `wait_s` before it leaves. */
rmpc_command rmpc_stopping_hold(const rmpc_handle *handle, double speed_mps, double wait_s);

#endif
