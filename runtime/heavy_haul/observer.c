/* The chain predicts each step from the commands. Its own modes are damped, so correcting the speeds is
 * enough to make the forces converge too. What it keeps missing of the train's speed is learnt as a bias. */
#include "heavy_haul/observer.h"

#include <string.h>

#include "common/estimation.h"

static void forget_gains(rmpc_estimate *e)
{
    e->gains = (rmpc_gains){.force = 1, .resistance = 1, .air_brake = 1};
    for (int i = 0; i < 3; i++) e->gains.covariance[4 * i] = GAINS_PRIOR[i];
    e->bias_mps2 = 0;
}

void rmpc_observer_reset(rmpc_estimate *e)
{
    memset(e, 0, sizeof *e);
    forget_gains(e);
}

static int all_near(const double *values, int count, double middle, double room)
{
    return all_within(values, count, middle - room, middle + room);
}

#if MODEL_OBSERVED

double rmpc_observer_reading(const rmpc_input *in)
{
    double speed_mps = 0;
    for (int j = 0; j < MODEL_LOCOMOTIVES; j++) speed_mps += in->locomotive_speed_mps[j] / MODEL_LOCOMOTIVES;
    return all_near(in->locomotive_speed_mps, MODEL_LOCOMOTIVES, speed_mps, SPREAD_MPS) ? speed_mps : NAN;
}

/* Each consist's miss is shared out to the masses by how near they are to it. */
static void correct(rmpc_estimate *e, const rmpc_input *in, int trusting)
{
    const double gain = trusting ? 1 : 1 - exp(-e->step_s / CORRECTION_TIME_S);
    double miss[MODEL_CONSISTS + 1] = {0};
    for (int j = 0; j < MODEL_LOCOMOTIVES; j++) {
        const int i = model_locomotive_mass[j], consist = model_consist[i];
        miss[consist] += (in->locomotive_speed_mps[j] - e->masses.speed_mps[i]) / model_consist_size[consist];
    }
    for (int i = 0; i < MASSES; i++) {
        const int ahead = (int)model_consist_place[i];
        const double share = model_consist_place[i] - ahead;
        e->masses.speed_mps[i] += gain * ((1 - share) * miss[ahead] + share * miss[ahead + 1]);
    }
}

#else

double rmpc_observer_reading(const rmpc_input *in)
{
    const double speed_mps = rmpc_chain_speed(in->speed_mps);
    const int possible = all_near(in->speed_mps, MASSES, speed_mps, SPREAD_MPS) &&
                         all_near(in->effort_n, MASSES, 0, LARGEST_FORCE_N) &&
                         all_near(in->coupler_force_n, MASSES - 1, 0, LARGEST_FORCE_N);
    return possible ? speed_mps : NAN;
}

static void correct(rmpc_estimate *e, const rmpc_input *in, int trusting)
{
    memcpy(e->masses.speed_mps, in->speed_mps, sizeof in->speed_mps);
    (void)trusting;
    const int doubted = e->forces.doubted, used = e->forces.measured;
    rmpc_force_check_update(&e->forces, in->effort_n, rmpc_chain_speed(in->speed_mps),
                            e->commands == 1 ? e->step_s : 0);
    if (used && e->forces.doubted && !doubted) forget_gains(e);
    const int couplers_alone =
        all_near(in->effort_n, MASSES, 0, 0) && !all_near(in->coupler_force_n, MASSES - 1, 0, 0);
    if (e->forces.measured || couplers_alone)
        memcpy(e->masses.force_n, in->coupler_force_n, sizeof in->coupler_force_n);
    if (!e->forces.measured) return;
    memcpy(e->masses.effort_n, in->effort_n, sizeof in->effort_n);
    if (!MODEL_CONVENTIONAL) return;
    double braking_n = 0, capacity_n = 1e-9;
    for (int i = 0; i < MASSES; i++) {
        braking_n -= model_consist[i] < 0 ? in->effort_n[i] : 0;
        capacity_n += model_consist[i] < 0 ? model_air_brake_n[i] : 0;
    }
    e->pipe_acting = clamp(braking_n / capacity_n, 0, 1);
    for (int i = 0; i < MASSES; i++)
        e->masses.effort_n[i] =
            model_consist[i] < 0 ? 0 : in->effort_n[i] + e->pipe_acting * model_air_brake_n[i];
}

