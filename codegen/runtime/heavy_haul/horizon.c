#include "horizon.h"

#include <string.h>

#define STEPS RMPC_PREDICTION_STEPS
#define SUBSTEPS 8
#define LEAD_MPS 1.0
#define BIAS_TIME_S 15.0
#define LARGEST_BIAS_MPS2 0.15
#define MOVING_MPS 0.5 /* below this, friction makes the linear model wrong */

double rmpc_train_speed(const double *speeds_mps)
{
    double momentum = 0;
    for (int i = 0; i < RMPC_MASSES; i++) momentum += model_inertia_kg[i] * speeds_mps[i];
    return momentum / MODEL_TRAIN_INERTIA_KG;
}

/* Learn from the last prediction's miss, then shift that prediction to start from the measured speed. */
static void shift(rmpc_horizon *horizon, double speed_mps)
{
    double *speed = horizon->speed_mps;
    const double miss = speed_mps - speed[1];
    if (!MODEL_PAPER && horizon->predicted && fmin(speed[0], speed_mps) > MOVING_MPS) {
        const double learnt = horizon->bias_mps2 + miss / (BIAS_TIME_S + RMPC_STEP_S);
        horizon->bias_mps2 = clamp(learnt, -LARGEST_BIAS_MPS2, LARGEST_BIAS_MPS2);
    }
    for (int k = 0; k <= STEPS; k++)
        speed[k] = fmax(horizon->predicted ? speed[k < STEPS ? k + 1 : k] + miss : speed_mps, 0);
}

/* Where the train is a step later if it keeps to the braking curves. Reading the reference there, rather
 * than at the predicted position, keeps it steady where a curve falls steeply into a stop. */
static double along_curve(const rmpc_reference *reference, double position_m, double from_mps, double to_mps)
{
    const double dt = RMPC_STEP_S / SUBSTEPS;
    const int leg = reference->timetable.leg;
    for (int i = 0; i < SUBSTEPS; i++) {
        const double own = from_mps + (to_mps - from_mps) * (i + 0.5) / SUBSTEPS;
        const double half_m = dt / 2 * fmin(own, rmpc_envelope_speed(&reference->planned, leg, position_m));
        position_m += dt * fmin(own, rmpc_envelope_speed(&reference->planned, leg, position_m + half_m));
    }
    return position_m;
}

static void set_weights(rmpc_ocp_parameters *p, const rmpc_settings *settings, double speed_error_mps)
{
    p->kf = settings->kf;
    p->kv = settings->kv;
    p->ke = settings->ke;
    p->kb = settings->kb;
    p->kd = settings->kd;
    p->force_scale = MODEL_FORCE_UNIT_N / (settings->coupler_limit_n / 2);
    if (settings->dynamic_kv_width_mps > 0) { /* (9) */
        const double ratio = speed_error_mps / settings->dynamic_kv_width_mps;
        p->kv *= 1 - exp(-ratio * ratio);
    }
}

static void set_loads(rmpc_ocp_parameters *p, const rmpc_line *line, double front_m, const double *speeds_mps,
                      double bias_mps2)
{
    for (int i = 0; i < RMPC_MASSES; i++) {
        const double nose_m = front_m - model_nose_m[i];
        const double gravity_n =
            model_weight_n[i] * rmpc_line_slope(line, nose_m - model_length_m[i], nose_m);
        p->load[i] = (gravity_n + model_rolling_n[i] - bias_mps2 * model_inertia_kg[i]) / MODEL_EFFORT_UNIT_N;
        p->drag[i] = model_drag_n_per_mps2[i] * speeds_mps[i] * speeds_mps[i] / MODEL_EFFORT_UNIT_N;
    }
}

/* (4): the efforts and the locomotives' rate. Past the control horizon the input is not used. */
static void bound_efforts(rmpc_stage *stage, int k, const rmpc_settings *settings, const double *speeds_mps,
                          const double *last_n)
{
    double traction_n[RMPC_MASSES], dynamic_brake_n[RMPC_MASSES];
    double *low = stage->input_min.command, *high = stage->input_max.command;
    const int free = k < settings->control_steps;
    const double rate = settings->effort_rate_n_per_s * RMPC_STEP_S / MODEL_EFFORT_UNIT_N;
    model_efforts(speeds_mps, traction_n, dynamic_brake_n);
    stage->parameters.free = free;
    for (int i = 0; i < RMPC_MASSES; i++) {
        low[i] = free ? -(dynamic_brake_n[i] + model_air_brake_n[i]) / MODEL_EFFORT_UNIT_N : -1;
        high[i] = free ? traction_n[i] / MODEL_EFFORT_UNIT_N : 1;
        low[i] = fmin(low[i], high[i] - 1e-6); /* an interior-point method needs an interior */
    }
    for (int j = 0; j < MODEL_LOCOMOTIVES; j++) {
        stage->constraint_min.rate[j] = free ? -rate : -SOLVER_FAR;
        stage->constraint_max.rate[j] = free ? rate : SOLVER_FAR;
        if (!free) continue;
        /* Where a curve falls away faster than the rate allows, the rate wins here and the curve at the
         * output. */
        const int i = model_locomotive_mass[j];
        const double last = last_n[j] / MODEL_EFFORT_UNIT_N, reach = 0.99 * rate * (MODEL_PAPER ? 1 : k + 1);
        low[i] = fmin(low[i], last + reach);
        high[i] = fmax(high[i], last - reach);
    }
}

