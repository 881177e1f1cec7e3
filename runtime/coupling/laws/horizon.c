#include "coupling/laws/horizon.h"

#include <string.h>

rmpc_law *rmpc_horizon_create(rmpc_pool *pool, const rmpc_settings *settings)
{
    rmpc_law *law = rmpc_pool_take(pool, 1, sizeof *law);
    if (!law || !(law->solver = rmpc_solver_create(pool, STEPS))) return NULL;
    for (rmpc_stage *stage = law->stages; stage <= law->stages + STEPS; stage++) {
        stage->weight = 1;
        stage->parameters.r = settings->r;
        memcpy(stage->parameters.q, settings->q, sizeof settings->q);
    }
    return law;
}

int rmpc_horizon_solve(rmpc_law *law, const rmpc_view *view, const rmpc_ocp_terminal *least,
                       double *jerk_mps3)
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
