#include "eco_drive/estimator.h"

#include <string.h>

#include "common/bisection.h"
#include "common/estimation.h"

enum { SPEED, FORCE_GAIN, RESISTANCE_GAIN };

/* A force further than this from the command's means that the advice was not followed. */

void rmpc_estimator_reset(rmpc_estimator *e, rmpc_onboard *onboard)
{
    memset(e, 0, sizeof *e);
    for (int i = 0; i < 3; i++) e->covariance[i][i] = ESTIMATOR_PRIOR[i];
    e->speed_noise = FIRST_SPEED_NOISE_MPS * FIRST_SPEED_NOISE_MPS;
    e->position_noise = FIRST_POSITION_NOISE_M * FIRST_POSITION_NOISE_M;
    onboard->force_gain = onboard->resistance_gain = 1;
    onboard->delay_s = onboard->settings.command_delay_s;
    rmpc_onboard_set_air_strength(onboard, 1);
}

/* Start position and speed again from the reading, keeping what is known of the train. */
static void restart(rmpc_estimator *e, const rmpc_motion *measured)
{
    e->present = *measured;
    for (int i = 0; i < 3; i++) e->covariance[SPEED][i] = e->covariance[i][SPEED] = 0;
    e->covariance[SPEED][SPEED] = e->speed_noise;
    e->position_variance = e->position_noise;
    e->speed_residual = e->position_residual = 0;
}

/* Two readings' errors differ by twice the noise's variance, whatever the slow error of the model. */
static void learn_noise(double *noise, double miss, double last_residual, double least)
{
    const double jump = miss - last_residual;
    *noise = fmax(*noise + NOISE_GAIN * (jump * jump / 2 - *noise), least);
}

static void correct_speed(rmpc_estimator *e, rmpc_onboard *onboard, const rmpc_impulses *impulses,
                          double miss, double dt)
{
    double(*p)[3] = e->covariance;
    const double row[3] = {1, impulses->force,
                           -impulses->resistance}; /* of the transition; the others are I */
    double spread[3] = {0};
    for (int i = 0; i < 3; i++)
        for (int j = 0; j < 3; j++) spread[i] += row[j] * p[j][i];
    spread[SPEED] =
        row[0] * spread[0] + row[1] * spread[1] + row[2] * spread[2] + ESTIMATOR_DRIFT_PER_S[SPEED] * dt;
    for (int i = 0; i < 3; i++) p[SPEED][i] = p[i][SPEED] = spread[i];
    for (int i = FORCE_GAIN; i <= RESISTANCE_GAIN; i++) p[i][i] += ESTIMATOR_DRIFT_PER_S[i] * dt;

    learn_noise(&e->speed_noise, miss, e->speed_residual, LEAST_SPEED_VARIANCE);
    double gain[3];
    kalman_update(3, (double *)e->covariance, (const double[]){1, 0, 0}, e->speed_noise, gain);
    e->present.speed_mps = fmax(e->present.speed_mps + gain[SPEED] * miss, 0);
    onboard->force_gain = clamp(onboard->force_gain + gain[FORCE_GAIN] * miss, 0.3, 3);
    onboard->resistance_gain = clamp(onboard->resistance_gain + gain[RESISTANCE_GAIN] * miss, 0, 10);
    e->speed_residual = (1 - gain[SPEED]) * miss;
}

static void correct_position(rmpc_estimator *e, double miss, double dt)
{
    learn_noise(&e->position_noise, miss, e->position_residual, LEAST_POSITION_VARIANCE);
    double gain;
    e->position_variance += dt * (POSITION_DRIFT_M2_PER_S + e->covariance[SPEED][SPEED]);
    kalman_update(1, &e->position_variance, (const double[]){1}, e->position_noise, &gain);
    e->present.position_m += gain * miss;
    e->position_residual = (1 - gain) * miss;
}

/* A jump such as a balise's correction is taken as it is, not as noise. */
static int jumped(double miss, double variance, double allowance)
{
    return fabs(miss) > JUMP_DEVIATIONS * sqrt(variance) + allowance;
}

static void predict(const rmpc_onboard *onboard, rmpc_motion *motion, const rmpc_command *command,
                    double duration_s, rmpc_impulses *impulses)
{
    const int substeps = (int)ceil(duration_s / ESTIMATOR_SUBSTEP_S);
    for (int i = 0; i < substeps; i++)
        rmpc_motion_advance(onboard, motion, command, duration_s / substeps, impulses);
}

static rmpc_motion carried(const rmpc_estimator *e, const rmpc_onboard *onboard, double delay_s, double dt,
                           rmpc_impulses *impulses)
{
    rmpc_motion motion = e->present;
    predict(onboard, &motion, &e->commands[1], fmin(delay_s, dt), impulses);
    predict(onboard, &motion, &e->commands[0], dt - fmin(delay_s, dt), impulses);
    return motion;
}

/* Least squares that forgets. `slope` is how much the force that gave this value depends on it. */
static double blended(double value, double found, double slope, double *evidence)
{
    *evidence = EVIDENCE_KEPT_SHARE * *evidence + slope * slope;
    return value + slope * slope / *evidence * (found - value);
}

