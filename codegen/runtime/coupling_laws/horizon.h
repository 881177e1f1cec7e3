/* What the two MPCs with a stage per step share: their solver, their weights and their bounds. */
#ifndef RMPC_HORIZON_H
#define RMPC_HORIZON_H

#include <stdlib.h>
#include <string.h>

#include "law.h"
#include "solver.h"

struct rmpc_law {
    rmpc_solver *solver;
    rmpc_stage stages[STEPS + 1];
};

rmpc_law *rmpc_law_create(const rmpc_settings *settings)
{
    rmpc_law *law = calloc(1, sizeof *law);
    if (law && (law->solver = rmpc_solver_create(STEPS))) {
        for (rmpc_stage *stage = law->stages; stage <= law->stages + STEPS; stage++) {
            stage->weight = 1;
            stage->parameters.r = settings->r;
            memcpy(stage->parameters.q, settings->q, sizeof settings->q);
        }
        return law;
    }
    free(law);
    return NULL;
}

void rmpc_law_free(rmpc_law *law)
{
    rmpc_solver_free(law->solver);
    free(law);
}

size_t rmpc_law_bytes(const rmpc_law *law) { return sizeof *law + rmpc_solver_bytes(law->solver); }

/* Bound the stages by the view, solve, and take the jerks. */
static int solve(rmpc_law *law, const rmpc_view *view, const rmpc_ocp_terminal *least, double *jerk_mps3)
{
    for (int k = 0; k <= STEPS; k++) {
        rmpc_stage *stage = &law->stages[k];
        stage->parameters.reference_mps = view->reference_mps;
        stage->state_min = (rmpc_ocp_bounded){0, view->force_min[k]};
        stage->state_max = (rmpc_ocp_bounded){view->speed_max[k], view->force_max[k]};
        stage->constraint_max = (rmpc_ocp_constraints){SOLVER_FAR};
        memset(&stage->costate, 0, sizeof stage->costate);
        if (k == STEPS) break;
        stage->input.jerk_mps3 = view->jerk_mps3[k];
        stage->input_min.jerk_mps3 = view->jerk_min[k];
        stage->input_max.jerk_mps3 = view->jerk_max[k];
    }
    if (view->steps == 1) rmpc_solver_forget(law->solver);
    const rmpc_ocp_terminal most = {SOLVER_FAR};
    const int iterations = rmpc_solver_iterate(law->solver, law->stages, least, &most);
    for (int k = 0; k < STEPS; k++) jerk_mps3[k] = law->stages[k].input.jerk_mps3;
    return iterations;
}

#endif
