/* A joint with slack, preload, hysteresis and a solid stop. */
#ifndef RMPC_GEAR_H
#define RMPC_GEAR_H

#include <math.h>

#include "types.h"

static inline double least(double a, double b) { return a < b ? a : b; }
static inline double most(double a, double b) { return a > b ? a : b; }

/* The force, tension positive, at an extension from the middle of the slack.
 *
 * Between its two curves a friction gear sticks and acts as the solid spring, so the force is the last
 * one moved along that spring, then held between the curves. `row` remembers the place in the table. */
static inline double gear_force(const rmpc_gear *gear, int *row, double extension_m, double moved_m,
                                double last_n)
{
    const double deflection = fabs(extension_m) - gear->slack_m / 2;
    if (deflection <= 0) return 0;
    const double *at = gear->deflection_m;
    const int end = gear->deflection_m_count - 1;
    int i = *row;
    while (i < end && deflection >= at[i + 1]) i++;
    while (i > 0 && deflection < at[i]) i--;
    *row = i;

    double loading = gear->loading_n[i], unloading = gear->unloading_n[i];
    if (i == end) {
        loading += gear->solid_n_per_m * (deflection - at[i]);
        unloading += gear->solid_n_per_m * (deflection - at[i]);
    } else {
        const double share = (deflection - at[i]) / (at[i + 1] - at[i]);
        loading += share * (gear->loading_n[i + 1] - loading);
        unloading += share * (gear->unloading_n[i + 1] - unloading);
    }
    const double sign = extension_m > 0 ? 1 : -1;
    const double stuck = sign * (last_n + gear->solid_n_per_m * moved_m);
    const double below_preload = gear->solid_n_per_m * deflection;
    return sign * least(most(least(stuck, loading), unloading), below_preload);
}

#endif
