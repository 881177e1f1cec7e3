#include "eco_drive/filter.h"

#include <string.h>

#include "common/estimation.h"

void rmpc_filter_set(rmpc_filter *f, int state, double value, double variance)
{
    for (int i = 0; i < X_COUNT; i++) f->covariance[state][i] = f->covariance[i][state] = 0;
    f->x[state] = value;
    f->covariance[state][state] = variance;
}

static void apply(const double *x, rmpc_onboard *onboard)
{
    onboard->force_gain = x[X_FORCE_GAIN];
    onboard->resistance_gain = x[X_RESISTANCE_GAIN];
    rmpc_onboard_set_air_strength(onboard, x[X_AIR_STRENGTH]);
}

/* A short application shows the quickest brakes of a mixed train, and makes the whole seem strong. A brake
 * can be eased but not exceeded, so it counts as stronger than declared only by as much as is certain. */
void rmpc_filter_apply(const rmpc_filter *f, rmpc_onboard *onboard)
{
    const double strength = f->x[X_AIR_STRENGTH];
    const double doubt = OUTLIER_DEVIATIONS * sqrt(greater(f->covariance[X_AIR_STRENGTH][X_AIR_STRENGTH], 0));
    apply(f->x, onboard);
    rmpc_onboard_set_air_strength(onboard, lesser(strength, greater(strength - doubt, 1)));
}

void rmpc_filter_advance(double *x, rmpc_onboard *onboard, const rmpc_history *history, double from_s,
                         double to_s)
{
    rmpc_motion m = motion_of(x);
    apply(x, onboard);
    rmpc_history_play(history, onboard, &m, from_s - x[X_DELAY], to_s - x[X_DELAY]);
    memcpy(x, (const double[]){m.position_m, m.speed_mps, m.drive, m.air_brake}, X_SENSORS * sizeof *x);
}

/* The product of a matrix and the transpose of another, in place of the second. */
static void multiply(double (*left)[X_COUNT], double (*right)[X_COUNT])
{
    double product[X_COUNT][X_COUNT] = {{0}};
    for (int i = 0; i < X_COUNT; i++)
        for (int j = 0; j < X_COUNT; j++)
            for (int k = 0; k < X_COUNT; k++) product[i][j] += left[i][k] * right[j][k];
    memcpy(right, product, sizeof product);
}

static void add_drift(rmpc_filter *f, const double *before, double dt)
{
    /* Where vehicles differ in their lags, a part of each change of force is the error of their mean. */
    const double drive = LAG_ERROR_SHARE * (f->x[X_DRIVE] - before[X_DRIVE]);
    const double air = (LAG_ERROR_SHARE + LAG_SPREAD_FACTOR * MODEL_AIR_BRAKE_LAG_SPREAD) *
                       (f->x[X_AIR_BRAKE] - before[X_AIR_BRAKE]);
    const int creeping = f->x[X_SPEED] > 0 && lesser(before[X_SPEED], f->x[X_SPEED]) < IDENTIFIABLE_MPS;
    for (int i = 0; i < X_COUNT; i++) f->covariance[i][i] += squared(ESTIMATOR_DRIFT[i]) * dt;
    f->covariance[X_DRIVE][X_DRIVE] += squared(drive);
    f->covariance[X_AIR_BRAKE][X_AIR_BRAKE] += squared(air);
    f->covariance[X_SPEED][X_SPEED] +=
        (squared(drive) + squared(air)) * squared(dt / 2) + creeping * squared(STICKING_MPS);
}

void rmpc_filter_predict(rmpc_filter *f, rmpc_onboard *onboard, const rmpc_history *history, double from_s,
                         double to_s)
{
    double before[X_COUNT], transition[X_COUNT][X_COUNT] = {{0}};
    memcpy(before, f->x, sizeof before);
    rmpc_filter_advance(f->x, onboard, history, from_s, to_s);
    for (int j = 0; j < X_COUNT; j++) {
        transition[j][j] = 1;
        if (j == X_POSITION || j > X_DELAY) continue;
        const double nudge = j == X_DELAY ? DELAY_GRID_S / 2 : DIFFERENCE_STEP;
        double nudged[X_COUNT];
        memcpy(nudged, before, sizeof nudged);
        nudged[j] += nudge;
        rmpc_filter_advance(nudged, onboard, history, from_s, to_s);
        for (int i = 0; i < X_SENSORS; i++) transition[i][j] = (nudged[i] - f->x[i]) / nudge;
    }
    multiply(transition, f->covariance);
    multiply(transition, f->covariance);
    add_drift(f, before, to_s - from_s);
}

static void linearise(const rmpc_filter *f, int sensor, double *slopes)
{
    memset(slopes, 0, X_COUNT * sizeof *slopes);
    slopes[sensor] = sensor_scale(f->x, sensor);
    if (sensor != X_POSITION) slopes[sensor == X_SPEED ? X_SPEED_SCALE : X_FORCE_SCALE] = f->x[sensor];
}

double rmpc_filter_variance(const rmpc_filter *f, int sensor)
{
    double slopes[X_COUNT], variance = 0;
    linearise(f, sensor, slopes);
    for (int i = 0; i < X_COUNT; i++)
        for (int j = 0; j < X_COUNT; j++) variance += slopes[i] * f->covariance[i][j] * slopes[j];
    return greater(variance, 0);
}

void rmpc_filter_correct(rmpc_filter *f, int sensor, double reading, double noise)
{
    const double miss = reading - sensor_scale(f->x, sensor) * f->x[sensor];
    double slopes[X_COUNT], gain[X_COUNT];
    linearise(f, sensor, slopes);
    kalman_update(X_COUNT, (double *)f->covariance, slopes, noise, gain);
    for (int i = 0; i < X_COUNT; i++) f->x[i] += gain[i] * miss;
}

/* The other states move as they vary with this one. */
static void project(rmpc_filter *f, int state, double low, double high)
{
    const double shift = clamp(f->x[state], low, high) - f->x[state], *row = f->covariance[state];
    for (int i = 0; row[state] > 0 && i < X_COUNT; i++) f->x[i] += shift * row[i] / row[state];
}

void rmpc_filter_bound(rmpc_filter *f, double speed_tolerance)
{
    /* A position that lags may not talk the speed down by more than its tolerance. */
    project(f, X_SPEED_SCALE, ESTIMATOR_LOWEST[X_SPEED_SCALE], 1 + speed_tolerance);
    project(f, X_DELAY, 0, LONGEST_DELAY_S);
    for (int i = X_SPEED; i < X_COUNT; i++)
        f->x[i] = clamp(f->x[i], ESTIMATOR_LOWEST[i], ESTIMATOR_HIGHEST[i]);
}
