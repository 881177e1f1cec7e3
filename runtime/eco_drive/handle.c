#include "eco_drive/handle.h"

rmpc_driving rmpc_driving_with(const rmpc_onboard *onboard, const rmpc_driving *now, const rmpc_motion *ahead,
                               int choice, rmpc_cruising cruising)
{
    rmpc_driving next = choice == now->choice ? *now : (rmpc_driving){.choice = choice};
    const int bound = choice == now->choice && mode_left_s(&onboard->cadence, now->age_s) > 0;
    if (choice != onboard->cruise || bound) return next;
    next.cruising = cruising;
    if (choice != now->choice || cruising == CRUISE_CLOSES_GAP)
        next.cruise_mps = lesser(ceiling_at(onboard, ahead->position_m),
                                 ahead->speed_mps + (cruising == CRUISE_KEEPS ? 0 : CRUISE_REACH_MPS));
    return next;
}

int rmpc_driving_legal(const rmpc_onboard *onboard, const rmpc_driving *now, const rmpc_motion *motion,
                       const rmpc_driving *next)
{
    if (next->choice == now->choice || now->choice < 0) return 1;
    if (mode_left_s(&onboard->cadence, now->age_s) > 0) return 0;
    const int from = onboard->choices[now->choice].mode, to = onboard->choices[next->choice].mode;
    if (from == RMPC_MODE_COAST || to == RMPC_MODE_COAST) return 1;
    const double before = from == RMPC_MODE_CRUISE ? now->force : from == RMPC_MODE_TRACTION ? 1 : -1;
    if (to != RMPC_MODE_CRUISE) return before * (to == RMPC_MODE_TRACTION ? 1 : -1) >= 0;
    return before * rmpc_motion_command(onboard, motion, next, onboard->cadence.usual_s).force >= 0;
}

static rmpc_driving driving_with(const rmpc_handle *h, int choice)
{
    const rmpc_motion ahead = rmpc_motion_ahead(&h->onboard, &h->estimator.motion);
    return rmpc_driving_with(&h->onboard, &h->driving, &ahead, choice, h->cruising);
}

static int legal(const rmpc_handle *h, const rmpc_driving *next)
{
    return rmpc_driving_legal(&h->onboard, &h->driving, &h->estimator.motion, next);
}

int rmpc_handle_may(const rmpc_handle *h, int choice)
{
    const rmpc_driving next = driving_with(h, choice);
    return legal(h, &next) &&
           rmpc_guard_safe(&h->onboard, &h->estimator, &next, h->onboard.cadence.shortest_s);
}

int rmpc_handle_towards_braking(const rmpc_handle *h)
{
    const rmpc_driving brake = driving_with(h, h->onboard.brake), coast = driving_with(h, h->onboard.coast);
    return legal(h, &brake) ? h->onboard.brake : legal(h, &coast) ? h->onboard.coast : h->driving.choice;
}

double rmpc_handle_withheld_s(const rmpc_handle *h, int choice)
{
    const rmpc_onboard *onboard = &h->onboard;
    const rmpc_motion *motion = &h->estimator.motion;
    if (choice == h->driving.choice || (choice != onboard->brake && choice != onboard->electric_brake))
        return 0;
    if (motion->position_m < onboard->envelope.last_level_m) return 0; /* a limit is first */
    const double left_m = stop_ahead(&onboard->timetable)->position_m - motion->position_m;
    const rmpc_outcome braking = rmpc_guard_braking(onboard, &h->estimator, choice, choice);
    if (braking.short_m > near_m(left_m) + 3 * onboard->settings.step_s * motion->speed_mps) return 0;
    if (choice == onboard->brake) return HUGE_VAL;
    if (braking.short_m < 0) return 0;
    const double reserve_m =
        rmpc_guard_braking(onboard, &h->estimator, choice, onboard->brake).short_m - braking.short_m;
    if (reserve_m < LEAST_RESERVE_M) return HUGE_VAL;
    /* The place of rest moves on with the train, and with any change of its speed meanwhile. */
    const double gain_mps = rmpc_motion_ahead(onboard, motion).speed_mps - motion->speed_mps;
    const double closing_mps = motion->speed_mps + gain_mps / MODEL_DRIVE_LAG_S * braking.duration_s;
    return (braking.short_m + fmin(ELECTRIC_OVERRUN_SHARE * left_m, reserve_m / 2)) / fmax(closing_mps, 0.1);
}

