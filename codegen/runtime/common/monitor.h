/* Checks each measurement of time, position and speed against the one before it. */
#ifndef RMPC_MONITOR_H
#define RMPC_MONITOR_H

#include "types.h"

typedef struct {
    double time_s, position_m, speed_mps;
    double stuck_m; /* run, by the speed, since the position last changed */
    int known;
} rmpc_reading;

typedef struct {
    double first_m, last_m; /* where the train can be */
    rmpc_reading trusted, doubted;
} rmpc_monitor;

typedef enum {
    READING_BAD,  /* impossible, frozen, or a jump that no second reading has confirmed */
    READING_GOOD, /* it follows from the last good one */
    READING_ANEW  /* the first, or the second after a jump: nothing estimated before it holds */
} rmpc_verdict;

/* The route must be valid. The train may start up to `behind_m` before the line. */
void rmpc_monitor_init(rmpc_monitor *monitor, const rmpc_route *route, double behind_m);
void rmpc_monitor_reset(rmpc_monitor *monitor);
rmpc_verdict rmpc_monitor_check(rmpc_monitor *monitor, double time_s, double position_m, double speed_mps);

#endif
