/* The adaptive MPC (34): a linear model fitted to the last 15 steps, and sines that keep them informative. */
#include <string.h>

#include "common/estimation.h"
#include "coupling/laws/horizon.h"

#define SINES COUNT(SINE_PERIODS_S)

/* [A B] of model (1) for both units, as if the safety distance were constant. */
static void nominal(const rmpc_settings *s, double model[STATES][COLUMNS])
{
    for (int j = 0; j < COLUMNS; j++) {
        double z[COLUMNS] = {0};
        z[j] = 1;
        rmpc_state own = {0, z[SPEED], z[ACCELERATION], z[FORCE]};
        rmpc_state ahead = {z[SPACING], z[SPEED] + z[RELATIVE_SPEED],
                            z[ACCELERATION] + z[RELATIVE_ACCELERATION], z[FORCE] + z[RELATIVE_FORCE]};
        own = advanced(&own, z[JERK], s->own.lag_s);
        ahead = advanced(&ahead, z[AHEAD_JERK], s->ahead.lag_s);
        const double next[STATES] = {ahead.position_m - own.position_m,
                                     ahead.speed_mps - own.speed_mps,
                                     ahead.acceleration_mps2 - own.acceleration_mps2,
                                     ahead.force_mps2 - own.force_mps2,
                                     own.speed_mps,
                                     own.acceleration_mps2,
                                     own.force_mps2};
        for (int i = 0; i < STATES; i++) model[i][j] = next[i];
    }
}

/* Add the least-squares fit of what the model missed. */
static void identify(const rmpc_view *view, double model[STATES][COLUMNS])
{
    double normal[COLUMNS][COLUMNS + STATES] = {{0}};
    for (int k = MODEL_MOST_PAST_STEPS + 1 - view->steps; k < MODEL_MOST_PAST_STEPS; k++) {
        const double *z = view->past[k], *next = k + 1 < MODEL_MOST_PAST_STEPS ? view->past[k + 1] : view->x;
        double row[COLUMNS + STATES];
        memcpy(row, z, COLUMNS * sizeof *z);
        for (int i = 0; i < STATES; i++) {
            row[COLUMNS + i] = next[i];
            for (int j = 0; j < COLUMNS; j++) row[COLUMNS + i] -= model[i][j] * z[j];
        }
        for (int i = 0; i < COLUMNS; i++)
            for (int j = 0; j < COLUMNS + STATES; j++) normal[i][j] += z[i] * row[j];
    }
    for (int i = 0; i < COLUMNS; i++) normal[i][i] += RIDGE_WEIGHT;
    solve_normal_equations(COLUMNS, COLUMNS + STATES, (double *)normal);
    for (int i = 0; i < STATES; i++)
        for (int j = 0; j < COLUMNS; j++) model[i][j] += normal[j][COLUMNS + i];
}

static int solve_with(rmpc_law *law, const rmpc_settings *s, const rmpc_view *view,
                      double model[STATES][COLUMNS], double *jerk_mps3)
{
    for (int k = 0; k <= STEPS; k++) {
        rmpc_stage *stage = &law->stages[k];
        memcpy(stage->parameters.model, model, sizeof stage->parameters.model);
        memcpy(&stage->state, view->x, sizeof stage->state);
        stage->parameters.ahead_jerk_mps3 = k < STEPS ? view->ahead_jerk_mps3[k] : 0;
        stage->parameters.aim_m = view->aim_m;
        stage->constraint_min.spacing_error_m = -s->control_margin_m;
    }
    const rmpc_ocp_terminal least = {-s->control_margin_m};
    return rmpc_horizon_solve(law, view, &least, jerk_mps3);
}

rmpc_law *rmpc_law_create(rmpc_pool *pool, const rmpc_settings *s) { return rmpc_horizon_create(pool, s); }

int rmpc_law_step(rmpc_law *law, const rmpc_onboard *onboard, const rmpc_view *view, double time_s,
                  double *jerk_mps3)
{
    const rmpc_settings *s = &onboard->settings;
    double model[STATES][COLUMNS];
    nominal(s, model);
    identify(view, model);
    int iterations = solve_with(law, s, view, model, jerk_mps3);
    if (iterations < 0) { /* so short a fit can be wildly unstable */
        nominal(s, model);
        iterations = solve_with(law, s, view, model, jerk_mps3);
    }
    for (int i = 0; i < SINES; i++)
        jerk_mps3[0] += s->excitation_mps3 / SINES * sin(6.283185307179586 * time_s / SINE_PERIODS_S[i] + i);
    return iterations;
}
