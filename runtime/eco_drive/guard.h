/* Keeps limits and stops whatever the optimiser wants. A choice is safe for a time if, after that time,
 * the quickest legal way into the planned brake still holds every limit and the stop. */
#ifndef RMPC_ECO_DRIVE_GUARD_H
#define RMPC_ECO_DRIVE_GUARD_H

#include "eco_drive/estimator.h"

typedef struct {
    int limits_held;
    double short_m;    /* how far before the stop the train rests; HUGE_VAL if it does not stop */
    double duration_s; /* until then */
    double spread_m;   /* the standard deviation of short_m */
} rmpc_outcome;

/* What would come of braking to rest from now on: with one choice for the least time, then another. */
rmpc_outcome rmpc_guard_braking(const rmpc_onboard *onboard, const rmpc_estimator *estimator, int first,
                                int then);

int rmpc_guard_safe(const rmpc_onboard *onboard, const rmpc_estimator *estimator, const rmpc_driving *driving,
                    double duration_s);

/* The longest safe time between two bounds, of which the shorter is taken as safe. */
double rmpc_guard_latest(const rmpc_onboard *onboard, const rmpc_estimator *estimator,
                         const rmpc_driving *driving, double safe_s, double unsafe_s);

typedef struct {
    double easing;     /* see rmpc_driving */
    double duration_s; /* until the train rests, if this is the final braking */
} rmpc_easing;

/* A braking that would end short of the stop, or below an end speed, is eased. A driver's brake has a
 * reserve, which is used if a limit or the stop needs it. */
rmpc_easing rmpc_guard_easing(const rmpc_onboard *onboard, const rmpc_estimator *estimator, int final);

/* How far past its target the train would rest if it kept to the driving for a time, then braked in full. */
double rmpc_guard_overrun_m(const rmpc_onboard *onboard, const rmpc_estimator *estimator,
                            const rmpc_driving *driving, double duration_s);

#endif
