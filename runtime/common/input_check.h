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
    double jump_m,
        tolerance; /* the largest correction of position, and the share by which the speed may err */
    rmpc_reading trusted, doubted;
    double corrected_m; /* by which the position has been corrected, until that is taken and set to 0 */
    double run_m,
        mismatch_m; /* lately: the distance by the speed, and how far the position has gained on it */
} rmpc_input_check;

typedef enum {
    READING_BAD,  /* impossible, frozen, or a jump that no second reading has confirmed */
    READING_GOOD, /* it follows from the last good one */
    READING_ANEW  /* the first, or the second after a jump: nothing estimated before it holds */
} rmpc_verdict;

/* The route must be valid. The train may start up to `behind_m` before the line. */
void rmpc_input_check_init(rmpc_input_check *monitor, const rmpc_route *route, const rmpc_options *options,
                           double behind_m);
void rmpc_input_check_reset(rmpc_input_check *monitor);
rmpc_verdict rmpc_input_check_reading(rmpc_input_check *monitor, double time_s, double position_m,
                                      double speed_mps);

/* The next reading's position will be corrected by this much. */
void rmpc_input_check_announce(rmpc_input_check *monitor, double correction_m);

/* Whether speed and position have drifted further apart than the speed's tolerance and `room_m` explain. */
int rmpc_input_check_doubts(const rmpc_input_check *monitor, double room_m);

#endif