/* A force that no delay explains is a driver's doing, and is left out. */
static void learn_delay(rmpc_estimator *e, rmpc_onboard *onboard, double drive, double dt)
{
    rmpc_bisection delay = {0, SHORTEST_STEP * onboard->settings.step_s, DELAY_HALVINGS};
    const double at_once = carried(e, onboard, 0, dt, NULL).drive;
    const double span = carried(e, onboard, delay.high, dt, NULL).drive - at_once;
    if (fabs(span) < LEAST_EXCITATION_MPS2 || !within((drive - at_once) / span, -0.1, 1)) return;
    while (delay.halvings)
        bisect(&delay, (carried(e, onboard, midpoint(&delay), dt, NULL).drive - drive) / span < 0);
    onboard->delay_s = blended(onboard->delay_s, delay.low, span, &e->delay_evidence);
}

static void learn_actuators(rmpc_estimator *e, rmpc_onboard *onboard, const rmpc_motion *measured, double dt)
{
    if (fabs(e->commands[0].drive - e->commands[1].drive) > LEAST_EXCITATION_MPS2)
        learn_delay(e, onboard, measured->drive, dt);
    if (e->commands[0].air_brake == 0) return;
    const double air = carried(e, onboard, onboard->delay_s, dt, NULL).air_brake;
    const double slope =
        (air - e->present.air_brake * exp(-dt / MODEL_AIR_BRAKE_LAG_S)) / onboard->air_strength;
    /* Where vehicles differ in their lags, a part of each change is the error of their mean. */
    const double miss = measured->air_brake - air,
                 doubt = MODEL_AIR_BRAKE_LAG_SPREAD * fabs(air - e->present.air_brake);
    const double found =
        onboard->air_strength + (miss - clamp(miss, -doubt, doubt)) / fmax(slope, LEAST_EXCITATION_MPS2);
    if (slope > LEAST_EXCITATION_MPS2 && within(found, WEAKEST_AIR_GAIN, STRONGEST_AIR_GAIN))
        rmpc_onboard_set_air_strength(onboard,
                                      blended(onboard->air_strength, found, slope, &e->air_evidence));
}

static void measure(rmpc_estimator *e, rmpc_onboard *onboard, const rmpc_input *in)
{
    const rmpc_motion measured = {in->position_m, fmax(in->speed_mps, 0), in->drive_n / MODEL_INERTIA_KG,
                                  in->air_brake_n / MODEL_INERTIA_KG};
    const double dt = in->time_s - e->time_s;
    const int tracking = e->tracking && dt > 0 && dt < LONGEST_PREDICTION_S;
    e->time_s = in->time_s;
    e->tracking = 1;
    if (!tracking) {
        restart(e, &measured);
        return;
    }

    rmpc_motion *m = &e->present;
    rmpc_impulses impulses = {0};
    const double before_mps = m->speed_mps;
    learn_actuators(e, onboard, &measured, dt);
    *m = carried(e, onboard, onboard->delay_s, dt, &impulses);
    const double speed_miss = in->speed_mps - m->speed_mps,
                 position_miss = measured.position_m - m->position_m;
    const int obeyed = fabs(measured.drive - measured.air_brake - m->drive + m->air_brake) < OBEYED_MPS2;
    if (!obeyed || jumped(speed_miss, e->speed_noise, SPEED_STEP_MPS) ||
        jumped(position_miss, e->position_noise, POSITION_STEP_M)) {
        restart(e, &measured);
        return;
    }
    m->drive = measured.drive;
    m->air_brake = measured.air_brake;
    /* Near rest, friction holds the train with a force that says nothing of its mass. */
    if (fmin(before_mps, m->speed_mps) < IDENTIFIABLE_MPS) {
        for (int i = FORCE_GAIN; i <= RESISTANCE_GAIN; i++)
            e->covariance[SPEED][i] = e->covariance[i][SPEED] = 0;
        e->covariance[SPEED][SPEED] +=
            fabs(speed_miss) > 3 * sqrt(e->speed_noise) ? speed_miss * speed_miss : 0;
        impulses = (rmpc_impulses){0};
    }
    correct_speed(e, onboard, &impulses, speed_miss, dt);
    correct_position(e, position_miss, dt);
}

void rmpc_estimator_update(rmpc_estimator *e, rmpc_onboard *onboard, const rmpc_input *in)
{
    measure(e, onboard, in);
    e->motion = e->present;
    predict(onboard, &e->motion, &e->commands[0], onboard->delay_s, NULL);
}

void rmpc_estimator_expect(rmpc_estimator *e, const rmpc_command *command)
{
    e->commands[1] = e->commands[0];
    e->commands[0] = *command;
}

double rmpc_estimator_stop_spread(const rmpc_estimator *e, double distance_m, double duration_s)
{
    return sqrt(e->position_variance + e->covariance[SPEED][SPEED] * duration_s * duration_s +
                e->covariance[FORCE_GAIN][FORCE_GAIN] * distance_m * distance_m);
}

double rmpc_estimator_gain_spread(const rmpc_estimator *e)
{
    return sqrt(e->covariance[FORCE_GAIN][FORCE_GAIN]);
}
