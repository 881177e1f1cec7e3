#include "coupling/guard.h"

double rmpc_guard_limited(const rmpc_onboard *onboard, const rmpc_state *state, double jerk_mps3,
                          double held_s)
{
    const rmpc_settings *s = &onboard->settings;
    double lowest, highest;
    rmpc_onboard_forces(onboard, state->position_m, state->speed_mps, 1, &lowest, &highest);
    const double force = clamp(state->force_mps2 + held_s * jerk_mps3, lowest, highest);
    return clamp((force - state->force_mps2) / held_s, -s->max_jerk_mps3, s->max_jerk_mps3);
}

static rmpc_state braked(const rmpc_onboard *onboard, const rmpc_state *state)
{
    return advanced(state, rmpc_guard_limited(onboard, state, -HUGE_VAL, RMPC_STEP_S),
                    onboard->settings.own.lag_s);
}

int rmpc_guard_speed_holds(const rmpc_onboard *onboard, const rmpc_state *own, double jerk_mps3)
{
    const rmpc_settings *s = &onboard->settings;
    rmpc_state state = advanced_by(own, jerk_mps3, s->own.lag_s, onboard->interval_s);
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
    const int held = steps_in(greater(onboard->interval_s, RMPC_STEP_S));
    rmpc_state own = advanced_by(view->own, jerk_mps3, onboard->settings.own.lag_s, held * RMPC_STEP_S);
    for (int k = held; k <= STEPS && (k - held) * RMPC_STEP_S < DISTANCE_LOOK_S; k++) {
        const rmpc_state *ahead = &view->ahead[k];
        const double spare_m = gap_m(onboard, ahead, &own) - rmpc_onboard_safety_m(onboard, ahead, &own);
        const double age_s = view->age.most_s + k * RMPC_STEP_S;
        if (spare_m < reserve_m) return 0;
        if (spare_m < most_beyond_m(view) + reserve_m + AMPLE_M &&
            gap_m(onboard, ahead, &own) < rmpc_onboard_last_chance_m(onboard, ahead, &own, age_s) + reserve_m)
            return 0;
        const double before_m = view->x[SPACING] + onboard->settings.control_margin_m;
        if (k == held &&
            spare_m - reserve_m - AMPLE_M > greater(before_m - spare_m, 0) * DISTANCE_LOOK_S / RMPC_STEP_S)
            break;
        own = braked(onboard, &own);
    }
    return 1;
}

int rmpc_guard_emergency_can_wait(const rmpc_onboard *onboard, const rmpc_view *view, rmpc_state own,
                                  double jerk_mps3)
{
    own.acceleration_mps2 =
        greater(own.acceleration_mps2, own.force_mps2 + onboard->interval_s * greater(jerk_mps3, 0));
    return gap_m(onboard, view->ahead, &own) >=
           rmpc_onboard_last_chance_m(onboard, view->ahead, &own, view->age.most_s);
}
