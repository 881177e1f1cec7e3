/* Chooses the handle position: the relaxed plan first, then the search among the allowed choices. */
#ifndef RMPC_DECIDE_H
#define RMPC_DECIDE_H

#include "driver.h"
#include "outlook.h"

typedef struct {
    rmpc_outlook outlook;
    double spare_work; /* the traction, in J/kg, that a raised gamma may still bring forward */
} rmpc_optimiser;

/* Also fills in the output's advice. */
rmpc_decision rmpc_decide(rmpc_optimiser *optimiser, rmpc_driver *driver, const rmpc_input *input,
                          rmpc_output *output);

/* Once the final braking has begun, only its timing is left: release the brake if it would end clearly short,
 * and let the guard apply it again. `braking` is what the full brake would do from now on. */
rmpc_decision rmpc_decide_finish(const rmpc_driver *driver, const rmpc_outcome *braking, rmpc_output *output);

#endif
