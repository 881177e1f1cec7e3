/* An extended Kalman filter for the train's motion, and for what is not known of the train and its sensors.
 */
#ifndef RMPC_ECO_DRIVE_FILTER_H
#define RMPC_ECO_DRIVE_FILTER_H

#include "eco_drive/history.h"

/* The first four are those of rmpc_motion, and have a sensor each. The scales are readings over the truth. */
enum {
    X_POSITION,
    X_SPEED,
    X_DRIVE,
    X_AIR_BRAKE,
    X_FORCE_GAIN,
    X_RESISTANCE_GAIN,
    X_AIR_STRENGTH,
    X_DELAY,
    X_SPEED_SCALE,
    X_FORCE_SCALE,
    X_COUNT,
    X_SENSORS = X_FORCE_GAIN
};

typedef struct {
    double x[X_COUNT], covariance[X_COUNT][X_COUNT];
} rmpc_filter;

/* Give a state a value and a variance, and forget how it varies with the others. */
void rmpc_filter_set(rmpc_filter *filter, int state, double value, double variance);

/* Put the estimates of the train into its model. */
void rmpc_filter_apply(const rmpc_filter *filter, rmpc_onboard *onboard);

/* Carry the states from one time to another. These two leave `onboard` to be applied again. */
void rmpc_filter_advance(double *x, rmpc_onboard *onboard, const rmpc_history *history, double from_s,
                         double to_s);

/* Likewise, with their covariance. */
void rmpc_filter_predict(rmpc_filter *filter, rmpc_onboard *onboard, const rmpc_history *history,
                         double from_s, double to_s);

/* The factor by which a sensor reads its state. */
static inline double sensor_scale(const double *x, int sensor)
{
    return sensor == X_POSITION ? 1 : x[sensor == X_SPEED ? X_SPEED_SCALE : X_FORCE_SCALE];
}

/* The variance of what a sensor should read, without its noise. */
double rmpc_filter_variance(const rmpc_filter *filter, int sensor);

/* Take in a reading whose noise has this variance. */
void rmpc_filter_correct(rmpc_filter *filter, int sensor, double reading, double noise);

/* Keep each state within what is possible. */
void rmpc_filter_bound(rmpc_filter *filter, double speed_tolerance);

static inline rmpc_motion motion_of(const double *x)
{
    return (rmpc_motion){x[X_POSITION], x[X_SPEED], x[X_DRIVE], x[X_AIR_BRAKE]};
}

#endif
