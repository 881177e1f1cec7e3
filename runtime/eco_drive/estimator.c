#include "eco_drive/estimator.h"

#include <string.h>

void rmpc_estimator_reset(rmpc_estimator *e, rmpc_onboard *onboard, int forces_measured)
{
    memset(e, 0, sizeof *e);
    for (int i = X_SENSORS; i < X_COUNT; i++) rmpc_filter_set(&e->filter, i, 1, squared(ESTIMATOR_PRIOR[i]));
    rmpc_filter_set(&e->filter, X_SPEED_SCALE, 1, squared(onboard->line.speed_tolerance));
    e->filter.x[X_DELAY] = e->usual_delay_s = onboard->delay_s = onboard->driver.delay_s;
    e->before = e->filter;
    e->changed_s = e->mismatch.lowered_s = -HUGE_VAL;
    for (int i = X_POSITION; i <= X_SPEED; i++) e->noise[i].variance = squared(ESTIMATOR_PRIOR[i]);
    e->forces = forces_measured ? FORCES_UNSEEN : FORCES_ABSENT;
    rmpc_filter_apply(&e->filter, onboard);
}

/* The speed's scale was learnt from positions that were this wrong, and the gains from that speed. */
void rmpc_estimator_shift(rmpc_estimator *e, const rmpc_onboard *onboard, double correction_m)
{
    rmpc_filter *f = &e->filter;
    const double error = lesser(fabs(correction_m) / greater(f->x[X_POSITION] - e->from_m, 1),
                                OUTLIER_DEVIATIONS * onboard->line.speed_tolerance);
    const double with_scale[X_COUNT] = {
        [X_SPEED] = -f->x[X_SPEED], [X_FORCE_GAIN] = -f->x[X_FORCE_GAIN], [X_SPEED_SCALE] = 1};
    f->x[X_POSITION] += correction_m;
    for (int i = 0; i < X_COUNT; i++)
        for (int j = 0; j < X_COUNT; j++)
            f->covariance[i][j] += squared(error) * with_scale[i] * with_scale[j];
    for (int i = X_FORCE_GAIN; i <= X_RESISTANCE_GAIN; i++)
        f->covariance[i][i] += squared(error * ESTIMATOR_PRIOR[i] / ESTIMATOR_PRIOR[X_FORCE_GAIN]);
    e->before = *f;
}

static int sensor_count(const rmpc_estimator *e) { return e->forces == FORCES_TRUSTED ? X_SENSORS : X_DRIVE; }

static double noise_of(const rmpc_estimator *e, int sensor, double reading)
{
    return sensor <= X_SPEED ? e->noise[sensor].variance
                             : squared(FORCE_NOISE_MPS2 + FORCE_NOISE_SHARE * fabs(reading));
}

static double miss_of(const double *x, const double *readings, int sensor)
{
    return readings[sensor] - sensor_scale(x, sensor) * x[sensor];
}

/* Start the motion again from the readings, keeping what is known of the train. */
static void restart(rmpc_estimator *e, const double *readings)
{
    rmpc_filter *f = &e->filter;
    for (int i = 0; i < sensor_count(e); i++) {
        const double value = readings[i] / sensor_scale(f->x, i);
        rmpc_filter_set(f, i, value, UNKNOWN_VARIANCE);
        rmpc_filter_correct(f, i, readings[i], noise_of(e, i, readings[i]));
    }
    f->x[X_SPEED] = greater(f->x[X_SPEED], 0);
    for (int i = X_POSITION; i <= X_SPEED; i++) e->noise[i].residual = e->noise[i].change = 0;
}

