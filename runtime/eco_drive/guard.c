#include "eco_drive/guard.h"

#include "common/bisection.h"
#include "common/etcs.h"

typedef struct {
    const rmpc_onboard *onboard;
    rmpc_motion motion;
    rmpc_driving driving;
    double force, time_s, rested_s;
    int limits_held;
    double from_mps, first_limit_mps;
    double above_end_mps; /* by which it may pass an end at speed too fast */
} trial;

static double limit_around(const trial *t, double reach_m)
{
    const rmpc_line *line = &t->onboard->line;
    const double front_m = t->motion.position_m;
    return lesser(rmpc_line_limit(line, front_m - MODEL_TRAIN_LENGTH_M - reach_m, front_m + reach_m),
                  (1 - line->speed_tolerance) * MODEL_TOP_SPEED_MPS);
}

static trial trial_from(const rmpc_onboard *onboard, const rmpc_motion *motion, rmpc_driving driving)
{
    trial t = {onboard,
               *motion,
               driving,
               .limits_held = 1,
               .from_mps = motion->speed_mps,
               .above_end_mps = GUARDED_END_MPS};
    t.first_limit_mps = limit_around(&t, 0);
    return t;
}

/* A train that is within the margin already may stay there, but gain no speed. Under the limit that is in
 * force now, the same goes for the speed's tolerance. */
static void check_limit(trial *t, double dt)
{
    const rmpc_onboard *onboard = t->onboard;
    const double speed = t->motion.speed_mps, reach_m = speed * dt, limit = limit_around(t, reach_m);
    const double end_speed = timetable_end_speed(&onboard->timetable);
    const double guarded =
        greater(limit - GUARD_MARGIN_SHARE * onboard->settings.speed_margin_mps, 0.75 * limit);
    const double highest = limit == t->first_limit_mps ? limit / (1 - onboard->line.speed_tolerance) : limit;
    double allowed = within(t->from_mps, guarded, highest + ON_LIMIT_MPS) ? t->from_mps : guarded;
    if (end_speed > 0 && t->motion.position_m + reach_m / 2 >= stop_ahead(&onboard->timetable)->position_m)
        allowed = lesser(allowed, end_speed + t->above_end_mps);
    const rmpc_timing_point *point =
        rmpc_timetable_point_after(&onboard->timetable, t->motion.position_m - reach_m / 2);
    if (point && point->max_speed_mps > 0 && point->position_m <= t->motion.position_m + reach_m / 2)
        allowed = lesser(allowed, point->max_speed_mps + CRUISE_ERROR_MPS);
    if (speed > allowed) t->limits_held = 0;
}

static void check_etcs(trial *t, double dt)
{
    const rmpc_onboard *onboard = t->onboard;
    if (!onboard->line.etcs || !t->limits_held) return;
    const rmpc_supervised train = supervised(&onboard->line, &onboard->timetable, MODEL_TRAIN_LENGTH_M, dt);
    const double speed_mps = t->motion.speed_mps;
    const double spare_mps = lesser(GUARD_MARGIN_SHARE * onboard->settings.speed_margin_mps, speed_mps / 3);
    t->limits_held = !rmpc_etcs_exceeds(&train, t->motion.position_m, speed_mps + spare_mps);
}

/* One command, held as the controller would hold it. */
static void hold(trial *t, int choice, double duration_s)
{
    t->driving.choice = choice;
    const rmpc_command command = rmpc_motion_command(t->onboard, &t->motion, &t->driving, duration_s);
    const int substeps = (int)ceil(duration_s / GUARD_SUBSTEP_S - 1e-9);
    t->force = command.force;
    for (int i = 0; i < substeps; i++) {
        const double dt = duration_s / substeps,
                     moved_s = rmpc_motion_advance(t->onboard, &t->motion, &command, dt, NULL);
        if (moved_s > 0) t->rested_s = t->time_s + moved_s;
        t->time_s += dt;
        check_limit(t, dt);
        check_etcs(t, dt);
    }
}

