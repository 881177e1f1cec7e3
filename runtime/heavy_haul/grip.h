/* Lowers the assumed adhesion when no locomotive gives what it is asked for. */
#ifndef RMPC_HEAVY_HAUL_GRIP_H
#define RMPC_HEAVY_HAUL_GRIP_H

#include "heavy_haul/observer.h"

typedef struct {
    double usual_share; /* of what is asked, that the drives give on any rail */
    double share;       /* that they gave when the adhesion was lowered; 0 once they have given all since */
    double asked;       /* as a share of the weight: the least, while they have been short */
    double short_s, lowered_s; /* since when they have been short, and when it was last lowered */
    rmpc_adhesion given;
} rmpc_grip;

void rmpc_grip_reset(rmpc_grip *grip);

/* Returns whether they are short. The adhesion is lowered only once the motion bears that out. */
int rmpc_grip_update(rmpc_grip *grip, rmpc_line *line, const rmpc_estimate *train);

#endif
