#include "coupling/guard.h"

double rmpc_guard_limited(const rmpc_onboard *onboard, const rmpc_state *state, double jerk_mps3)
{
    const rmpc_settings *s = &onboard->settings;
    double lowest, highest;
    rmpc_onboard_forces(onboard, state->position_m, state->speed_mps, 1, &lowest, &highest);
    const double force = clamp(state->force_mps2 + RMPC_STEP_S * jerk_mps3, lowest, highest);
    return clamp((force - state->force_mps2) / RMPC_STEP_S, -s->max_jerk_mps3, s->max_jerk_mps3);
}

static rmpc_state braked(const rmpc_onboard *onboard, const rmpc_state *state)
{
    return advanced(state, rmpc_guard_limited(onboard, state, -HUGE_VAL), onboard->settings.own.lag_s);
}

int rmpc_guard_speed_holds(const rmpc_onboard *onboard, const rmpc_state *own, double jerk_mps3)
{
    const rmpc_settings *s = &onboard->settings;
    rmpc_state state = advanced(own, jerk_mps3, s->own.lag_s);
    for (int k = 0; k * RMPC_STEP_S < LONGEST_LOOK_S; k++) {
        if (state.speed_mps >
            ceiling_mps(onboard, state.position_m) + USABLE_MARGIN_SHARE * s->speed_margin_mps)
            return 0;
        if (state.speed_mps <= 0 || state.acceleration_mps2 < 0.9 * s->min_force_mps2) break;
        state = braked(onboard, &state);
    }
    return 1;
}

int rmpc_guard_distance_holds(const rmpc_onboard *onboard, const rmpc_view *view, double jerk_mps3)
{
    const double reserve_m =
        lesser(RESERVE_M + RESERVE_S * view->own->speed_mps, onboard->settings.control_margin_m / 2);
    rmpc_state own = advanced(view->own, jerk_mps3, onboard->settings.own.lag_s);
    for (int k = 1; k <= STEPS && (k - 1) * RMPC_STEP_S < DISTANCE_LOOK_S; k++) {
        const double spare_m =
            gap_m(onboard, &view->ahead[k], &own) - rmpc_onboard_safety_m(onboard, &view->ahead[k], &own);
        if (spare_m < reserve_m) return 0;
        const double before_m = view->x[SPACING] + onboard->settings.control_margin_m;
        if (k == 1 &&
            spare_m - reserve_m - AMPLE_M > greater(before_m - spare_m, 0) * DISTANCE_LOOK_S / RMPC_STEP_S)
            break;
        own = braked(onboard, &own);
    }
    return 1;
}

int rmpc_guard_emergency_can_wait(const rmpc_onboard *onboard, const rmpc_view *view, double jerk_mps3)
{
    const rmpc_settings *s = &onboard->settings;
    rmpc_state own = view->own[0], ahead = view->ahead[0];
    own.acceleration_mps2 =
        greater(own.acceleration_mps2, own.force_mps2 + RMPC_STEP_S * greater(jerk_mps3, 0));
    const double unseen_s = view->age_s + s->ahead.quickest_share * s->ahead.cut_off_s;
    const double strayed = lesser(ahead.acceleration_mps2, ahead.force_mps2) - s->max_jerk_mps3 * unseen_s;
    ahead.acceleration_mps2 = greater(strayed, s->min_force_mps2);
    return gap_m(onboard, view->ahead, view->own) >=
           rmpc_onboard_last_chance_m(onboard, &ahead, &own, view->age_s);
}