/* With no past to go by, the last command stands, or else one that gives the forces as they are read. */
static void begin(rmpc_estimator *e, const rmpc_onboard *onboard, const double *readings)
{
    rmpc_command last = e->history.given->command;
    if (!e->history.count && e->forces == FORCES_TRUSTED) {
        last = rmpc_motion_share(onboard, readings[X_DRIVE], greater(readings[X_SPEED], 0), 1);
        last.air_brake = clamp(readings[X_AIR_BRAKE] / greater(MODEL_AIR_BRAKE, 1e-12), 0, 1);
        last.force = readings[X_DRIVE] - readings[X_AIR_BRAKE];
    }
    e->history.count = 0;
    rmpc_history_add(&e->history, e->time_s, &last);
    e->changed_s = -HUGE_VAL;
    e->from_m = readings[X_POSITION];
    const int moving = readings[X_SPEED] > IDENTIFIABLE_MPS;
    rmpc_filter_set(&e->filter, X_DRIVE, 0, moving * squared(ESTIMATOR_PRIOR[X_DRIVE]));
    rmpc_filter_set(&e->filter, X_AIR_BRAKE, 0, squared(ESTIMATOR_PRIOR[X_AIR_BRAKE]));
    restart(e, readings);
}

/* The filter is linear in the delay, which holds only near the right one. So that is searched for first. */
static double likeliest_delay_s(const rmpc_estimator *e, rmpc_onboard *onboard, const double *readings,
                                double to_s)
{
    const double expected_s = e->filter.x[X_DELAY], variance = e->filter.covariance[X_DELAY][X_DELAY];
    rmpc_filter known = e->filter;
    rmpc_filter_set(&known, X_DELAY, expected_s, squared(DELAY_GRID_S));
    rmpc_filter_predict(&known, onboard, &e->history, e->time_s, to_s);
    double best_s = expected_s, least = HUGE_VAL, variances[X_SENSORS];
    for (int i = X_SPEED; i < sensor_count(e); i++)
        variances[i] =
            rmpc_filter_variance(&known, i) + noise_of(e, i, readings[i]) + squared(OBEYED_MPS2 / 2);
    for (int k = -1; k * DELAY_GRID_S <= LONGEST_DELAY_S && least > 1; k++) {
        double x[X_COUNT];
        memcpy(x, e->filter.x, sizeof x);
        x[X_DELAY] = k < 0 ? expected_s : k * DELAY_GRID_S;

        double misfit = squared(x[X_DELAY] - expected_s) / variance + (k >= 0);
        if (misfit >= least) continue;
        rmpc_filter_advance(x, onboard, &e->history, e->time_s, to_s);
        for (int i = X_SPEED; i < sensor_count(e); i++)
            misfit += squared(miss_of(x, readings, i)) / variances[i];
        if (misfit < least) least = misfit, best_s = x[X_DELAY];
    }
    return best_s;
}

static void predict(rmpc_estimator *e, rmpc_onboard *onboard, const double *readings, double to_s)
{
    rmpc_filter *f = &e->filter;
    if (e->time_s < e->changed_s + f->x[X_DELAY] + onboard->cadence.usual_s)
        f->x[X_DELAY] = likeliest_delay_s(e, onboard, readings, to_s);
    rmpc_filter_predict(f, onboard, &e->history, e->time_s, to_s);
}

/* By second differences, which have six times the noise's variance and nothing of a slow error. */
static void learn_noise(rmpc_noise *noise, double miss)
{
    const double change = miss - noise->residual;
    const double found =
        lesser(squared(change - noise->change) / 6, squared(OUTLIER_DEVIATIONS) * noise->variance);
    noise->variance = greater(noise->variance + NOISE_GAIN * (found - noise->variance), LEAST_NOISE_VARIANCE);
    noise->change = change;
}

static int is_outlier(const rmpc_estimator *e, const double *readings, int sensor, double allowance)
{
    const double variance = rmpc_filter_variance(&e->filter, sensor) + noise_of(e, sensor, readings[sensor]);
    return fabs(miss_of(e->filter.x, readings, sensor)) > OUTLIER_DEVIATIONS * sqrt(variance) + allowance;
}

