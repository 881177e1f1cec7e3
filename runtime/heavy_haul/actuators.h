/* The actuators turn efforts into a command within every rate, curve and rule. A bundle has one kind. */
#ifndef RMPC_HEAVY_HAUL_ACTUATORS_H
#define RMPC_HEAVY_HAUL_ACTUATORS_H

#include "heavy_haul/situation.h"

typedef struct rmpc_actuators rmpc_actuators;
/* It tells the limits of any ceiling of its own. */
rmpc_actuators *rmpc_actuators_create(rmpc_pool *pool, rmpc_situation *s);
void rmpc_actuators_start(rmpc_actuators *a, const rmpc_situation *s); /* from the estimate as it is */
void rmpc_actuators_replan(rmpc_actuators *a);                         /* the route or the step has changed */
void rmpc_actuators_drive(rmpc_actuators *a, const rmpc_situation *s, double *effort_n, rmpc_output *out);
/* The drives ease off at their rate, and the air brakes act evenly, to stop the train and hold it. */
void rmpc_actuators_brake(rmpc_actuators *a, const rmpc_situation *s, double deceleration_mps2,
                          rmpc_output *out);

#endif