static void keep(trial *t, int choice, double duration_s)
{
    const double step_s = t->onboard->cadence.usual_s;
    for (; duration_s > 1e-6; duration_s -= step_s) hold(t, choice, lesser(duration_s, step_s));
}

/* Brake to rest. With `until_clear`, stop looking once the speed is well below the envelope. */
static rmpc_outcome brake(trial *t, const rmpc_estimator *estimator, int choice, int until_clear)
{
    const rmpc_onboard *onboard = t->onboard;
    const double settled_s = t->time_s + 3 * greater(MODEL_DRIVE_LAG_S, MODEL_AIR_BRAKE_LAG_S);
    const double stop_m =
        passes_end(&onboard->timetable) ? HUGE_VAL : stop_ahead(&onboard->timetable)->position_m;
    /* A brake that is capped by the train's deceleration has force to spare once the estimate is better. */
    const double from_m = t->motion.position_m, from_mps = t->motion.speed_mps;
    const int capped = law_at(onboard, &onboard->choices[choice], from_mps,
                              track_at(onboard, from_m, from_m + from_mps, from_mps))
                           .rate < 1e-9 - MODEL_MAX_DECELERATION;
    const double uncertain_m = capped || onboard->driver.human ? LEARNING_S * from_mps : HUGE_VAL;
    while (t->motion.speed_mps > 0 && t->time_s < LONGEST_BRAKING_S) {
        hold(t, choice, onboard->cadence.usual_s);
        const double clear_mps =
            CLEARLY_BELOW_SHARE * ceiling_at(onboard, t->motion.position_m) - CLEARLY_BELOW_MPS;
        if (until_clear && t->time_s > settled_s && t->motion.speed_mps < clear_mps)
            return (rmpc_outcome){t->limits_held, HUGE_VAL, HUGE_VAL, 0};
    }
    const double braked_m = lesser(t->motion.position_m - from_m, uncertain_m);
    return (rmpc_outcome){t->limits_held, stop_m - t->motion.position_m, t->rested_s,
                          rmpc_estimator_stop_spread(estimator, braked_m, t->rested_s)};
}

rmpc_outcome rmpc_guard_braking(const rmpc_onboard *onboard, const rmpc_estimator *estimator, int first,
                                int then)
{
    trial t = trial_from(onboard, &estimator->latest, (rmpc_driving){0});
    if (first != then) keep(&t, first, greater(onboard->cadence.mode_s, onboard->cadence.usual_s));
    return brake(&t, estimator, then, 0);
}

/* Keep to the driving for a time and for as long as the rules ask, or linger up to a time for its force to
 * fall to zero. The brake may then be applied. */
static void prepare_to_brake(trial *t, double duration_s, double linger_s)
{
    const rmpc_onboard *onboard = t->onboard;
    const rmpc_cadence *cadence = &onboard->cadence;
    const int choice = t->driving.choice;
    hold(t, choice, duration_s);
    if (choice != onboard->brake) keep(t, choice, mode_left_s(cadence, t->driving.age_s + duration_s));
    for (; linger_s > 0 && t->force > 0; linger_s -= cadence->usual_s) hold(t, choice, cadence->usual_s);
    if (t->force > 0) keep(t, onboard->coast, greater(cadence->mode_s, cadence->usual_s));
}

static rmpc_outcome escape(const rmpc_onboard *onboard, const rmpc_estimator *estimator,
                           const rmpc_driving *driving, double duration_s, double linger_s)
{
    trial t = trial_from(onboard, &estimator->latest, *driving);
    t.driving.easing = 0;
    prepare_to_brake(&t, duration_s, linger_s);
    return brake(&t, estimator, onboard->brake, 1);
}

static int acceptable(rmpc_outcome outcome)
{
    return outcome.limits_held && outcome.short_m >= AIM_SHORT_M + outcome.spread_m;
}