/* Take in the readings. 0 if the model does not explain them, and then the filter is spoilt. */
static int correct(rmpc_estimator *e, const double *readings, double dt, double speed_tolerance)
{
    rmpc_filter *f = &e->filter;
    for (int i = sensor_count(e) - 1; i >= 0; i--) {
        if (i == X_POSITION &&
            is_outlier(e, readings, i, 0)) /* an odometer that slips says nothing of the rest */
            f->covariance[i][i] += squared(OUTLIER_DEVIATIONS * miss_of(f->x, readings, i));
        else if (is_outlier(e, readings, i, i == X_SPEED ? OBEYED_MPS2 * dt : OBEYED_MPS2)) return 0;
        rmpc_filter_correct(f, i, readings[i], noise_of(e, i, readings[i]));
    }
    rmpc_filter_bound(f, speed_tolerance);
    for (int i = X_POSITION; i <= X_SPEED; i++) e->noise[i].residual = miss_of(f->x, readings, i);
    /* Wheels that slip could pass for a sensor that reads low, a heavier train or a weaker brake. */
    return e->mismatch.weak || (f->x[X_FORCE_SCALE] > 1 - FORCE_TOLERANCE_SHARE &&
                                f->x[X_FORCE_GAIN] > LEAST_GAIN_SHARE * e->before.x[X_FORCE_GAIN] &&
                                f->x[X_AIR_STRENGTH] > LEAST_GAIN_SHARE * e->before.x[X_AIR_STRENGTH]);
}

/* Forces that read 0 are trusted once they read anything else, and doubted ones once they are right again. */
static void weigh_forces(rmpc_estimator *e, const double *readings, double dt)
{
    const double *x = e->filter.x, force = fabs(x[X_DRIVE]) + x[X_AIR_BRAKE];
    if (force < NOTABLE_CHANGE_MPS2 || x[X_SPEED] < ROLLING_MPS) return;
    const double miss = fabs(miss_of(x, readings, X_DRIVE)) + fabs(miss_of(x, readings, X_AIR_BRAKE));
    e->agreed_s = miss < FORCE_TOLERANCE_SHARE * force ? e->agreed_s + dt : 0;
    if (e->forces == FORCES_UNSEEN && e->time_s > e->changed_s + LONGEST_DELAY_S) e->forces = FORCES_DOUBTED;
    if (e->forces == FORCES_DOUBTED && e->agreed_s > TRUSTED_AFTER_S) e->forces = FORCES_TRUSTED;
}

static void explain(rmpc_estimator *e, rmpc_onboard *onboard, const double *readings, double dt)
{
    rmpc_filter *f = &e->filter;
    double measured[X_SENSORS];
    for (int i = 0; i < X_SENSORS; i++)
        measured[i] = readings[i] / sensor_scale(e->before.x, i > X_SPEED ? i : 0);
    measured[X_SPEED] /= f->x[X_SPEED_SCALE];
    const rmpc_surprise surprise = {.time_s = e->time_s,
                                    .interval_s = dt,
                                    .steady_s = e->time_s - e->changed_s - onboard->delay_s,
                                    .expected = motion_of(f->x),
                                    .measured = motion_of(measured),
                                    .forces_measured = e->forces == FORCES_TRUSTED,
                                    .speed_noise_mps = sqrt(2 * e->noise[X_SPEED].variance)};
    const rmpc_cause cause = rmpc_mismatch_explain(&e->mismatch, onboard, &surprise);
    if (cause == CAUSE_UNKNOWN) return;
    if (cause == CAUSE_FORCE_SENSOR) e->forces = FORCES_DOUBTED, e->agreed_s = 0;
    rmpc_filter_set(f, X_DELAY, e->before.x[X_DELAY], e->before.covariance[X_DELAY][X_DELAY]);
    if (cause != CAUSE_TRAIN) return;
    for (int i = X_FORCE_GAIN; i <= X_AIR_STRENGTH; i++)
        rmpc_filter_set(f, i, f->x[i], squared(2 * ESTIMATOR_PRIOR[i]));
    rmpc_filter_set(f, X_FORCE_SCALE, 1, squared(ESTIMATOR_PRIOR[X_FORCE_SCALE]));
    e->before = *f;
}

/* What was learnt of the train since the last notable command may have been the start of the mismatch. */
static void unlearn(rmpc_estimator *e)
{
    for (int i = X_SENSORS; i < X_COUNT; i++)
        if (i != X_SPEED_SCALE && i != X_DELAY)
            rmpc_filter_set(&e->filter, i, e->before.x[i], e->before.covariance[i][i]);
}

