/* A law says what effort each mass should give. A bundle has one, from laws/. */
#ifndef RMPC_HEAVY_HAUL_LAW_H
#define RMPC_HEAVY_HAUL_LAW_H

#include "heavy_haul/situation.h"

typedef struct rmpc_law rmpc_law;

/* What is wrong with settings that are each in range, or NULL. */
static inline const char *rmpc_law_fault(const rmpc_settings *settings)
{
#if MODEL_FUZZY_PID
    if (settings->pid_gains[0] < 1e-6) return "settings.pid_gains: the first must be above 0";
#endif
    return (void)settings, NULL;
}

/* NULL if memory is short. The situation outlives it. */
rmpc_law *rmpc_law_create(rmpc_pool *pool, const rmpc_situation *s);
void rmpc_law_reset(rmpc_law *law);
void rmpc_law_interrupt(rmpc_law *law); /* a step went by without it */
/* 0 if it failed. It also fills in its own members of the output. */
int rmpc_law_efforts(rmpc_law *law, const rmpc_situation *s, double *effort_n, rmpc_output *out);

#endif
