/* The default law: it optimises where the mode changes, all the way to the stop. */
#ifndef RMPC_ECO_DRIVE_LAWS_SWITCHING_H
#define RMPC_ECO_DRIVE_LAWS_SWITCHING_H

#include "eco_drive/improve.h"

typedef struct {
    rmpc_candidates candidates;
    double planned_s;       /* when the relaxed plan was last updated */
    int announced;          /* the next choice, as last advised, */
    double change_s;        /* and its time */
    rmpc_other_load others; /* as the supervisor last forecast it */
    rmpc_power_plan own;    /* of the best programme, up to the stop */
} rmpc_switching;

/* Also fills in the output's advice. */
rmpc_decision rmpc_switching_decide(rmpc_switching *law, rmpc_plan *plan, rmpc_handle *handle,
                                    const rmpc_input *input, rmpc_output *output);

#endif