#endif

static void predict(rmpc_estimate *e, const rmpc_line *line, double step_s)
{
    if (fabs(step_s - e->step_s) > 1e-6) rmpc_chain_init(&e->chain, e->step_s = step_s);
    double load_n[MASSES];
    const double total_n = rmpc_chain_loads(line, e->position_m + e->speed_mps * e->step_s / 2, e->speed_mps,
                                            e->bias_mps2, pipe_after(e, e->step_s / 2), load_n);
    rmpc_force_check_expect(&e->forces, e->command_n, e->pipe,
                            total_n + e->bias_mps2 * MODEL_TRAIN_INERTIA_KG, step_s);
    rmpc_chain_step(&e->chain, &e->masses, e->command_n, load_n);
    e->pipe_acting = pipe_after(e, e->step_s);
}

/* The bias corrects the next seconds. A plan needs to know which force is at fault, to look far ahead. */
static void learn_gains(rmpc_estimate *e, double missed_mps2)
{
    rmpc_gains *g = &e->gains;
    double terms[3] = {0, -model_whole_train(e->speed_mps).resistance_n,
                       -e->pipe_acting * MODEL_TRAIN_AIR_BRAKE_N},
           step[3];
    for (int i = 0; i < MASSES; i++) terms[model_consist[i] < 0 ? 2 : 0] += e->masses.effort_n[i];
    for (int i = 0; i < 3; i++) {
        terms[i] /= MODEL_TRAIN_INERTIA_KG;
        g->covariance[4 * i] += e->step_s / GAINS_MEMORY_S * (GAINS_PRIOR[i] - g->covariance[4 * i]);
    }
    missed_mps2 -= terms[0] * (g->force - 1) + terms[1] * (g->resistance - 1) + terms[2] * (g->air_brake - 1);
    kalman_update(3, g->covariance, terms, GAINS_NOISE_M2_PER_S3 / e->step_s, step);
    g->force = clamp(g->force + step[0] * missed_mps2, 1 / MOST_GAIN, MOST_GAIN);
    g->resistance = clamp(g->resistance + step[1] * missed_mps2, 1 / MOST_GAIN, MOST_GAIN);
    g->air_brake = clamp(g->air_brake + step[2] * missed_mps2, 1 / MOST_GAIN, MOST_GAIN);
}

void rmpc_observer_update(rmpc_estimate *e, const rmpc_line *line, const rmpc_input *in, int anew)
{
    const double since_s = in->time_s - e->time_s, longest_s = SLOWEST_TICK_STEPS * RMPC_STEP_S;
    if (anew) {
        memset(&e->masses, 0, sizeof e->masses);
        memcpy(e->masses.effort_n, e->command_n, sizeof e->command_n);
        e->bias_mps2 = e->commands = 0;
    } else {
        predict(e, line, lesser(since_s, longest_s));
    }
    const double expected_mps = rmpc_chain_speed(e->masses.speed_mps);
    const int tracking = e->commands == 1 && since_s <= longest_s &&
                         lesser(lesser(e->speed_mps, expected_mps), rmpc_observer_reading(in)) > MOVING_MPS;
    correct(e, in, !tracking);
    e->commands = 0;
    e->time_s = in->time_s;
    e->position_m = in->position_m;
    e->speed_mps = rmpc_chain_speed(e->masses.speed_mps);
    if (tracking && !MODEL_PAPER) {
        learn_gains(e, e->bias_mps2 + (e->speed_mps - expected_mps) / e->step_s);
        e->bias_mps2 = clamp(e->bias_mps2 + (e->speed_mps - expected_mps) / (BIAS_TIME_S + e->step_s),
                             -OBSERVER_BIAS_MPS2, OBSERVER_BIAS_MPS2);
    }
    if (e->started) return;
    memcpy(e->command_n, e->masses.effort_n, sizeof e->command_n);
    e->pipe = e->pipe_acting;
    e->started = 1;
}

void rmpc_observer_expect(rmpc_estimate *e, const rmpc_output *out)
{
    for (int i = 0; i < MASSES; i++)
        e->command_n[i] = out->drive_n[i] - (MODEL_CONVENTIONAL ? 0 : out->air_brake_n[i]);
    e->pipe = out->brake_pipe_reduction;
    e->commands = e->commands ? 2 : 1;
}
