/* Why the train does not answer its commands as the model does, once that has lasted. */
#ifndef RMPC_ECO_DRIVE_MISMATCH_H
#define RMPC_ECO_DRIVE_MISMATCH_H

#include "eco_drive/motion.h"

typedef struct {
    double duration_s;
    double speed_mps; /* the sum of the misses of speed, */
    double force_mps; /* and what the misses of measured force would make of it */
} rmpc_misses;

typedef struct {
    rmpc_misses misses;
    double lowered_s;       /* when the adhesion was last lowered, */
    rmpc_adhesion adhesion; /* and what it was before */
    int weak;               /* the train gives less of whatever it is asked, on any rail */
} rmpc_mismatch;

/* One reading that is further from the model than their errors explain. */
typedef struct {
    double time_s, interval_s;
    double steady_s; /* since the last notable command began to act */
    rmpc_motion expected, measured;
    int forces_measured;
    double speed_noise_mps;
} rmpc_surprise;

typedef enum {
    CAUSE_UNKNOWN,      /* as yet */
    CAUSE_FORCE_SENSOR, /* the motion bears the model out */
    CAUSE_ADHESION,     /* which has now been lowered */
    CAUSE_TRAIN         /* it has changed, as when it is loaded */
} rmpc_cause;

rmpc_cause rmpc_mismatch_explain(rmpc_mismatch *mismatch, rmpc_onboard *onboard,
                                 const rmpc_surprise *surprise);

#endif
