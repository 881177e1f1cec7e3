/* Feeds the filter. It learns the sensors' noise, finds the delay of commands, and keeps readings that the
 * model cannot explain from spoiling what is known of the train. */
#ifndef RMPC_ECO_DRIVE_ESTIMATOR_H
#define RMPC_ECO_DRIVE_ESTIMATOR_H

#include "eco_drive/filter.h"
#include "eco_drive/mismatch.h"

typedef enum { FORCES_ABSENT, FORCES_UNSEEN, FORCES_TRUSTED, FORCES_DOUBTED } rmpc_force_trust;

typedef struct {
    double variance;
    double residual, change; /* the last reading less the last estimate, and how that changed */
} rmpc_noise;

typedef struct {
    rmpc_motion motion; /* when a command given now takes effect, */
    rmpc_motion latest; /* and if that is as late as it may be */
    double doubt_s;     /* by which that is later */
    rmpc_filter filter;
    rmpc_filter before; /* the filter as it was before the latest changes of command, */
    double changed_s;   /* and the time of the last notable one */
    rmpc_history history;
    rmpc_mismatch mismatch;
    rmpc_noise noise[X_SPEED + 1];
    rmpc_force_trust forces;
    double agreed_s;      /* for which doubted forces have been right again */
    double usual_delay_s; /* of a driver, whose every reaction differs, */
    int reactions;        /* and how many of them it is from */
    double time_s, from_m;
    int tracking; /* whether the filter's motion is from the step before */
} rmpc_estimator;

void rmpc_estimator_reset(rmpc_estimator *estimator, rmpc_onboard *onboard, int forces_measured);

/* The position reading has been put right by this much. */
void rmpc_estimator_shift(rmpc_estimator *estimator, const rmpc_onboard *onboard, double correction_m);

/* Each step takes in a measurement, then tells of the command it gave. */
void rmpc_estimator_update(rmpc_estimator *estimator, rmpc_onboard *onboard, const rmpc_input *input);
void rmpc_estimator_expect(rmpc_estimator *estimator, const rmpc_onboard *onboard,
                           const rmpc_command *command);

/* The standard deviation of where a full brake begun now would end. */
double rmpc_estimator_stop_spread(const rmpc_estimator *estimator, double distance_m, double duration_s);

/* The standard deviation of a state of the filter. */
static inline double spread_of(const rmpc_estimator *estimator, int state)
{
    return sqrt(greater(estimator->filter.covariance[state][state], 0));
}

#endif