static void track(rmpc_estimator *e, rmpc_onboard *onboard, const double *readings, double time_s)
{
    const double dt = time_s - e->time_s;
    predict(e, onboard, readings, time_s);
    e->time_s = time_s;
    const rmpc_filter predicted = e->filter;
    for (int i = X_POSITION; i <= X_SPEED; i++) learn_noise(&e->noise[i], miss_of(predicted.x, readings, i));
    if (correct(e, readings, dt, onboard->line.speed_tolerance)) {
        e->mismatch.misses = (rmpc_misses){0};
        weigh_forces(e, readings, dt);
        return;
    }
    e->filter = predicted;
    unlearn(e);
    rmpc_filter_apply(&e->filter, onboard);
    explain(e, onboard, readings, dt);
    restart(e, readings);
}

static rmpc_motion after_delay(const rmpc_estimator *e, const rmpc_onboard *onboard, double delay_s)
{
    rmpc_motion motion = motion_of(e->filter.x);
    rmpc_history_play(&e->history, onboard, &motion, e->time_s - delay_s, e->time_s);
    return motion;
}

void rmpc_estimator_update(rmpc_estimator *e, rmpc_onboard *onboard, const rmpc_input *in)
{
    const double readings[] = {in->position_m, in->speed_mps, in->drive_n / MODEL_INERTIA_KG,
                               in->air_brake_n / MODEL_INERTIA_KG};
    if (e->forces == FORCES_UNSEEN && (in->drive_n != 0 || in->air_brake_n != 0)) e->forces = FORCES_TRUSTED;
    if (e->tracking && within(in->time_s - e->time_s, 1e-6, LONGEST_PREDICTION_S)) {
        track(e, onboard, readings, in->time_s);
    } else {
        e->time_s = in->time_s;
        begin(e, onboard, readings);
    }
    e->tracking = 1;
    rmpc_filter_apply(&e->filter, onboard);

    const double delay_s = e->filter.x[X_DELAY];
    const int reacted = e->reactions && e->time_s - e->changed_s > greater(delay_s, e->usual_delay_s);
    e->doubt_s = e->reactions ? 0 : clamp(2 * spread_of(e, X_DELAY) - DELAY_GRID_S, 0, UNKNOWN_DELAY_S);
    onboard->delay_s = reacted ? e->usual_delay_s : delay_s;
    e->motion = after_delay(e, onboard, onboard->delay_s);
    e->latest = after_delay(e, onboard, onboard->delay_s + e->doubt_s);
}

/* A driver takes about the usual time over the next change, whatever the last one took. */
static void await_driver(rmpc_estimator *e, double jitter_s)
{
    rmpc_filter *f = &e->filter;
    const double delay_s = f->x[X_DELAY];
    if (e->time_s < e->changed_s + greater(delay_s, e->usual_delay_s)) {
        f->covariance[X_DELAY][X_DELAY] += squared(jitter_s);
        return;
    }
    if (spread_of(e, X_DELAY) < jitter_s / 2 && delay_s < LONGEST_DELAY_S - jitter_s)
        e->usual_delay_s += (delay_s - e->usual_delay_s) / lesser(++e->reactions, REMEMBERED_REACTIONS);
    if (e->reactions) rmpc_filter_set(f, X_DELAY, e->usual_delay_s, squared(jitter_s));
}

void rmpc_estimator_expect(rmpc_estimator *e, const rmpc_onboard *onboard, const rmpc_command *command)
{
    if (fabs(command->force - e->history.given->command.force) > NOTABLE_CHANGE_MPS2) {
        if (onboard->driver.jitter_s > 0) await_driver(e, onboard->driver.jitter_s);
        if (e->time_s > e->changed_s + onboard->delay_s + LASTING_S && e->mismatch.misses.duration_s == 0)
            e->before = e->filter;
        e->changed_s = e->time_s;
    }
    rmpc_history_add(&e->history, e->time_s, command);
}

double rmpc_estimator_stop_spread(const rmpc_estimator *e, double distance_m, double duration_s)
{
    return sqrt(squared(spread_of(e, X_POSITION)) + squared(spread_of(e, X_SPEED) * duration_s) +
                squared(spread_of(e, X_FORCE_GAIN) * distance_m));
}
