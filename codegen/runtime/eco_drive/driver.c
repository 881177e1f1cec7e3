#include "driver.h"

#define ELECTRIC_OVERRUN 0.008 /* of the distance left */
#define LEAST_RESERVE_M 2.0    /* the full brake must be able to take back this much of an overrun */

/* The driving that a choice would continue or begin. Cruise keeps the speed, or the limit if that is near. */
static rmpc_driving driving_with(const rmpc_driver *d, int choice)
{
    const rmpc_world *world = &d->world;
    const rmpc_motion ahead = rmpc_motion_ahead(world, &d->estimator.motion);
    const double ceiling = ceiling_at(world, ahead.position_m);
    if (choice == d->driving.choice) {
        rmpc_driving kept = d->driving;
        if (d->up_to_limit && kept.age_s >= world->settings.min_mode_time_s) kept.cruise_mps = ceiling;
        return kept;
    }
    const int near = ceiling - ahead.speed_mps < 0.1 + world->settings.step_s * fabs(d->driving.force);
    return (rmpc_driving){choice, 0, near || d->up_to_limit ? ceiling : ahead.speed_mps, 0};
}

/* Whether the driver may be asked for it now: after the least time, and not between traction and braking. */
static int legal(const rmpc_driver *d, const rmpc_driving *next)
{
    if (next->choice == d->driving.choice || d->driving.choice < 0) return 1;
    if (d->driving.age_s < d->world.settings.min_mode_time_s - 1e-6) return 0;
    const int from = d->world.choices[d->driving.choice].mode, to = d->world.choices[next->choice].mode;
    const rmpc_command command = rmpc_motion_command(&d->world, &d->estimator.motion, next->choice,
                                                     next->cruise_mps, d->world.settings.step_s);
    const double before = from == RMPC_MODE_TRACTION         ? 1
                          : from >= RMPC_MODE_ELECTRIC_BRAKE ? -1
                                                             : d->driving.force;
    const double after = to == RMPC_MODE_TRACTION ? 1 : to >= RMPC_MODE_ELECTRIC_BRAKE ? -1 : command.force;
    return before * after >= 0;
}

int rmpc_driver_may(const rmpc_driver *d, int choice)
{
    const rmpc_driving next = driving_with(d, choice);
    return legal(d, &next) &&
           rmpc_guard_safe(&d->world, &d->estimator, &next, SHORTEST_STEP * d->world.settings.step_s);
}

int rmpc_driver_towards_braking(const rmpc_driver *d)
{
    const rmpc_driving brake = driving_with(d, d->world.brake), coast = driving_with(d, d->world.coast);
    return legal(d, &brake) ? d->world.brake : legal(d, &coast) ? d->world.coast : d->driving.choice;
}

double rmpc_driver_withheld_s(const rmpc_driver *d, int choice)
{
    const rmpc_world *world = &d->world;
    const rmpc_motion *motion = &d->estimator.motion;
    if (choice == d->driving.choice || (choice != world->brake && choice != world->electric_brake)) return 0;
    if (motion->position_m < world->envelope.legs[world->timetable.leg].last_level_m)
        return 0; /* a limit is first */
    const double left_m = stop_ahead(world)->position_m - motion->position_m;
    const rmpc_outcome braking = rmpc_guard_braking(world, &d->estimator, choice, choice);
    if (braking.short_m > near_m(left_m) + 3 * world->settings.step_s * motion->speed_mps) return 0;
    if (choice == world->brake) return HUGE_VAL;
    if (braking.short_m < 0) return 0;
    const double reserve_m =
        rmpc_guard_braking(world, &d->estimator, choice, world->brake).short_m - braking.short_m;
    if (reserve_m < LEAST_RESERVE_M) return HUGE_VAL;
    /* The place of rest moves on with the train, and with any change of its speed meanwhile. */
    const double gain_mps = rmpc_motion_ahead(world, motion).speed_mps - motion->speed_mps;
    const double closing_mps = motion->speed_mps + gain_mps / MODEL_DRIVE_LAG_S * braking.duration_s;
    return (braking.short_m + fmin(ELECTRIC_OVERRUN * left_m, reserve_m / 2)) / fmax(closing_mps, 0.1);
}

int rmpc_driver_allowed(const rmpc_driver *d)
{
    int safe = 0, due = 0;
    for (int choice = 0; choice < d->world.choice_count; choice++) {
        if (!rmpc_driver_may(d, choice)) continue;
        safe |= 1 << choice;
        if (rmpc_driver_withheld_s(d, choice) == 0) due |= 1 << choice;
    }
    const int gentler =
        safe & ~(1 << d->world.brake); /* withheld, but it ends less short than the full brake */
    return due ? due : gentler ? gentler : 1 << rmpc_driver_towards_braking(d);
}

/* The time to the decided change, or to the guard's if that is due first. */
static double until_change_s(const rmpc_driver *d, const rmpc_decision *decision)
{
    const rmpc_world *world = &d->world;
    const double step_s = world->settings.step_s;
    const double wanted_s = isfinite(decision->change_s) ? decision->change_s : step_s;
    if (decision->choice == world->brake ||
        rmpc_guard_safe(world, &d->estimator, &d->driving, wanted_s + step_s))
        return wanted_s;
    const double latest_s =
        rmpc_guard_latest(world, &d->estimator, &d->driving, SHORTEST_STEP * step_s, wanted_s + step_s);
    if (isfinite(decision->change_s) &&
        (decision->braking_due || rmpc_driver_withheld_s(d, world->brake) == 0))
        return fmin(wanted_s, latest_s);
    /* No step can be very short, so near the stop none may end just before the brake is due. */
    return latest_s <= LONGEST_STEP * step_s ? latest_s : latest_s - step_s;
}

rmpc_command rmpc_driver_take(rmpc_driver *d, const rmpc_decision *decision, double *step_s)
{
    const rmpc_world *world = &d->world;
    const double usual_s = world->settings.step_s, shortest_s = SHORTEST_STEP * usual_s;
    const double force_before = decision->choice == d->driving.choice ? 0 : d->driving.force;
    d->driving = driving_with(d, decision->choice);
    *step_s = until_change_s(d, decision);
    /* Nor may one end just before the least time in the mode does: the guard counts on leaving it then. */
    const double bound_s = world->settings.min_mode_time_s - d->driving.age_s;
    if (decision->choice != world->brake && *step_s < bound_s && bound_s - *step_s < shortest_s)
        *step_s = bound_s <= LONGEST_STEP * usual_s ? bound_s : bound_s - usual_s;
    rmpc_command command =
        rmpc_motion_command(world, &d->estimator.motion, decision->choice, d->driving.cruise_mps, *step_s);
    /* Cruise was judged legal over the usual step. Over this one, a force near zero may have changed sign. */
    if (decision->choice == world->cruise && command.force * force_before < 0)
        command = (rmpc_command){0, 0, 0};
    d->driving.force = command.force;
    d->driving.age_s += *step_s;
    return command;
}
