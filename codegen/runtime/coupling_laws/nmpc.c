/* The NMPC (29): one real-time iteration about the last plan.
 *
 * The constraint is on the smooth stand-in. The cost allows for its excess, and so tracks the exact spacing
 * policy. Without messages, the stand-in is that of the distance which is safe without them. */
#include "horizon.h"
#include "stand_in.h"

#define TIGHTENING_SHARE 0.1 /* of the control margin */

int rmpc_law_step(rmpc_law *law, const rmpc_world *world, const rmpc_view *view, double time_s,
                  double *jerk_mps3)
{
    (void)time_s;
    const rmpc_settings *s = &world->settings;
    const double far_m =
        greater(view->x[SPACING] - SOLVER_FAR / 2, 0); /* keeps a huge gap inside the bounds */
    double aim_m = s->control_margin_m + view->aim_m - far_m;
    for (int k = 0; k <= STEPS; k++) {
        const rmpc_state *own = &view->own[k], *ahead = &view->ahead[k], dead = {ahead->position_m, 0, 0, 0};
        const rmpc_fit fit = rmpc_stand_in_fit(
            rmpc_stopping_shortest(&world->line, &s->ahead, world->ahead_rate_mps2,
                                   view->blind ? &dead : ahead, 0),
            rmpc_stopping_longest(&world->line, &s->own, world->rate_mps2, own, notice_s(world)),
            own->acceleration_mps2);
        const double excess_m = fit.smooth_m - fit.exact_m;
        const double blind_m =
            view->blind ? s->safety_margin_m + fit.exact_m - rmpc_world_safety_m(world, ahead, own) : 0;
        if (k == 0) aim_m -= blind_m;

        rmpc_stage *stage = &law->stages[k];
        rmpc_ocp_parameters *p = &stage->parameters;
        memcpy(p->stand_in, &fit.shape, sizeof p->stand_in);
        memcpy(p->ahead, &ahead->speed_mps, sizeof p->ahead);
        p->room_m = gap_m(world, ahead, view->own) - s->safety_margin_m - far_m;
        p->aim_m = aim_m - excess_m;
        p->lag_s = s->own.lag_s;
        memcpy(&stage->state, own, sizeof stage->state);
        stage->state.position_m -= view->own->position_m;
        stage->constraint_min.clearance_m =
            greater(TIGHTENING_SHARE * s->control_margin_m - excess_m, 0) - blind_m;
    }
    const rmpc_ocp_terminal least = {law->stages[STEPS].constraint_min.clearance_m};
    return solve(law, view, &least, jerk_mps3);
}
