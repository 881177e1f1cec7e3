/* How finely decisions can be timed. A caller either waits as long as the output asks, or has a fixed tick.
 * It is taken to have a tick until it has shown otherwise. */
#ifndef RMPC_ECO_DRIVE_CADENCE_H
#define RMPC_ECO_DRIVE_CADENCE_H

#include "common/numeric.h"
#include "eco_drive/tuning.h"
#include "model.h"

typedef struct {
    double tick_s;              /* 0 if the caller waits as asked */
    double usual_s, shortest_s; /* between two decisions */
    double mode_s;              /* the least time in a mode, rounded up to whole ticks */
    double asked_s;             /* in the last output */
} rmpc_cadence;

void rmpc_cadence_reset(rmpc_cadence *cadence, const rmpc_settings *settings);

/* A call has come this long after the one before. */
void rmpc_cadence_observe(rmpc_cadence *cadence, const rmpc_settings *settings, double interval_s);

/* The longest step that is possible and no longer than this one, else the shortest. */
double rmpc_cadence_fit(const rmpc_cadence *cadence, double step_s);

/* The wait to ask for, when the next decision is this far off. */
double rmpc_cadence_ask(rmpc_cadence *cadence, const rmpc_settings *settings, double wait_s);

/* How much longer a mode of this age must last. */
static inline double mode_left_s(const rmpc_cadence *cadence, double age_s)
{
    const double left_s = cadence->mode_s - age_s;
    return left_s > 1e-6 + TICK_JITTER_SHARE * cadence->tick_s ? left_s : 0;
}

#endif
