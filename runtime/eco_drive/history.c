#include "eco_drive/history.h"

#include <string.h>

void rmpc_history_add(rmpc_history *h, double time_s, const rmpc_command *command)
{
    if (h->count < MOST_COMMANDS) h->count++;
    memmove(h->given + 1, h->given, (size_t)(h->count - 1) * sizeof *h->given);
    h->given[0] = (rmpc_given){time_s, *command};
}

void rmpc_history_play(const rmpc_history *h, const rmpc_onboard *onboard, rmpc_motion *motion, double from_s,
                       double to_s)
{
    for (int i = h->count - 1; i >= 0; i--) {
        const double duration_s = (i ? lesser(h->given[i - 1].time_s, to_s) : to_s) - from_s;
        if (duration_s < 1e-6) continue;
        const int substeps = (int)ceil(duration_s / ESTIMATOR_SUBSTEP_S);
        for (int k = 0; k < substeps; k++)
            rmpc_motion_advance(onboard, motion, &h->given[i].command, duration_s / substeps, NULL);
        from_s += duration_s;
    }
}
