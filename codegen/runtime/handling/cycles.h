/* When to apply, deepen and release a conventional air brake. */
#ifndef RMPC_CYCLES_H
#define RMPC_CYCLES_H

#include "handling.h"

#define RELEASE_ROOM_MPS 2.5 /* above the lowest release speed, for an application to be worth making */
#define STOPPING_MPS2 0.04

/* The time in which the drives correct an error of speed. */
static inline double response_s(const rmpc_handling *h)
{
    return 2 * (h->style.step_s + h->body->drive_lag_s) + 1;
}

static inline double effect_n(const rmpc_handling *h, double drive_n, double air_n)
{
    return h->now.drive_gain * drive_n - h->now.air_gain * air_n;
}

static inline int near_stop(double left_m, double speed_mps)
{
    return left_m < 30 + speed_mps * speed_mps / (2 * STOPPING_MPS2);
}

/* Any other application of a conventional brake would end in an unplanned stop. */
static inline int air_is_usable(const rmpc_body *body, double left_m, double speed_mps)
{
    return !body->conventional || speed_mps > body->lowest_release_mps + RELEASE_ROOM_MPS ||
           near_stop(left_m, speed_mps);
}

static inline double left_to_stop_m(const rmpc_handling *h, double position_m)
{
    const rmpc_timetable *timetable = h->timetable;
    return timetable_end_speed(timetable, timetable->leg) > 0
               ? HUGE_VAL
               : timetable->stops[timetable->leg].position_m - position_m;
}

/* This share of the air brake, or more if the train would not slow down with it here. */
double rmpc_handling_enough(const rmpc_handling *h, double position_m, double speed_mps, double share);

/* The air brake's force after some time, if a change of command acts at `acts_s` from now. */
double rmpc_cycles_force_n(const rmpc_handling *h, double air_n, double before, double after, double acts_s,
                           double time_s);

/* The reduction for the coming step. `easing` is the share of their rate at which the drives may rise; below
 * 0 they must fall. */
double rmpc_cycles_reduction(const rmpc_handling *h, double time_s, double position_m, double speed_mps,
                             double wish, double *easing);

#endif
