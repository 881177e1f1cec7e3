/* A user's own law: an MPC that is generated from their statement of it, or in a simulation their function.
 */
#ifndef RMPC_OWN_LAW_H
#define RMPC_OWN_LAW_H

#include "own/view.h"

typedef struct rmpc_law rmpc_law;

/* NULL if memory is short. */
rmpc_law *rmpc_law_create(rmpc_pool *pool);

/* The next step owes nothing to those before it. */
void rmpc_law_reset(rmpc_law *law);

/* The force per kilogram to ask for; NaN if the law failed. */
double rmpc_law_step(rmpc_law *law, rmpc_view *view);

#endif
