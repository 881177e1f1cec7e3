/* The speed to track, and the speed not to pass. */
#ifndef RMPC_REFERENCE_H
#define RMPC_REFERENCE_H

#include "envelope.h"

typedef struct {
    rmpc_line line;
    rmpc_timetable timetable;
    rmpc_envelope planned; /* at the full margin and the planned braking rate */
    rmpc_envelope ceiling; /* at half the margin and a higher rate */
    rmpc_point *target;
    int target_count;
    double aimed_pull_n; /* the traction at which the worst coupler carries the force aimed at */
    double cruise_mps;   /* the top speed that keeps the timetable */
    int paced_leg;       /* that it is for; -1 for none */
} rmpc_reference;

/* 0 if the route is invalid or memory is short. */
int rmpc_reference_init(rmpc_reference *reference, const rmpc_route *route, const rmpc_settings *settings);
void rmpc_reference_free(rmpc_reference *reference);
size_t rmpc_reference_bytes(const rmpc_reference *reference);

/* Choose the cruising speed with which the next stop is reached on time. */
void rmpc_reference_pace(rmpc_reference *reference, double time_s, double position_m, double speed_mps);

double rmpc_reference_speed(const rmpc_reference *reference, double position_m);

/* The traction to keep within: the one aimed at, or more if the train would not gain speed with that. */
double rmpc_reference_pull(const rmpc_reference *reference, double against_n);

/* The mean slope under the whole train. */
double rmpc_reference_slope(const rmpc_reference *reference, double position_m);

#endif
