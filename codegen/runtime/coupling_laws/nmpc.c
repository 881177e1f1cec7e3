/* The NMPC (29): one real-time iteration about the last plan.
 *
 * The constraint is on the smooth stand-in. The exact distance is taken at a few stages, so that the cost
 * tracks the exact spacing policy, and so that the constraint is raised should the stand-in ever fall short.
 */
#include "horizon.h"
#include "stand_in.h"

#define ANCHOR_SPACING 5
#define TIGHTENING_SHARE 0.1 /* of the control margin */

typedef struct {
    double excess_m; /* of the stand-in over the exact distance */
    double extra_m;  /* of the distance that is safe without messages, likewise */
} anchor;

static anchor anchor_at(const rmpc_law *law, const rmpc_world *world, const rmpc_view *view, int k)
{
    const rmpc_state *own = &view->own[k];
    const double exact_m = k ? rmpc_world_safety_m(world, &view->ahead[k], own) : view->safety_m;
    double smooth_m;
    model_stand_in(own->speed_mps, own->acceleration_mps2, law->stages[k].parameters.stand_in, &smooth_m);
    return (anchor){world->settings.safety_margin_m + smooth_m - exact_m,
                    rmpc_view_blind_extra_m(view, world, k, exact_m)};
}

int rmpc_law_step(rmpc_law *law, const rmpc_world *world, const rmpc_view *view, double time_s,
                  double *jerk_mps3)
{
    (void)time_s;
    const rmpc_settings *s = &world->settings;
    const double far_m = fmax(view->x[SPACING] - SOLVER_FAR / 2, 0); /* keeps a huge gap inside the bounds */
    for (int k = 0; k <= STEPS; k++) {
        const rmpc_state *own = &view->own[k], *ahead = &view->ahead[k];
        const rmpc_stopping stop =
            rmpc_stopping_longest(&world->line, &s->own, world->rate_mps2, own, notice_s(world));
        const rmpc_shape shape = rmpc_stand_in_shape(
            rmpc_stopping_shortest(&world->line, &s->ahead, world->ahead_rate_mps2, ahead, 0), &stop);
        rmpc_ocp_parameters *p = &law->stages[k].parameters;
        memcpy(p->stand_in, &shape, sizeof p->stand_in);
        memcpy(p->ahead, &ahead->speed_mps, sizeof p->ahead);
        p->room_m = gap_m(world, ahead, view->own) - s->safety_margin_m - far_m;
        p->lag_s = s->own.lag_s;
        law->stages[k].state = (rmpc_ocp_state){own->position_m - view->own->position_m, own->speed_mps,
                                                own->acceleration_mps2, own->force_mps2};
    }

    anchor before = anchor_at(law, world, view, 0);
    const double aim_m = s->control_margin_m + view->aim_m - before.extra_m - far_m;
    for (int from = 0; from < STEPS; from += ANCHOR_SPACING) {
        const int to = from + ANCHOR_SPACING < STEPS ? from + ANCHOR_SPACING : STEPS;
        const anchor after = anchor_at(law, world, view, to);
        for (int k = from; k <= to; k++) {
            const double share = (double)(k - from) / (to - from);
            const double excess_m = before.excess_m + share * (after.excess_m - before.excess_m);
            law->stages[k].parameters.aim_m =
                aim_m + before.extra_m + share * (after.extra_m - before.extra_m) - excess_m;
            law->stages[k].constraint_min.clearance_m =
                fmax(TIGHTENING_SHARE * s->control_margin_m - excess_m, 0);
        }
        before = after;
    }
    const rmpc_ocp_terminal least = {law->stages[STEPS].constraint_min.clearance_m};
    return solve(law, view, &least, jerk_mps3);
}
