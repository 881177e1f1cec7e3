/* A follower's control law. Each bundle has one, from laws/. */
#ifndef RMPC_COUPLING_LAW_H
#define RMPC_COUPLING_LAW_H

#include "coupling/view.h"

typedef struct rmpc_law rmpc_law;

/* NULL if its settings are invalid or memory is short. */
rmpc_law *rmpc_law_create(rmpc_pool *pool, const rmpc_settings *settings);

/* Fill in the jerks of the horizon, which are 0 on entry. Returns the QP's iterations, or -1 if it failed. */
int rmpc_law_step(rmpc_law *law, const rmpc_onboard *onboard, const rmpc_view *view, double time_s,
                  double *jerk_mps3);

#endif
