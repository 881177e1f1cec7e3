/* When a step is due, whatever the tick at which the controller is called. */
#ifndef RMPC_COMMON_CLOCK_H
#define RMPC_COMMON_CLOCK_H

#include "common/numeric.h"

typedef struct {
    double step_s;     /* the usual time between two decisions */
    double wait_s;     /* until the next one; a decision may set another than the usual */
    double tick_s;     /* between the last two calls; the step until that is known */
    double elapsed_s;  /* since the last decision */
    double interval_s; /* expected until the next one: the number of ticks that is nearest to the step */
} rmpc_clock;

static inline void clock_reset(rmpc_clock *clock)
{
    clock->wait_s = clock->tick_s = clock->interval_s = clock->step_s;
    clock->elapsed_s = 0;
}

static inline int clock_is_too_slow(const rmpc_clock *clock)
{
    return clock->tick_s > SLOWEST_TICK_STEPS * clock->step_s;
}

/* Count a call, and return whether it is the nearest to the next decision. */
static inline int clock_tick(rmpc_clock *clock, double tick_s)
{
    clock->tick_s = tick_s;
    clock->elapsed_s += tick_s;
    clock->interval_s = tick_s * greater(ceil(clock->step_s / tick_s - 0.5 - 1e-6), 1);
    return clock->elapsed_s + tick_s * (0.5 + 1e-6) > clock->wait_s;
}

#endif
