/* The commands of the last few seconds, some of which have yet to act. */
#ifndef RMPC_ECO_DRIVE_HISTORY_H
#define RMPC_ECO_DRIVE_HISTORY_H

#include "eco_drive/motion.h"

typedef struct {
    double time_s;
    rmpc_command command;
} rmpc_given;

typedef struct {
    rmpc_given given[MOST_COMMANDS]; /* the latest first; the oldest stands for all before it */
    int count;
} rmpc_history;

void rmpc_history_add(rmpc_history *history, double time_s, const rmpc_command *command);

/* Move the train by the commands that stood between two times. */
void rmpc_history_play(const rmpc_history *history, const rmpc_onboard *onboard, rmpc_motion *motion,
                       double from_s, double to_s);

#endif
