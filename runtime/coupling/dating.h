/* The age of a message from a unit whose clock may differ from this one's. */
#ifndef RMPC_COUPLING_DATING_H
#define RMPC_COUPLING_DATING_H

#include "coupling/onboard.h"

typedef struct {
    double likely_s; /* the use of its plan goes by this, */
    double most_s;   /* and safety by this */
    int mistimed;    /* it is from further in the future than the clocks' tolerance explains */
    int heard;       /* any, so far; set it to 0 when a clock has jumped */
    double sent_s;   /* of the last */
    double least_s;  /* of the recent ones' ages by the two clocks */
} rmpc_dating;

void rmpc_dating_update(rmpc_dating *age, const rmpc_onboard *onboard, const rmpc_input *in);

#endif
