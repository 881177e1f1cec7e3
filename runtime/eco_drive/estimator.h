/* A Kalman filter for position, speed, mass and resistance. A full brake cannot be trimmed, so a stop
 * is only as good as these are. It learns the sensors' noise from their readings, and
 * the delay of commands and the strength of the air brake from the forces that they give. */
#ifndef RMPC_ECO_DRIVE_ESTIMATOR_H
#define RMPC_ECO_DRIVE_ESTIMATOR_H

#include "eco_drive/motion.h"

typedef struct {
    rmpc_motion present;
    rmpc_motion motion;       /* when a command given now takes effect */
    rmpc_command commands[2]; /* the last one, and the one before */
    double covariance[3][3];  /* of speed, force_gain and resistance_gain */
    double position_variance;
    double speed_noise, position_noise;       /* variances */
    double speed_residual, position_residual; /* the last reading less the last estimate */
    double delay_evidence, air_evidence;      /* behind the on-board estimates of those */
    double time_s;
    int tracking; /* whether `present` is from the step before */
} rmpc_estimator;

void rmpc_estimator_reset(rmpc_estimator *estimator, rmpc_onboard *onboard);

/* Each step takes in a measurement, then tells of the command it gave. */
void rmpc_estimator_update(rmpc_estimator *estimator, rmpc_onboard *onboard, const rmpc_input *input);
void rmpc_estimator_expect(rmpc_estimator *estimator, const rmpc_command *command);

/* The standard deviation of where a full brake begun now would end. */
double rmpc_estimator_stop_spread(const rmpc_estimator *estimator, double distance_m, double duration_s);

/* The standard deviation of the force gain. */
double rmpc_estimator_gain_spread(const rmpc_estimator *estimator);

#endif
