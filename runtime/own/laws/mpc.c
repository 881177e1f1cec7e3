/* One real-time iteration of the user's MPC, about its last plan. The first two states are position and
 * speed. */
#include <string.h>

#include "common/solver.h"
#include "own/law.h"

#define STATES COUNT(model_state_source)
#define OWN_INPUTS COUNT(model_input_min)

struct rmpc_law {
    rmpc_solver *solver;
    rmpc_stage stages[RMPC_HORIZON_STEPS + 1];
    int warm;
};

static void fill(void *values, size_t bytes, double value)
{
    for (size_t i = 0; i < bytes / sizeof value; i++) ((double *)values)[i] = value;
}

rmpc_law *rmpc_law_create(rmpc_pool *pool)
{
    rmpc_law *law = rmpc_pool_take(pool, 1, sizeof *law);
    if (!law || !(law->solver = rmpc_solver_create(pool, RMPC_HORIZON_STEPS))) return NULL;
    for (rmpc_stage *stage = law->stages; stage <= law->stages + RMPC_HORIZON_STEPS; stage++) {
        stage->weight = 1;
        memcpy(&stage->input_min, model_input_min, sizeof model_input_min);
        memcpy(&stage->input_max, model_input_max, sizeof model_input_max);
        fill(&stage->constraint_max, sizeof stage->constraint_max, SOLVER_FAR);
    }
    return law;
}

void rmpc_law_reset(rmpc_law *law) { law->warm = 0; }

/* The last plan, moved on by the time that has passed; or else the train as it is, at a steady speed. */
static void guess(rmpc_law *law, const rmpc_view *view)
{
    const double *measured = (const double *)&view->measured;
    const int shift = (int)clamp(view->elapsed_s / RMPC_STEP_S + 0.5, 1, RMPC_HORIZON_STEPS);
    const double moved_m = law->stages[shift].state.values[0];
    for (int k = 0; k <= RMPC_HORIZON_STEPS; k++) {
        rmpc_stage *stage = &law->stages[k];
        const int from = k + shift < RMPC_HORIZON_STEPS ? k + shift : RMPC_HORIZON_STEPS;
        double *x = stage->state.values;
        if (law->warm) {
            stage->state = law->stages[from].state;
            stage->input = law->stages[from - (from == RMPC_HORIZON_STEPS)].input;
            x[0] += (k + shift - from) * RMPC_STEP_S * x[1] - moved_m;
        }
        for (int i = 0; i < STATES && (k == 0 || !law->warm); i++)
            x[i] = model_state_source[i] >= 0 ? measured[model_state_source[i]] : law->warm ? x[i] : 0;
        if (law->warm) continue;
        x[0] = k * RMPC_STEP_S * x[1];
        for (int i = 0; i < OWN_INPUTS; i++)
            stage->input.values[i] = clamp(0, model_input_min[i], model_input_max[i]);
    }
}

double rmpc_law_step(rmpc_law *law, rmpc_view *view)
{
    if (!law->warm) rmpc_solver_forget(law->solver);
    guess(law, view);
    for (rmpc_stage *stage = law->stages; stage <= law->stages + RMPC_HORIZON_STEPS; stage++) {
        const rmpc_signals signals = rmpc_view_next(view, stage->state.values[0], stage->state.values[1]);
        memcpy(&stage->parameters, &signals, sizeof signals);
        memcpy(stage->parameters.own, &view->track->settings.parameters, sizeof stage->parameters.own);
        memset(&stage->costate, 0, sizeof stage->costate);
    }
    rmpc_ocp_terminal least, most;
    fill(&least, sizeof least, 0);
    fill(&most, sizeof most, SOLVER_FAR);
    law->warm = rmpc_solver_iterate(law->solver, law->stages, &least, &most) >= 0;
    double point[STATES + OWN_INPUTS];
    memcpy(point, &law->stages[1].state, sizeof law->stages->state);
    memcpy(point + STATES, &law->stages->input, sizeof law->stages->input);
    return law->warm ? model_command(point, &law->stages->parameters).force : NAN;
}
