/* The heavy-haul controller's step: checks, stops, the optimisation, and the command that leaves. */
#include <stdlib.h>
#include <string.h>

#include "horizon.h"

#define REST_MPS 0.05
#define CAPTURE_MPS 0.6 /* slower than this and within CAPTURE_M, the brakes finish the stop */
#define CAPTURE_M 2.0
#define NEAR_ENOUGH_M 5.0 /* a train at rest this near its stop is not moved again */
#define FASTEST_MPS 200.0
#define LARGEST_FORCE_N 1e9

struct rmpc_controller {
    rmpc_settings settings;
    rmpc_reference reference;
    rmpc_horizon horizon;
    int started;
    double last_n[MODEL_LOCOMOTIVES]; /* each locomotive's last command */
    double speeds_mps[RMPC_MASSES];   /* the last good measurement */
    double slope;                     /* under the train, at the last good position */
};

static int settings_valid(const rmpc_settings *s)
{
    const double positive[] = {
        s->kv, s->ke, s->kb, s->coupler_limit_n, s->coupler_aim_n, s->effort_rate_n_per_s, s->braking_mps2};
    const double others[] = {s->kf, s->kd, s->dynamic_kv_width_mps, s->speed_margin_mps};
    for (size_t i = 0; i < sizeof positive / sizeof *positive; i++)
        if (!isfinite(positive[i]) || positive[i] <= 0) return 0;
    for (size_t i = 0; i < sizeof others / sizeof *others; i++)
        if (!isfinite(others[i]) || others[i] < 0) return 0;
    return s->control_steps >= 1 && s->control_steps <= RMPC_PREDICTION_STEPS;
}

rmpc_controller *rmpc_create(const rmpc_route *route, const rmpc_settings *settings)
{
    if (!route || !settings || !settings_valid(settings)) return NULL;
    rmpc_controller *c = calloc(1, sizeof *c);
    if (!c) return NULL;
    c->settings = *settings;
    if (rmpc_reference_init(&c->reference, route, settings))
        c->horizon.solver = rmpc_solver_create(RMPC_PREDICTION_STEPS);
    if (c->horizon.solver) return c;
    rmpc_free(c);
    return NULL;
}

void rmpc_reset(rmpc_controller *c)
{
    if (!c) return;
    rmpc_timetable_reset(&c->reference.timetable);
    c->reference.paced_leg = -1;
    c->started = c->horizon.predicted = 0;
    c->slope = c->horizon.bias_mps2 = 0;
    memset(c->last_n, 0, sizeof c->last_n);
    memset(c->speeds_mps, 0, sizeof c->speeds_mps);
}

size_t rmpc_memory_bytes(const rmpc_controller *c)
{
    return c ? sizeof *c + rmpc_reference_bytes(&c->reference) + rmpc_solver_bytes(c->horizon.solver) : 0;
}

void rmpc_free(rmpc_controller *c)
{
    if (!c) return;
    rmpc_solver_free(c->horizon.solver);
    rmpc_reference_free(&c->reference);
    free(c);
}

static int all_within(const double *values, int count, double largest)
{
    for (int i = 0; i < count; i++)
        if (!(fabs(values[i]) <= largest)) return 0;
    return 1;
}

static int input_valid(const rmpc_input *in)
{
    return in && isfinite(in->time_s) && all_within(&in->position_m, 1, 1e8) &&
           all_within(in->speed_mps, RMPC_MASSES, FASTEST_MPS) &&
           all_within(in->effort_n, RMPC_MASSES, LARGEST_FORCE_N) &&
           all_within(in->coupler_force_n, RMPC_MASSES - 1, LARGEST_FORCE_N);
}

/* Bring efforts inside the rate and the curves, and give the dynamic brake the first part of any braking. */
static void issue(rmpc_controller *c, double *effort_n, rmpc_output *out)
{
    double traction_n[RMPC_MASSES], dynamic_brake_n[RMPC_MASSES];
    const double rate_n = c->settings.effort_rate_n_per_s * RMPC_STEP_S;
    model_efforts(c->speeds_mps, traction_n, dynamic_brake_n);
    for (int j = 0; j < MODEL_LOCOMOTIVES; j++) {
        double *effort = &effort_n[model_locomotive_mass[j]];
        *effort = clamp(*effort, c->last_n[j] - rate_n, c->last_n[j] + rate_n);
    }
    for (int i = 0; i < RMPC_MASSES; i++) {
        out->drive_n[i] = clamp(effort_n[i], -dynamic_brake_n[i], traction_n[i]);
        out->air_brake_n[i] = clamp(out->drive_n[i] - effort_n[i], 0, model_air_brake_n[i]);
    }
    for (int j = 0; j < MODEL_LOCOMOTIVES; j++)
        c->last_n[j] = out->drive_n[model_locomotive_mass[j]] - out->air_brake_n[model_locomotive_mass[j]];
}

