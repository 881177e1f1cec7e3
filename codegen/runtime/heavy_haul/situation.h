/* What a step knows, and the two parts of it that differ between bundles: the law and the actuators. */
#ifndef RMPC_SITUATION_H
#define RMPC_SITUATION_H

#include "observer.h"
#include "reference.h"

#define REST_MPS 0.05

typedef struct {
    rmpc_settings settings;
    rmpc_reference reference;
    rmpc_estimate train;
    rmpc_chain stage; /* over MODEL_STAGE_S, for predictions */
} rmpc_situation;

/* A law says what effort each mass should give. The situation outlives it. */
typedef struct rmpc_law rmpc_law;
rmpc_law *rmpc_law_create(const rmpc_situation *s); /* NULL if its settings are invalid or memory is short */
void rmpc_law_free(rmpc_law *law);
size_t rmpc_law_bytes(const rmpc_law *law);
void rmpc_law_reset(rmpc_law *law);
void rmpc_law_interrupt(rmpc_law *law); /* a step went by without it */
/* 0 if it failed. It also fills in its own members of the output. */
int rmpc_law_efforts(rmpc_law *law, const rmpc_situation *s, double *effort_n, rmpc_output *out);

/* The actuators turn that into a command within every rate, curve and rule. */
typedef struct rmpc_actuators rmpc_actuators;
rmpc_actuators *rmpc_actuators_create(const rmpc_situation *s);
void rmpc_actuators_free(rmpc_actuators *a);
size_t rmpc_actuators_bytes(const rmpc_actuators *a);
void rmpc_actuators_start(rmpc_actuators *a, const rmpc_situation *s); /* from the estimate as it is */
void rmpc_actuators_replan(rmpc_actuators *a);                         /* the line's limits have changed */
void rmpc_actuators_drive(rmpc_actuators *a, const rmpc_situation *s, double *effort_n, rmpc_output *out);
/* The drives ease off at their rate, and the air brakes act evenly along the train, to stop it and hold it.
 */
void rmpc_actuators_brake(rmpc_actuators *a, const rmpc_situation *s, double deceleration_mps2,
                          rmpc_output *out);

#endif
