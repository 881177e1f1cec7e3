/* A follower's control law. Each bundle has one, from runtime/coupling_laws. */
#ifndef RMPC_LAW_H
#define RMPC_LAW_H

#include "view.h"

typedef struct rmpc_law rmpc_law;

/* NULL if its settings are invalid or memory is short. */
rmpc_law *rmpc_law_create(const rmpc_settings *settings);
void rmpc_law_free(rmpc_law *law);
size_t rmpc_law_bytes(const rmpc_law *law);

/* Fill in the jerks of the horizon, which are 0 on entry. Returns the QP's iterations, or -1 if it failed. */
int rmpc_law_step(rmpc_law *law, const rmpc_world *world, const rmpc_view *view, double time_s,
                  double *jerk_mps3);

#endif
