#include "eco_drive/stopping.h"

rmpc_decision rmpc_stopping_decide(const rmpc_handle *h, rmpc_output *out)
{
    const rmpc_onboard *onboard = &h->onboard;
    const rmpc_outcome braking = rmpc_guard_braking(onboard, &h->estimator, onboard->brake, onboard->brake);
    const int short_of_stop = braking.short_m > WORTH_RELEASING_M + braking.spread_m;
    const int releases = short_of_stop && !onboard->driver.human;
    if ((h->driving.choice != onboard->coast && !releases) || !rmpc_handle_may(h, onboard->coast))
        return (rmpc_decision){rmpc_handle_towards_braking(h), HUGE_VAL, 0, 1};
    out->next_mode = RMPC_MODE_BRAKE;
    out->next_handle = -1;
    out->change_in_m = clamp(braking.short_m, 0, out->change_in_m);
    out->change_in_s = out->change_in_m / greater(h->estimator.motion.speed_mps, REST_MPS);
    return (rmpc_decision){onboard->coast, HUGE_VAL, 0, 1};
}

/* Keep the brake on, so that the couplers do not run out. Before leaving, ease it to little more than the
 * grade needs, so that the train starts promptly. */
rmpc_command rmpc_stopping_hold(const rmpc_handle *h, double speed_mps, double wait_s)
{
    const rmpc_onboard *onboard = &h->onboard;
    double slope = 0; /* the steepest nearby: a mean would cancel out on a crest or in a sag */
    for (double offset_m = -NEAR_STOP_M; offset_m < NEAR_STOP_M; offset_m++) {
        const double at_m = h->estimator.motion.position_m + offset_m;
        slope = greater(slope, fabs(felt_slope(onboard, at_m, at_m + 1)));
    }
    const double full = onboard->air_strength * MODEL_AIR_BRAKE;
    const int leaving = wait_s < RELEASE_LAGS * MODEL_AIR_BRAKE_LAG_S + onboard->settings.step_s;
    const double applied = leaving ? 0 : full * h->estimator.history.given->command.air_brake;
    const double needed =
        greater(holding_force(onboard, slope) + fabs(speed_mps) / onboard->force_gain, applied);
    if (needed > full) return rmpc_motion_share(onboard, -needed, 0);
    return (rmpc_command){0, needed / greater(full, 1e-12), -needed};
}