static void bound_states(rmpc_stage *stage, int k, const rmpc_settings *settings,
                         const rmpc_reference *reference, double position_m)
{
    /* The paper's (13) bounds the couplers over the control horizon only, and nothing else. */
    const int limited = k > 0 && (!MODEL_PAPER || k <= settings->control_steps);
    const double limit = limited ? settings->coupler_limit_n / MODEL_FORCE_UNIT_N : SOLVER_FAR;
    const double ceiling_mps = rmpc_envelope_speed(&reference->ceiling, reference->timetable.leg, position_m);
    double against_n = 0;
    for (int i = 0; i < RMPC_MASSES; i++)
        against_n += (stage->parameters.load[i] + stage->parameters.drag[i]) * MODEL_EFFORT_UNIT_N;
    const double aim_n = MODEL_WORST_COUPLER_SHARE * rmpc_reference_pull(reference, against_n);
    const double aim = MODEL_PAPER ? SOLVER_FAR : aim_n / MODEL_FORCE_UNIT_N;
    for (int i = 0; i < RMPC_MASSES; i++) {
        stage->state_min.speed[i] = -SOLVER_FAR;
        stage->state_max.speed[i] = MODEL_PAPER ? SOLVER_FAR : fmax(ceiling_mps, MOVING_MPS);
    }
    for (int i = 0; i < RMPC_MASSES - 1; i++) {
        stage->state_min.force[i] = -aim;
        stage->state_max.force[i] = aim;
        stage->constraint_min.coupler[i] = -limit;
        stage->constraint_max.coupler[i] = limit;
    }
}

static rmpc_ocp_state measured_state(const rmpc_input *input, const double *last_n)
{
    rmpc_ocp_state x;
    for (int i = 0; i < RMPC_MASSES; i++) {
        x.speed[i] = input->speed_mps[i];
        x.effort[i] = input->effort_n[i] / MODEL_EFFORT_UNIT_N;
    }
    for (int i = 0; i < RMPC_MASSES - 1; i++) x.force[i] = input->coupler_force_n[i] / MODEL_FORCE_UNIT_N;
    for (int j = 0; j < MODEL_LOCOMOTIVES; j++) x.last_command[j] = last_n[j] / MODEL_EFFORT_UNIT_N;
    return x;
}

int rmpc_horizon_solve(rmpc_horizon *horizon, const rmpc_reference *reference, const rmpc_settings *settings,
                       const rmpc_input *input, const double *last_n, double *effort_n)
{
    const double *speed = horizon->speed_mps;
    const rmpc_ocp_state now = measured_state(input, last_n);
    shift(horizon, rmpc_train_speed(input->speed_mps));
    const double error_mps = speed[0] - rmpc_reference_speed(reference, input->position_m);

    /* A reference far out of reach would outweigh every other cost, and make the locomotives pull against the
     * brakes ahead of a rising limit. So it rises no faster than the train can. */
    double within_reach_mps = speed[0] + LEAD_MPS, traction_n, dynamic_brake_n, resistance_n;
    model_whole_train(speed[0], &traction_n, &dynamic_brake_n, &resistance_n);

    double front_m = input->position_m, on_curve_m = front_m;
    memset(horizon->stages, 0, sizeof horizon->stages);
    for (int k = 0; k <= STEPS; k++) {
        rmpc_stage *stage = &horizon->stages[k];
        const double next_mps = speed[k < STEPS ? k + 1 : k], mean_mps = (speed[k] + next_mps) / 2;
        double speeds_mps[RMPC_MASSES]; /* the paper takes drag and effort limits at the measured speeds */
        for (int i = 0; i < RMPC_MASSES; i++) speeds_mps[i] = MODEL_PAPER ? input->speed_mps[i] : mean_mps;

        stage->state = now; /* the problem is a QP, so any point serves */
        stage->weight = 1;
        const double wanted_mps = rmpc_reference_speed(reference, MODEL_PAPER ? front_m : on_curve_m);
        stage->parameters.reference = MODEL_PAPER ? wanted_mps : fmin(wanted_mps, within_reach_mps);
        within_reach_mps = stage->parameters.reference + RMPC_STEP_S * traction_n / MODEL_TRAIN_INERTIA_KG;
        set_weights(&stage->parameters, settings, error_mps);
        const double travel_m = RMPC_STEP_S * mean_mps;
        set_loads(&stage->parameters, &reference->line, front_m + (MODEL_PAPER ? 0 : travel_m / 2),
                  speeds_mps, horizon->bias_mps2);
        bound_efforts(stage, k, settings, speeds_mps, last_n);
        bound_states(stage, k, settings, reference, on_curve_m);
        front_m += travel_m;
        on_curve_m = along_curve(reference, on_curve_m, speed[k], next_mps);
    }

    rmpc_ocp_terminal low, high;
    memcpy(low.coupler, horizon->stages[STEPS].constraint_min.coupler, sizeof low.coupler);
    memcpy(high.coupler, horizon->stages[STEPS].constraint_max.coupler, sizeof high.coupler);
    const int iterations = rmpc_solver_iterate(horizon->solver, horizon->stages, &low, &high);
    horizon->predicted = iterations >= 0;
    if (!horizon->predicted) return -1;
    for (int k = 0; k <= STEPS; k++) horizon->speed_mps[k] = rmpc_train_speed(horizon->stages[k].state.speed);
    for (int i = 0; i < RMPC_MASSES; i++)
        effort_n[i] = horizon->stages[0].input.command[i] * MODEL_EFFORT_UNIT_N;
    return iterations;
}
