/* Whether the measured forces can be believed. They are set beside the commands and the train's motion. */
#ifndef RMPC_HEAVY_HAUL_FORCE_CHECK_H
#define RMPC_HEAVY_HAUL_FORCE_CHECK_H

#include "heavy_haul/chain.h"

typedef struct {
    int measured, doubted;        /* whether this step's are used, and whether they are absent or wrong */
    int confirmed;                /* they differ from the commands, and the motion bears them out */
    double asked_n[MASSES], pipe; /* what the commands should have brought about by now */
    double load_n, speed_mps;     /* over the last step, and as last measured */
    double asked_mean_n, read_mean_n, felt_mean_n; /* the total of late: by commands, sensors and motion */
} rmpc_force_check;

/* These commands have been held over a step, against this load. */
void rmpc_force_check_expect(rmpc_force_check *check, const double *command_n, double pipe, double load_n,
                             double step_s);

/* Take the efforts and the speed at its end. `step_s` is 0 if more than one command was given in it. */
void rmpc_force_check_update(rmpc_force_check *check, const double *effort_n, double speed_mps,
                             double step_s);

#endif
