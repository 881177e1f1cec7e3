/* Chooses the handle position: the relaxed plan first, then the search among the allowed choices. */
#ifndef RMPC_ECO_DRIVE_DECIDE_H
#define RMPC_ECO_DRIVE_DECIDE_H

#include "eco_drive/handle.h"
#include "eco_drive/plan.h"

/* Also fills in the output's advice. */
rmpc_decision rmpc_decide(rmpc_plan *plan, rmpc_handle *handle, const rmpc_input *input, rmpc_output *output);

/* Once the final braking has begun, only its timing is left: release the brake if it would end clearly short,
 * and let the guard apply it again. `braking` is what the full brake would do from now on. */
rmpc_decision rmpc_decide_finish(const rmpc_handle *handle, const rmpc_outcome *braking, rmpc_output *output);

#endif
