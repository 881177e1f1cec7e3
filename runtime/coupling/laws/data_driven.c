/* The data-driven MPC (24), as railmpc's ocp/coupling/data_driven.py reduces it. */
#include <string.h>

#include "common/solver.h"
#include "coupling/law.h"

#define BOUNDS (4 * STEPS)
#define GIVEN (MODEL_PAST_STEPS * COLUMNS + STEPS + 2)

struct rmpc_law {
    rmpc_solver *solver;
    rmpc_stage stages[2];
    double gain[BOUNDS][GIVEN], jerk_spread[MODEL_DIRECTIONS][STEPS];
    rmpc_ocp_constraints tightening;
};

static int usable(const double *values, int count, int expected)
{
    return values && count == expected && all_within(values, count, -1e100, 1e100);
}

rmpc_law *rmpc_law_create(rmpc_pool *pool, const rmpc_settings *s)
{
    if (!usable(s->gain, s->gain_count, BOUNDS * GIVEN) ||
        !usable(s->tightening, s->tightening_count, BOUNDS) ||
        !usable(s->spread, s->spread_count, BOUNDS * MODEL_DIRECTIONS))
        return NULL;
    rmpc_law *law = rmpc_pool_take(pool, 1, sizeof *law);
    if (!law || !(law->solver = rmpc_solver_create(pool, 1))) return NULL;
    rmpc_solver_set_matrix(law->solver, s->spread);
    memcpy(law->gain, s->gain, sizeof law->gain);
    memcpy(&law->tightening, s->tightening, sizeof law->tightening);
    law->stages->weight = 1;
    for (int j = 0; j < MODEL_DIRECTIONS; j++) {
        memcpy(law->jerk_spread[j], s->spread + j * BOUNDS, sizeof *law->jerk_spread);
        law->stages->input_min.z[j] = -SOLVER_FAR;
        law->stages->input_max.z[j] = SOLVER_FAR;
    }
    return law;
}

/* The optimum without inequalities. */
static rmpc_ocp_constraints unconstrained(const rmpc_law *law, const rmpc_view *view)
{
    double given[GIVEN], values[BOUNDS] = {0};
    memcpy(given, view->past[MODEL_MOST_PAST_STEPS - MODEL_PAST_STEPS],
           MODEL_PAST_STEPS * sizeof *view->past);
    for (int k = 0; k < MODEL_PAST_STEPS; k++) given[k * COLUMNS + SPACING] -= view->aim_m;
    memcpy(given + MODEL_PAST_STEPS * COLUMNS, view->ahead_jerk_mps3, sizeof view->ahead_jerk_mps3);
    given[GIVEN - 2] = view->reference_mps;
    given[GIVEN - 1] = 1;
    for (int i = 0; i < BOUNDS; i++)
        for (int j = 0; j < GIVEN; j++) values[i] += law->gain[i][j] * given[j];
    rmpc_ocp_constraints best;
    memcpy(&best, values, sizeof best);
    return best;
}

/* Then z = 0 is the solution, and there is nothing left to solve. */
static int allows_zero(const rmpc_ocp_constraints *low, const rmpc_ocp_constraints *high)
{
    int allows = 1;
    for (int i = 0; i < BOUNDS; i++)
        allows &= ((const double *)low)[i] <= 0 && ((const double *)high)[i] >= 0;
    return allows;
}

int rmpc_law_step(rmpc_law *law, const rmpc_onboard *onboard, const rmpc_view *view, double time_s,
                  double *jerk_mps3)
{
    (void)time_s;
    const rmpc_ocp_constraints best = unconstrained(law, view), *tight = &law->tightening;
    rmpc_stage *stage = law->stages;
    rmpc_ocp_constraints *low = &stage->constraint_min, *high = &stage->constraint_max;
    for (int k = 0; k < STEPS; k++) { /* (24e) to (24g) */
        const double least_m = -onboard->settings.control_margin_m - view->aim_m + tight->spacing_error_m[k];
        low->jerk_mps3[k] = view->jerk_min[k] - best.jerk_mps3[k];
        high->jerk_mps3[k] = view->jerk_max[k] - best.jerk_mps3[k];
        low->spacing_error_m[k] = greater(least_m - best.spacing_error_m[k], -SOLVER_FAR);
        high->spacing_error_m[k] = SOLVER_FAR;
        /* Tightened from below as well, a unit could never stop. */
        low->speed_mps[k] = -tight->speed_mps[k] - best.speed_mps[k];
        high->speed_mps[k] = view->speed_max[k] - tight->speed_mps[k] - best.speed_mps[k];
        low->force_mps2[k] = view->force_min[k] + tight->force_mps2[k] - best.force_mps2[k];
        high->force_mps2[k] = view->force_max[k] - tight->force_mps2[k] - best.force_mps2[k];
    }
    memset(&stage->input, 0, sizeof stage->input);
    memset(&stage->costate, 0, sizeof stage->costate);
    if (view->steps == 1) rmpc_solver_forget(law->solver);
    const int iterations =
        allows_zero(low, high) ? 0 : rmpc_solver_iterate(law->solver, law->stages, NULL, NULL);
    for (int k = 0; k < STEPS; k++) {
        jerk_mps3[k] = best.jerk_mps3[k];
        for (int j = 0; j < MODEL_DIRECTIONS; j++) jerk_mps3[k] += law->jerk_spread[j][k] * stage->input.z[j];
    }
    return iterations;
}
