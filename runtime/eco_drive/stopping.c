#include "eco_drive/stopping.h"

int rmpc_stopping_begins(const rmpc_handle *h, const rmpc_decision *decision)
{
    const rmpc_onboard *o = &h->onboard;
    const rmpc_motion *now = &h->estimator.motion;
    if (!is_braking(o, decision->choice) || now->speed_mps < REST_MPS) return 0;
    /* A driver's last seconds are trimmed, whichever brake they began with. */
    const int trimmed = o->driver.human && stop_is_next(o, now->position_m);
    if (!trimmed && !(decision->final && decision->choice == o->brake)) return 0;
    const rmpc_outcome braking = rmpc_guard_braking(o, &h->estimator, decision->choice, decision->choice);
    const double early_m = (o->cadence.tick_s + 2 * o->driver.error_s) * now->speed_mps;
    return braking.short_m < near_m(stop_ahead(&o->timetable)->position_m - now->position_m) + early_m &&
           (decision->choice == o->brake || braking.duration_s < DRIVER_TRIMS_S);
}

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
    if (needed > full) return rmpc_motion_share(onboard, -needed, 0, 1);
    return (rmpc_command){0, needed / greater(full, 1e-12), -needed};
}
