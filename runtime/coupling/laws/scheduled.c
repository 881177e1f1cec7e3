/* The data-driven MPC for all speeds, as railmpc's ocp/coupling/scheduled.py fits and states it. */
#include <string.h>

#include "coupling/laws/horizon.h"

#define PREDICTOR_WEIGHTS (2 * MODEL_PAST_STEPS + 3)

typedef struct {
    double own[PREDICTOR_WEIGHTS], ahead[PREDICTOR_WEIGHTS];
    double speed_mps[MODEL_SPEEDS], per_speed_s[MODEL_SPEEDS], per_acceleration_s2[MODEL_SPEEDS];
    double tightening_m[STEPS];
} learnt;

static int usable(const double *values, int count, int expected)
{
    return values && count == expected && all_within(values, count, -1e6, 1e6);
}

rmpc_law *rmpc_law_create(rmpc_pool *pool, const rmpc_settings *s)
{
    if (!usable(s->gain, s->gain_count, 2 * PREDICTOR_WEIGHTS) ||
        !usable(s->spread, s->spread_count, 3 * MODEL_SPEEDS) ||
        !usable(s->tightening, s->tightening_count, STEPS))
        return NULL;
    rmpc_law *law = rmpc_horizon_create(pool, s);
    learnt *data = rmpc_pool_take(pool, 1, sizeof *data);
    if (!law || !data) return NULL;
    memcpy(data->own, s->gain, sizeof data->own);
    memcpy(data->ahead, s->gain + PREDICTOR_WEIGHTS, sizeof data->ahead);
    memcpy(data->tightening_m, s->tightening, sizeof data->tightening_m);
    for (int i = 0; i < MODEL_SPEEDS; i++) {
        if (i && s->spread[3 * i] <= data->speed_mps[i - 1]) return NULL;
        data->speed_mps[i] = s->spread[3 * i];
        data->per_speed_s[i] = s->spread[3 * i + 1];
        data->per_acceleration_s2[i] = s->spread[3 * i + 2];
    }
    law->data = data;
    return law;
}

/* A unit as it is now, with its last steps. Its position counts from this unit's front. */
static rmpc_ocp_state present(const rmpc_view *view, int ahead)
{
    const rmpc_state *now = ahead ? view->ahead : view->own;
    rmpc_ocp_state state = {.position_m = now->position_m - view->own->position_m,
                            .speed_mps = now->speed_mps,
                            .acceleration_mps2 = now->acceleration_mps2,
                            .force_mps2 = now->force_mps2};
    for (int i = 0; i < MODEL_PAST_STEPS; i++) {
        const double *x = view->past[MODEL_MOST_PAST_STEPS - 1 - i];
        state.past_acceleration_mps2[i] = x[ACCELERATION] + ahead * x[RELATIVE_ACCELERATION];
        state.past_force_mps2[i] = x[FORCE] + ahead * x[RELATIVE_FORCE];
    }
    return state;
}

/* A unit that comes to rest is held there. */
static rmpc_ocp_state predicted(const rmpc_ocp_state *state, double jerk_mps3, const double *weights)
{
    rmpc_ocp_state next;
    model_predict(state, jerk_mps3, weights, (double *)&next);
    return next.speed_mps < 0 ? (rmpc_ocp_state){.position_m = greater(next.position_m, state->position_m)}
                              : next;
}

static rmpc_state on_the_line(const rmpc_view *view, const rmpc_ocp_state *x)
{
    return (rmpc_state){view->own->position_m + x->position_m, x->speed_mps, x->acceleration_mps2,
                        x->force_mps2};
}

int rmpc_law_step(rmpc_law *law, const rmpc_onboard *onboard, const rmpc_view *view, double time_s,
                  double *jerk_mps3)
{
    (void)time_s;
    const learnt *data = law->data;
    const double margin_m = onboard->settings.control_margin_m;
    rmpc_ocp_state own = present(view, 0), ahead = present(view, 1);
    for (int k = 0; k <= STEPS; k++) {
        rmpc_stage *stage = &law->stages[k];
        rmpc_ocp_parameters *p = &stage->parameters;
        const rmpc_state first = on_the_line(view, &ahead), second = on_the_line(view, &own);
        const double error_m =
            gap_m(onboard, &first, &second) - rmpc_onboard_safety_m(onboard, &first, &second) - margin_m;
        p->per_speed_s = piecewise(data->speed_mps, data->per_speed_s, MODEL_SPEEDS, own.speed_mps);
        p->per_acceleration_s2 =
            piecewise(data->speed_mps, data->per_acceleration_s2, MODEL_SPEEDS, own.speed_mps);
        p->offset_m = error_m - view->aim_m + own.position_m + p->per_speed_s * own.speed_mps +
                      p->per_acceleration_s2 * own.acceleration_mps2;
        memcpy(p->weights, data->own, sizeof p->weights);
        memcpy(p->ahead, &first.speed_mps, sizeof p->ahead);
        p->ahead[0] += view->tolerated_mps;
        const double tightening_m = TIGHTENING_SHARE * margin_m + (k ? data->tightening_m[k - 1] : 0);
        stage->constraint_min.spacing_error_m =
            greater(lesser(tightening_m - margin_m, 0) - view->aim_m, -SOLVER_FAR);
        stage->state = own;
        if (k == STEPS) break;
        own = predicted(&own, view->jerk_mps3[k], data->own);
        ahead = predicted(&ahead, view->ahead_jerk_mps3[k], data->ahead);
        ahead.position_m += view->tolerated_mps * RMPC_STEP_S;
    }
    const rmpc_ocp_terminal least = {law->stages[STEPS].constraint_min.spacing_error_m};
    return rmpc_horizon_solve(law, view, &least, jerk_mps3);
}
