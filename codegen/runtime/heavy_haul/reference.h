/* The speed to track, and the speed not to pass. */
#ifndef RMPC_REFERENCE_H
#define RMPC_REFERENCE_H

#include "curve.h"
#include "envelope.h"

#define CREEP_MPS 1.0 /* a target curve or a generous timetable must not strand the train */

typedef struct {
    const rmpc_settings *settings;
    rmpc_line line;
    rmpc_timetable timetable;
    rmpc_envelope planned; /* at the full margin and the planned braking rate */
    rmpc_envelope ceiling; /* at half the margin and a higher rate */
    rmpc_curve curve;
    int restricted_anew;      /* the temporary limit has changed since the curve was last rebuilt */
    double aimed_pull_n;      /* the traction at which the worst coupler carries the force aimed at */
    double cruise_mps;        /* the top speed that keeps the timetable */
    double pace_mps, paced_s; /* what that is heading for, and when it was worked out */
    int paced_leg;            /* -1 for none */
} rmpc_reference;

/* 0 if the route is invalid or memory is short. The settings must outlive it. */
int rmpc_reference_init(rmpc_reference *reference, const rmpc_route *route, const rmpc_settings *settings);
void rmpc_reference_free(rmpc_reference *reference);
size_t rmpc_reference_bytes(const rmpc_reference *reference);
void rmpc_reference_reset(rmpc_reference *reference);

/* The position or the clock has jumped. */
void rmpc_reference_relocate(rmpc_reference *reference, double time_s, double position_m);

/* Take the temporary limit in force. Returns whether it has changed. */
int rmpc_reference_restrict(rmpc_reference *reference, const rmpc_temporary_limit *limit);

/* Keep to time: by rebuilding a timed curve (rebuild.c), or else by the cruising speed (pace.c). */
void rmpc_reference_update(rmpc_reference *reference, double time_s, double position_m, double speed_mps);
void rmpc_reference_rebuild(rmpc_reference *reference, double time_s, double position_m, double speed_mps);
void rmpc_reference_pace(rmpc_reference *reference, double time_s, double position_m, double speed_mps);

double rmpc_reference_speed(const rmpc_reference *reference, double position_m);

/* The highest and the lowest that speed can be here, whatever the cruising speed. */
void rmpc_reference_range(const rmpc_reference *reference, double position_m, double *lowest_mps,
                          double *highest_mps);

/* The traction to keep within: the one aimed at, or more if the train would not gain speed with that. */
double rmpc_reference_pull(const rmpc_reference *reference, double against_n);

/* The mean slope under the whole train. */
double rmpc_reference_slope(const rmpc_reference *reference, double position_m);

#endif