int rmpc_guard_safe(const rmpc_onboard *onboard, const rmpc_estimator *estimator, const rmpc_driving *driving,
                    double duration_s)
{
    if (acceptable(escape(onboard, estimator, driving, duration_s, 0))) return 1;
    /* Before a crest, coasting would gain too much speed, but cruise turns into braking by itself. */
    const double linger_s = onboard->cadence.mode_s + 2 * onboard->cadence.usual_s;
    if (driving->choice != onboard->cruise) return 0;
    const rmpc_outcome lingering = escape(onboard, estimator, driving, duration_s, linger_s);
    return lingering.limits_held && lingering.short_m > 2 * linger_s * estimator->motion.speed_mps;
}

double rmpc_guard_latest(const rmpc_onboard *onboard, const rmpc_estimator *estimator,
                         const rmpc_driving *driving, double safe_s, double unsafe_s)
{
    rmpc_bisection time = {safe_s, unsafe_s, GUARD_HALVINGS};
    while (time.halvings) bisect(&time, rmpc_guard_safe(onboard, estimator, driving, midpoint(&time)));
    return time.low;
}

/* A driver keeps an eased brake to the end. Otherwise it lasts one step, which loses the least time. */
static rmpc_outcome eased(const rmpc_onboard *onboard, const rmpc_estimator *estimator, double easing,
                          int final)
{
    trial t = trial_from(onboard, &estimator->latest, (rmpc_driving){.easing = easing});
    if (onboard->driver.human) return brake(&t, estimator, onboard->brake, !final);
    t.above_end_mps = 0;
    hold(&t, onboard->brake, onboard->cadence.usual_s);
    t.driving.easing = 0;
    rmpc_outcome outcome = brake(&t, estimator, onboard->brake, 0);
    /* What is eased cannot be made up, so nothing is staked on an air brake whose strength is not yet known.
     */
    const double air_share = t.motion.air_brake / greater(t.motion.air_brake - t.motion.drive, 1e-6);
    outcome.spread_m += spread_of(estimator, X_AIR_STRENGTH) * clamp(air_share, 0, 1) *
                        lesser(t.motion.position_m - estimator->latest.position_m, LEARNING_S * t.from_mps);
    return outcome;
}

/* Whether an end at speed comes before the brake may be released. */
static int ends_within_spell(const rmpc_onboard *onboard, const rmpc_motion *motion)
{
    const double reach_m = motion->speed_mps * (onboard->cadence.mode_s + onboard->cadence.usual_s);
    return passes_end(&onboard->timetable) &&
           motion->position_m + reach_m > stop_ahead(&onboard->timetable)->position_m;
}

rmpc_easing rmpc_guard_easing(const rmpc_onboard *onboard, const rmpc_estimator *estimator, int final)
{
    const rmpc_driver *driver = &onboard->driver;
    const rmpc_outcome planned = eased(onboard, estimator, 0, final);
    const int too_hard = final ? planned.short_m > WORTH_EASING_M + planned.spread_m
                               : !driver->human && ends_within_spell(onboard, &estimator->latest);
    if (acceptable(planned) ? !too_hard : !driver->human) return (rmpc_easing){0, planned.duration_s};
    const double most = driver->human ? (1 - GENTLEST_BRAKE_SHARE) * driver->brake_share : 1;
    rmpc_bisection easing = {acceptable(planned) ? 0 : driver->brake_share - 1,
                             acceptable(planned) ? most : 0, BRAKE_SHARE_HALVINGS};
    while (easing.halvings) bisect(&easing, acceptable(eased(onboard, estimator, midpoint(&easing), final)));
    return (rmpc_easing){easing.low, eased(onboard, estimator, easing.low, final).duration_s};
}

double rmpc_guard_overrun_m(const rmpc_onboard *onboard, const rmpc_estimator *estimator,
                            const rmpc_driving *driving, double duration_s)
{
    trial t = trial_from(onboard, &estimator->motion, *driving);
    prepare_to_brake(&t, duration_s, 0);
    t.driving.easing = onboard->driver.brake_share - 1;
    return -brake(&t, estimator, onboard->brake, 1).short_m;
}