/* Raise every air brake to at least its share of a total force. */
static void brake_at_least(double total_n, rmpc_output *out)
{
    const double share = clamp(total_n / fmax(MODEL_TRAIN_AIR_BRAKE_N, 1), 0, 1);
    for (int i = 0; i < RMPC_MASSES; i++)
        out->air_brake_n[i] = fmax(out->air_brake_n[i], share * model_air_brake_n[i]);
}

/* The safe command: drives ease off at their rate, and the air brakes act evenly along the train. */
static void brake_evenly(rmpc_controller *c, double deceleration_mps2, rmpc_output *out)
{
    double effort_n[RMPC_MASSES] = {0};
    double total_n = deceleration_mps2 * MODEL_TRAIN_INERTIA_KG + MODEL_TRAIN_WEIGHT_N * fabs(c->slope);
    for (int j = 0; j < MODEL_LOCOMOTIVES; j++) /* with no air brakes, the dynamic brakes must do it */
        effort_n[model_locomotive_mass[j]] = -fmax(total_n - MODEL_TRAIN_AIR_BRAKE_N, 0) / MODEL_LOCOMOTIVES;
    issue(c, effort_n, out);
    for (int i = 0; i < RMPC_MASSES; i++) total_n += fmax(out->drive_n[i], 0);
    brake_at_least(total_n, out);
    c->horizon.predicted = 0;
}

/* On a climb, keep the brakes on until the locomotives carry the train. */
static void hold_against_rollback(const rmpc_controller *c, const rmpc_input *in, rmpc_output *out)
{
    double lacking_n = MODEL_TRAIN_WEIGHT_N * c->slope;
    for (int i = 0; i < RMPC_MASSES; i++) lacking_n -= fmax(in->effort_n[i], 0);
    brake_at_least(lacking_n, out);
}

static int at_stop(const rmpc_timetable *timetable, double position_m, double speed_mps)
{
    const double left_m = timetable->stops[timetable->leg].position_m - position_m;
    if (timetable_end_speed(timetable, timetable->leg) > 0) return 0;
    return (left_m < CAPTURE_M && speed_mps < CAPTURE_MPS) ||
           (left_m < NEAR_ENOUGH_M && speed_mps < REST_MPS);
}

rmpc_status rmpc_step(rmpc_controller *c, const rmpc_input *in, rmpc_output *out)
{
    if (!out) return RMPC_STATUS_BAD_INPUT;
    memset(out, 0, sizeof *out);
    if (!c) {
        brake_at_least(MODEL_TRAIN_AIR_BRAKE_N, out);
        return RMPC_STATUS_BAD_INPUT;
    }
    const double fallback_mps2 = 2 * c->settings.braking_mps2; /* harder than any planned braking */
    if (!input_valid(in)) {
        brake_evenly(c, fallback_mps2, out);
        return RMPC_STATUS_BAD_INPUT;
    }

    rmpc_timetable *timetable = &c->reference.timetable;
    const double speed_mps = rmpc_train_speed(in->speed_mps);
    memcpy(c->speeds_mps, in->speed_mps, sizeof c->speeds_mps);
    c->slope = rmpc_reference_slope(&c->reference, in->position_m);
    for (int j = 0; !c->started && j < MODEL_LOCOMOTIVES; j++)
        c->last_n[j] = in->effort_n[model_locomotive_mass[j]];
    c->started = 1;

    rmpc_status status = rmpc_timetable_update(timetable, in->time_s, in->position_m);
    if (status == RMPC_STATUS_OK && at_stop(timetable, in->position_m, speed_mps))
        status = rmpc_timetable_arrive(timetable, in->time_s + fmax(speed_mps, 0) / c->settings.braking_mps2);
    if (status != RMPC_STATUS_OK && timetable_end_speed(timetable, timetable->leg) == 0) {
        brake_evenly(c, c->settings.braking_mps2, out);
        return status;
    }

    double effort_n[RMPC_MASSES];
    rmpc_reference_pace(&c->reference, in->time_s, in->position_m, speed_mps);
    out->reference_mps = rmpc_reference_speed(&c->reference, in->position_m);
    const int iterations =
        rmpc_horizon_solve(&c->horizon, &c->reference, &c->settings, in, c->last_n, effort_n);
    if (iterations < 0) {
        brake_evenly(c, fallback_mps2, out);
        return RMPC_STATUS_SOLVER_FAILED;
    }
    issue(c, effort_n, out);
    if (speed_mps < REST_MPS) hold_against_rollback(c, in, out);
    out->solver_iterations = iterations;
    memcpy(out->predicted_speed_mps, &c->horizon.speed_mps[1], sizeof out->predicted_speed_mps);
    return status;
}
