/* The MPC in full: a stage for each step, with every mass's speed, force and effort. */
#include <string.h>

#include "common/solver.h"
#include "heavy_haul/laws/preview.h"

struct rmpc_law {
    rmpc_solver *solver;
    rmpc_preview preview;
    rmpc_stage stages[STAGES + 1];
};

rmpc_law *rmpc_law_create(rmpc_pool *pool, const rmpc_situation *s)
{
    (void)s;
    rmpc_law *law = rmpc_pool_take(pool, 1, sizeof *law);
    return law && (law->solver = rmpc_solver_create(pool, STAGES)) ? law : NULL;
}

void rmpc_law_interrupt(rmpc_law *law)
{
    law->preview.predicted = 0;
    rmpc_solver_forget(law->solver);
}

void rmpc_law_reset(rmpc_law *law) { rmpc_law_interrupt(law); }

static void set_parameters(rmpc_ocp_parameters *p, const rmpc_preview *preview, const rmpc_situation *s,
                           int k)
{
    const rmpc_preview_stage *ahead = &preview->stages[k];
    memcpy((char *)p + offsetof(rmpc_ocp_parameters, kf), &preview->weights, sizeof preview->weights);
    p->reference = ahead->reference_mps;
    p->free = k < MOVES;
    p->steps = held_steps(k);
    for (int i = 0; k < STAGES && i < MASSES; i++) { /* the paper takes drag at the measured speeds */
        const double mean = ahead->mean_mps, speed = MODEL_PAPER ? s->train.masses.speed_mps[i] : mean;
        p->load[i] = (ahead->load_n[i] - model_drag_n_per_mps2[i] * mean * mean) / MODEL_EFFORT_UNIT_N;
        p->drag[i] = model_drag_n_per_mps2[i] * speed * speed / MODEL_EFFORT_UNIT_N;
    }
}

/* Past the control horizon the input is not used. */
static void bound_efforts(rmpc_stage *stage, const rmpc_preview *preview, const rmpc_situation *s, int k)
{
    double *low = stage->input_min.command, *high = stage->input_max.command;
    const double rate = s->settings.effort_rate_n_per_s * MODEL_STAGE_S / MODEL_EFFORT_UNIT_N;
    if (k < MOVES) rmpc_preview_efforts(preview, s, k, low, high);
    for (int i = 0; i < MASSES; i++) {
        low[i] = k < MOVES ? low[i] / MODEL_EFFORT_UNIT_N : -1;
        high[i] = k < MOVES ? high[i] / MODEL_EFFORT_UNIT_N : 1;
    }
    for (int j = 0; j < MODEL_LOCOMOTIVES; j++) {
        stage->constraint_max.rate[j] = k < MOVES ? rate : SOLVER_FAR;
        stage->constraint_min.rate[j] = -stage->constraint_max.rate[j];
    }
#if !MODEL_PAPER
    const rmpc_economy free = rmpc_preview_economy(preview, k);
    stage->constraint_min.total = free.total_low;
    stage->constraint_max.total = free.total_high;
    for (int j = 0; j < MODEL_LOCOMOTIVES; j++) {
        stage->constraint_min.opposing[j] = free.drive_low;
        stage->constraint_max.opposing[j] = free.drive_high;
    }
#endif
}

static void bound_states(rmpc_stage *stage, const rmpc_preview_stage *ahead, const rmpc_settings *settings,
                         int k)
{
    /* The paper's (13) bounds the couplers over the control horizon only, and nothing else. */
    const int limited = k > 0 && (!MODEL_PAPER || k <= MOVES);
    const double limit = limited ? settings->coupler_limit_n / MODEL_FORCE_UNIT_N : SOLVER_FAR;
    const double aim = MODEL_PAPER ? SOLVER_FAR : ahead->aim_n / MODEL_FORCE_UNIT_N;
    for (int i = 0; i < MASSES; i++) {
        stage->state_min.speed[i] = -SOLVER_FAR;
        stage->state_max.speed[i] = MODEL_PAPER ? SOLVER_FAR : ahead->ceiling_mps;
    }
    for (int i = 0; i < MASSES - 1; i++) {
        stage->state_min.force[i] = -aim;
        stage->state_max.force[i] = aim;
        stage->constraint_min.coupler[i] = -limit;
        stage->constraint_max.coupler[i] = limit;
    }
}

static void set_state(rmpc_ocp_state *x, const rmpc_estimate *train)
{
    for (int i = 0; i < MASSES; i++) {
        x->speed[i] = train->masses.speed_mps[i];
        x->effort[i] = train->masses.effort_n[i] / MODEL_EFFORT_UNIT_N;
    }
    for (int i = 0; i < MASSES - 1; i++) x->force[i] = train->masses.force_n[i] / MODEL_FORCE_UNIT_N;
    for (int j = 0; j < MODEL_LOCOMOTIVES; j++)
        x->last_command[j] = train->command_n[model_locomotive_mass[j]] / MODEL_EFFORT_UNIT_N;
}

int rmpc_law_efforts(rmpc_law *law, const rmpc_situation *s, double *effort_n, rmpc_output *out)
{
    rmpc_preview *preview = &law->preview;
    rmpc_preview_update(preview, s);
    memset(law->stages, 0, sizeof law->stages);
    for (int k = 0; k <= STAGES; k++) {
        rmpc_stage *stage = &law->stages[k];
        stage->weight = 1;
        set_state(&stage->state, &s->train); /* the problem is a QP, so any point serves */
        set_parameters(&stage->parameters, preview, s, k);
        bound_efforts(stage, preview, s, k);
        bound_states(stage, &preview->stages[k], &s->settings, k);
    }

    rmpc_ocp_terminal low, high;
    memcpy(low.coupler, law->stages[STAGES].constraint_min.coupler, sizeof low.coupler);
    memcpy(high.coupler, law->stages[STAGES].constraint_max.coupler, sizeof high.coupler);
    const int iterations = rmpc_solver_iterate(law->solver, law->stages, &low, &high);
    for (int k = 0; k <= STAGES; k++) preview->speed_mps[k] = rmpc_chain_speed(law->stages[k].state.speed);
    const double *first = law->stages[0].input.command, *second = law->stages[1].input.command;
    for (int i = 0; i < MASSES; i++)
        effort_n[i] = MODEL_EFFORT_UNIT_N * (first[i] + second_move_share(s) * (second[i] - first[i]));
    return rmpc_preview_finish(preview, iterations, out);
}
