/* Checks each measurement of time, position and speed against the one before it. */
#ifndef RMPC_COMMON_INPUT_CHECK_H
#define RMPC_COMMON_INPUT_CHECK_H

#include "common/numeric.h"
#include "model.h"

typedef struct {
    double time_s, position_m, speed_mps;
    double stuck_m; /* run, by the speed, since the position last changed */
    int known;
} rmpc_reading;

typedef struct {
    double first_m, last_m; /* where the train can be */
    rmpc_reading trusted, doubted;
} rmpc_input_check;

typedef enum {
    READING_BAD,  /* impossible, frozen, or a jump that no second reading has confirmed */
    READING_GOOD, /* it follows from the last good one */
    READING_ANEW  /* the first, or the second after a jump: nothing estimated before it holds */
} rmpc_verdict;

/* The route must be valid. The train may start up to `behind_m` before the line. */
void rmpc_input_check_init(rmpc_input_check *monitor, const rmpc_route *route, double behind_m);
void rmpc_input_check_reset(rmpc_input_check *monitor);
rmpc_verdict rmpc_input_check_reading(rmpc_input_check *monitor, double time_s, double position_m,
                                      double speed_mps);

#endif
