/* The NMPC (29): one real-time iteration about the last plan.
 *
 * The constraint is on the smooth surrogate. The cost allows for its excess, and so tracks the exact spacing
 * policy. Without messages, the surrogate is that of the distance which is safe without them. */
#include <string.h>

#include "coupling/laws/horizon.h"
#include "coupling/laws/surrogate.h"

/* Fit at a stage: to the exact distance or, with `before` and `after` given, at a share of the way between
 * them. */
static rmpc_fit fit_at(const rmpc_onboard *onboard, const rmpc_view *view, int k, const rmpc_fit *before,
                       const rmpc_fit *after, double share)
{
    const rmpc_settings *s = &onboard->settings;
    const rmpc_state *own = &view->own[k], dead = {view->ahead[k].position_m, 0, 0, 0};
    const rmpc_stopping first = rmpc_stopping_shortest(&onboard->line, &s->ahead, onboard->ahead_rate_mps2,
                                                       view->blind ? &dead : &view->ahead[k], 0);
    const rmpc_stopping second =
        rmpc_stopping_longest(&onboard->line, &s->own, onboard->rate_mps2, own, notice_s(onboard, &s->ahead));
    if (!before) return rmpc_surrogate_fit(first, second, own->acceleration_mps2);
    const double lift_m = greater(before->lift_m, after->lift_m);
    const double excess_m = (1 - share) * (before->smooth_m - before->exact_m - before->lift_m) +
                            share * (after->smooth_m - after->exact_m - after->lift_m) + lift_m;
    return rmpc_surrogate_between(first, second, own->acceleration_mps2, lift_m, excess_m);
}

static void fit_all(const rmpc_onboard *onboard, const rmpc_view *view, rmpc_fit *fits)
{
    fits[0] = fit_at(onboard, view, 0, NULL, NULL, 0);
    for (int from = 0, to; from < STEPS; from = to) {
        to = from + EXACT_EVERY_STAGES < STEPS ? from + EXACT_EVERY_STAGES : STEPS;
        fits[to] = fit_at(onboard, view, to, NULL, NULL, 0);
        for (int k = from + 1; k < to; k++)
            fits[k] = fit_at(onboard, view, k, &fits[from], &fits[to], (double)(k - from) / (to - from));
    }
}

rmpc_law *rmpc_law_create(rmpc_pool *pool, const rmpc_settings *s) { return rmpc_horizon_create(pool, s); }

int rmpc_law_step(rmpc_law *law, const rmpc_onboard *onboard, const rmpc_view *view, double time_s,
                  double *jerk_mps3)
{
    (void)time_s;
    const rmpc_settings *s = &onboard->settings;
    const double far_m =
        greater(view->x[SPACING] - SOLVER_FAR / 2, 0); /* keeps a huge gap inside the bounds */
    double aim_m = s->control_margin_m + view->aim_m - far_m;
    rmpc_fit fits[STEPS + 1];
    fit_all(onboard, view, fits);
    for (int k = 0; k <= STEPS; k++) {
        const rmpc_state *own = &view->own[k], *ahead = &view->ahead[k];
        const rmpc_fit fit = fits[k];
        const double excess_m = fit.smooth_m - fit.exact_m;
        const double blind_m = view->blind ? least_gap_m(onboard, own->speed_mps) + fit.exact_m -
                                                 rmpc_onboard_safety_m(onboard, ahead, own)
                                           : 0;
        if (k == 0) aim_m -= blind_m;

        rmpc_stage *stage = &law->stages[k];
        rmpc_ocp_parameters *p = &stage->parameters;
        memcpy(p->surrogate, &fit.shape, sizeof p->surrogate);
        memcpy(p->ahead, &ahead->speed_mps, sizeof p->ahead);
        p->ahead[0] += view->tolerated_mps;
        p->speed_tolerance = onboard->line.speed_tolerance;
        p->gap_age_s = onboard->options.gap_age_s;
        p->room_m = gap_m(onboard, ahead, view->own) - least_gap_m(onboard, 0) - far_m;
        p->aim_m = aim_m - excess_m;
        p->lag_s = s->own.lag_s;
        memcpy(&stage->state, own, sizeof stage->state);
        stage->state.position_m -= view->own->position_m;
        stage->constraint_min.clearance_m =
            greater(TIGHTENING_SHARE * s->control_margin_m - excess_m, 0) - blind_m;
    }
    const rmpc_ocp_terminal least = {law->stages[STEPS].constraint_min.clearance_m};
    return rmpc_horizon_solve(law, view, &least, jerk_mps3);
}
