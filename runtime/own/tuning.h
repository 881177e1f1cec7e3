/* The tuned numbers around a user's own law. A name ends in its unit, or says what it counts. */
#ifndef RMPC_OWN_TUNING_H
#define RMPC_OWN_TUNING_H

/* The line */
#define OWN_SPACING_M 2.0   /* of heights and braking curves; fine enough for a stop within centimetres */
#define OWN_LEAD_S 1.5      /* beyond the lag, by which a limit begins early for the reference */
#define OWN_GRIP_SHARE 0.95 /* of the adhesion, since a force is held while the speed changes */
#define OWN_LEAST_BRAKING_MPS2 0.02 /* keeps a braking curve finite on a descent that is too steep */

/* The reference */
#define OWN_CREEP_MPS 0.5       /* its least speed, since a target curve begins at rest */
#define OWN_RUN_UP_MPS2 0.1     /* to an end speed; gentle enough for most trains on most grades */
#define OWN_TRACTION_SHARE 0.95 /* that it uses, which leaves a law something to catch up with */
#define OWN_SUBSTEPS 4          /* in a stage, so that it follows a braking curve to the stop */
#define OWN_PACE_CELLS 200      /* of the rest of the leg; the error of a long one is mended on the way */
#define OWN_PACE_HALVINGS 14    /* find the pace within a few hundredths of a second in a minute */
#define OWN_HIGHEST_PACE 4.0    /* over the target curve, which is flat out */
#define OWN_LOWEST_PACE 0.02    /* of it, or of the top speed where there is none */
#define OWN_PACING_SHARE 0.08   /* of the time left, over which the pace is smoothed */
#define OWN_LAST_PACING_S 12.0  /* before the arrival; any later, and a change would only disturb the stop */

/* The estimates */
#define OWN_LEARNING_S 4.0     /* of the resistance that the model misses; long against noise and lags */
#define OWN_MOST_BIAS_MPS2 0.4 /* more than a load of a third explains */
#define OWN_MOVING_MPS 0.3     /* any slower, and the brakes may be holding the train */

/* The guard and the stop */
#define OWN_GUARD_SHARE 0.92       /* of the full brake, for the error of the load */
#define OWN_GUARD_MARGIN_SHARE 0.3 /* of the speed margin; the rest is the law's */
#define OWN_GUARD_STEPS 12         /* of its look over a step and three lags, by when the brake is on */
#define OWN_GUARD_HALVINGS 8       /* find the strongest safe command within a hundredth of the range */
#define OWN_OVERRUN_M 0.5          /* that it allows, so that it leaves a good stop alone */
#define OWN_CAPTURE_M 0.15         /* short of the stop, from where the train is held; */
#define OWN_CAPTURE_MPS 0.3        /* if it is this slow, which the hold stops in centimetres */
#define OWN_NEAR_M 1.0             /* a train at rest this near has arrived, as runs are judged */
#define OWN_HOLD_MPS2 0.4          /* beyond gravity */
#define OWN_LATE_S 3.0             /* raises the alert, as runs are judged */

#endif