int rmpc_handle_allowed(const rmpc_handle *h)
{
    int safe = 0, due = 0;
    for (int choice = 0; choice < h->onboard.choice_count; choice++) {
        if (!rmpc_handle_may(h, choice)) continue;
        safe |= 1 << choice;
        if (rmpc_handle_withheld_s(h, choice) == 0) due |= 1 << choice;
    }
    const int gentler =
        safe & ~(1 << h->onboard.brake); /* withheld, but it ends less short than the full brake */
    return due ? due : gentler ? gentler : 1 << rmpc_handle_towards_braking(h);
}

/* The time to the decided change, or to the guard's if that is due first. */
static double until_change_s(const rmpc_handle *h, const rmpc_decision *decision)
{
    const rmpc_onboard *onboard = &h->onboard;
    const double step_s = onboard->cadence.usual_s;
    const double wanted_s = isfinite(decision->change_s) ? decision->change_s : step_s;
    if (decision->choice == onboard->brake ||
        rmpc_guard_safe(onboard, &h->estimator, &h->driving, wanted_s + step_s))
        return wanted_s;
    const double latest_s = rmpc_guard_latest(onboard, &h->estimator, &h->driving,
                                              onboard->cadence.shortest_s, wanted_s + step_s);
    if (isfinite(decision->change_s) &&
        (decision->braking_due || rmpc_handle_withheld_s(h, onboard->brake) == 0))
        return fmin(wanted_s, latest_s);
    /* No step can be very short, so near the stop none may end just before the brake is due. */
    return latest_s <= LONGEST_STEP * onboard->settings.step_s ? latest_s : latest_s - step_s;
}

/* When a brake that is too gentle to hold the train on a climb must build up; else HUGE_VAL. */
static double until_holding_s(const rmpc_handle *h)
{
    const rmpc_onboard *onboard = &h->onboard;
    if (!is_braking(onboard, h->driving.choice)) return HUGE_VAL;
    const rmpc_motion ahead = rmpc_motion_ahead(onboard, &h->estimator.motion);
    const rmpc_track track =
        track_at(onboard, ahead.position_m, ahead.position_m + ahead.speed_mps, ahead.speed_mps);
    const struct model_law law =
        law_at(onboard, &onboard->choices[h->driving.choice], ahead.speed_mps, track);
    return -law.force < holding_force(onboard, track.slope) && law.rate < 0
               ? (ahead.speed_mps - HOLDING_MPS / 2) / -law.rate
               : HUGE_VAL;
}

rmpc_command rmpc_handle_take(rmpc_handle *h, const rmpc_decision *decision, double easing, double *step_s)
{
    const rmpc_onboard *onboard = &h->onboard;
    const double usual_s = onboard->cadence.usual_s, shortest_s = onboard->cadence.shortest_s;
    const double longest_s = LONGEST_STEP * onboard->settings.step_s;
    const double force_before = decision->choice == h->driving.choice ? 0 : h->driving.force;
    h->driving = driving_with(h, decision->choice);
    h->driving.easing = easing;
    *step_s = until_change_s(h, decision);
    if (easing == 0 && within(until_holding_s(h), shortest_s, *step_s + shortest_s) &&
        !isfinite(decision->change_s))
        *step_s = lesser(until_holding_s(h), longest_s);
    /* Nor may one end just before the least time in the mode does: the guard counts on leaving it then. */
    const double bound_s = mode_left_s(&onboard->cadence, h->driving.age_s);
    if (decision->choice != onboard->brake && *step_s < bound_s && bound_s - *step_s < shortest_s)
        *step_s = bound_s <= longest_s ? bound_s : bound_s - usual_s;
    *step_s = rmpc_cadence_fit(&onboard->cadence, lesser(*step_s, longest_s));
    rmpc_command command = rmpc_motion_command(onboard, &h->estimator.motion, &h->driving, *step_s);
    /* Cruise was judged legal over the usual step. Over this one, a force near zero may have changed sign. */
    if (decision->choice == onboard->cruise && command.force * force_before < 0)
        command = (rmpc_command){0, 0, 0};
    h->driving.force = command.force;
    return command;
}
