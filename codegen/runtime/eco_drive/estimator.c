#include "estimator.h"

#include <string.h>

enum { SPEED, AGILITY, DRAG };

static const double PRIOR[3] = {0.1 * 0.1, 0.15 * 0.15, 0.3 * 0.3};
static const double DRIFT_PER_S[3] = {2e-4 * 2e-4, 1e-5 * 1e-5, 1e-3 * 1e-3};
#define POSITION_DRIFT_PER_S (0.01 * 0.01)
#define LEAST_SPEED_NOISE (1e-3 * 1e-3)
#define LEAST_POSITION_NOISE (1e-3 * 1e-3)
#define NOISE_GAIN 0.05
#define LONGEST_GAP_S 10.0
#define SUBSTEP_S 0.125
#define HALVINGS 9
#define LEAST_SLOPE 0.03
#define EVIDENCE_KEPT 0.7
#define WEAKEST_AIR 0.5
#define STRONGEST_AIR 1.2
#define MOVING_MPS 0.3
/* A force further than this from the command's means that the advice was not followed. */
#define OBEYED_MPS2 0.05

void rmpc_estimator_reset(rmpc_estimator *e, rmpc_world *world)
{
    memset(e, 0, sizeof *e);
    for (int i = 0; i < 3; i++) e->covariance[i][i] = PRIOR[i];
    e->speed_noise = 0.02 * 0.02;
    e->position_noise = 0.1 * 0.1;
    world->agility = world->drag = 1;
    world->delay_s = world->settings.command_delay_s;
    rmpc_world_set_air_strength(world, 1);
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

static void correct_speed(rmpc_estimator *e, rmpc_world *world, const rmpc_impulses *impulses, double miss,
                          double dt)
{
    double(*p)[3] = e->covariance;
    const double row[3] = {1, impulses->force,
                           -impulses->resistance}; /* of the transition; the others are I */
    double spread[3] = {0};
    for (int i = 0; i < 3; i++)
        for (int j = 0; j < 3; j++) spread[i] += row[j] * p[j][i];
    spread[SPEED] = row[0] * spread[0] + row[1] * spread[1] + row[2] * spread[2] + DRIFT_PER_S[SPEED] * dt;
    for (int i = 0; i < 3; i++) p[SPEED][i] = p[i][SPEED] = spread[i];
    for (int i = AGILITY; i <= DRAG; i++) p[i][i] += DRIFT_PER_S[i] * dt;

    learn_noise(&e->speed_noise, miss, e->speed_residual, LEAST_SPEED_NOISE);
    const double total = spread[SPEED] + e->speed_noise;
    e->present.speed_mps = fmax(e->present.speed_mps + spread[SPEED] / total * miss, 0);
    world->agility = clamp(world->agility + spread[AGILITY] / total * miss, 0.3, 3);
    world->drag = clamp(world->drag + spread[DRAG] / total * miss, 0, 10);
    for (int i = 0; i < 3; i++)
        for (int j = 0; j < 3; j++) p[i][j] -= spread[i] * spread[j] / total;
    e->speed_residual = miss * e->speed_noise / total;
}

static void correct_position(rmpc_estimator *e, double miss, double dt)
{
    learn_noise(&e->position_noise, miss, e->position_residual, LEAST_POSITION_NOISE);
    const double variance = e->position_variance + dt * (POSITION_DRIFT_PER_S + e->covariance[SPEED][SPEED]);
    const double gain = variance / (variance + e->position_noise);
    e->present.position_m += gain * miss;
    e->position_variance = (1 - gain) * variance;
    e->position_residual = (1 - gain) * miss;
}

/* A jump such as a balise's correction is taken as it is, not as noise. */
static int jumped(double miss, double variance, double allowance)
{
    return fabs(miss) > 6 * sqrt(variance) + allowance;
}

static void predict(const rmpc_world *world, rmpc_motion *motion, const rmpc_command *command,
                    double duration_s, rmpc_impulses *impulses)
{
    const int substeps = (int)ceil(duration_s / SUBSTEP_S);
    for (int i = 0; i < substeps; i++)
        rmpc_motion_advance(world, motion, command, duration_s / substeps, impulses);
}

static rmpc_motion carried(const rmpc_estimator *e, const rmpc_world *world, double delay_s, double dt,
                           rmpc_impulses *impulses)
{
    rmpc_motion motion = e->present;
    predict(world, &motion, &e->commands[1], fmin(delay_s, dt), impulses);
    predict(world, &motion, &e->commands[0], dt - fmin(delay_s, dt), impulses);
    return motion;
}

/* Least squares that forgets. `slope` is how much the force that gave this value depends on it. */
static double blended(double value, double found, double slope, double *evidence)
{
    *evidence = EVIDENCE_KEPT * *evidence + slope * slope;
    return value + slope * slope / *evidence * (found - value);
}

/* A force that no delay explains is a driver's doing, and is left out. */
static void learn_delay(rmpc_estimator *e, rmpc_world *world, double drive, double dt)
{
    double low = 0, high = SHORTEST_STEP * world->settings.step_s;
    const double at_once = carried(e, world, low, dt, NULL).drive;
    const double span = carried(e, world, high, dt, NULL).drive - at_once;
    if (fabs(span) < LEAST_SLOPE || !within((drive - at_once) / span, -0.1, 1)) return;
    for (int i = 0; i < HALVINGS; i++) {
        const double middle = (low + high) / 2;
        if ((carried(e, world, middle, dt, NULL).drive - drive) / span < 0) low = middle;
        else high = middle;
    }
    world->delay_s = blended(world->delay_s, low, span, &e->delay_evidence);
}

static void learn_actuators(rmpc_estimator *e, rmpc_world *world, const rmpc_motion *measured, double dt)
{
    if (fabs(e->commands[0].drive - e->commands[1].drive) > LEAST_SLOPE)
        learn_delay(e, world, measured->drive, dt);
    if (e->commands[0].air_brake == 0) return;
    const double air = carried(e, world, world->delay_s, dt, NULL).air_brake;
    const double slope =
        (air - e->present.air_brake * exp(-dt / MODEL_AIR_BRAKE_LAG_S)) / world->air_strength;
    const double found = world->air_strength + (measured->air_brake - air) / fmax(slope, LEAST_SLOPE);
    if (slope > LEAST_SLOPE && within(found, WEAKEST_AIR, STRONGEST_AIR))
        rmpc_world_set_air_strength(world, blended(world->air_strength, found, slope, &e->air_evidence));
}

static void measure(rmpc_estimator *e, rmpc_world *world, const rmpc_input *in)
{
    const rmpc_motion measured = {in->position_m, fmax(in->speed_mps, 0), in->drive_n / MODEL_INERTIA_KG,
                                  in->air_brake_n / MODEL_INERTIA_KG};
    const double dt = in->time_s - e->time_s;
    const int tracking = e->tracking && dt > 0 && dt < LONGEST_GAP_S;
    e->time_s = in->time_s;
    e->tracking = 1;
    if (!tracking) {
        restart(e, &measured);
        return;
    }

    rmpc_motion *m = &e->present;
    rmpc_impulses impulses = {0, 0};
    const double before_mps = m->speed_mps;
    learn_actuators(e, world, &measured, dt);
    *m = carried(e, world, world->delay_s, dt, &impulses);
    const double speed_miss = in->speed_mps - m->speed_mps,
                 position_miss = measured.position_m - m->position_m;
    const int obeyed = fabs(measured.drive - measured.air_brake - m->drive + m->air_brake) < OBEYED_MPS2;
    if (!obeyed || jumped(speed_miss, e->speed_noise, 0.5) || jumped(position_miss, e->position_noise, 3)) {
        restart(e, &measured);
        return;
    }
    m->drive = measured.drive;
    m->air_brake = measured.air_brake;
    /* Near rest, friction holds the train with a force that says nothing of its mass. */
    if (fmin(before_mps, m->speed_mps) < MOVING_MPS) {
        for (int i = AGILITY; i <= DRAG; i++) e->covariance[SPEED][i] = e->covariance[i][SPEED] = 0;
        e->covariance[SPEED][SPEED] +=
            fabs(speed_miss) > 3 * sqrt(e->speed_noise) ? speed_miss * speed_miss : 0;
        impulses = (rmpc_impulses){0, 0};
    }
    correct_speed(e, world, &impulses, speed_miss, dt);
    correct_position(e, position_miss, dt);
}

void rmpc_estimator_update(rmpc_estimator *e, rmpc_world *world, const rmpc_input *in)
{
    measure(e, world, in);
    e->motion = e->present;
    predict(world, &e->motion, &e->commands[0], world->delay_s, NULL);
}

void rmpc_estimator_expect(rmpc_estimator *e, const rmpc_command *command)
{
    e->commands[1] = e->commands[0];
    e->commands[0] = *command;
}

double rmpc_estimator_stop_spread(const rmpc_estimator *e, double distance_m, double duration_s)
{
    return sqrt(e->position_variance + e->covariance[SPEED][SPEED] * duration_s * duration_s +
                e->covariance[AGILITY][AGILITY] * distance_m * distance_m);
}
