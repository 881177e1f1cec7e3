#include "eco_drive/guard.h"

#include "common/bisection.h"

typedef struct {
    const rmpc_onboard *onboard;
    rmpc_motion motion;
    rmpc_driving driving;
    double force, time_s, rested_s;
    int limits_held;
    double from_mps; /* a train that is within the margin already may stay there, but gain no speed */
} trial;

static void check_limit(trial *t, double dt)
{
    const rmpc_onboard *onboard = t->onboard;
    const double front_m = t->motion.position_m, speed = t->motion.speed_mps, reach_m = speed * dt;
    const double end_speed = timetable_end_speed(&onboard->timetable);
    double limit =
        fmin(rmpc_line_limit(&onboard->line, front_m - MODEL_TRAIN_LENGTH_M - reach_m, front_m + reach_m),
             (1 - onboard->line.speed_tolerance) * MODEL_TOP_SPEED_MPS);
    const double guarded =
        fmax(limit - GUARD_MARGIN_SHARE * onboard->settings.speed_margin_mps, 0.75 * limit);
    limit = within(t->from_mps, guarded, limit + ON_LIMIT_MPS) ? t->from_mps : guarded;
    if (end_speed > 0 && front_m + reach_m / 2 >= stop_ahead(&onboard->timetable)->position_m)
        limit = fmin(limit, end_speed + 0.1);
    if (speed > limit) t->limits_held = 0;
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
    }
}

static void keep(trial *t, int choice, double duration_s)
{
    const double step_s = t->onboard->settings.step_s;
    for (; duration_s > 1e-6; duration_s -= step_s) hold(t, choice, fmin(duration_s, step_s));
}

/* Brake to rest. With `until_clear`, stop looking once the speed is well below the envelope. */
static rmpc_outcome brake(trial *t, const rmpc_estimator *estimator, int choice, int until_clear)
{
    const rmpc_onboard *onboard = t->onboard;
    const double settled_s = t->time_s + 3 * fmax(MODEL_DRIVE_LAG_S, MODEL_AIR_BRAKE_LAG_S);
    /* A brake that is capped by the train's deceleration has force to spare once the estimate is better. */
    const double from_m = t->motion.position_m, from_mps = t->motion.speed_mps;
    const int capped =
        law_at(onboard, &onboard->choices[choice], from_mps, felt_slope(onboard, from_m, from_m + from_mps))
            .rate < 1e-9 - MODEL_MAX_DECELERATION;
    const double uncertain_m = capped ? LEARNING_S * from_mps : HUGE_VAL;
    while (t->motion.speed_mps > 0 && t->time_s < LONGEST_BRAKING_S) {
        hold(t, choice, onboard->settings.step_s);
        const double clear_mps =
            CLEARLY_BELOW_SHARE * ceiling_at(onboard, t->motion.position_m) - CLEARLY_BELOW_MPS;
        if (until_clear && t->time_s > settled_s && t->motion.speed_mps < clear_mps)
            return (rmpc_outcome){t->limits_held, HUGE_VAL, HUGE_VAL, 0};
    }
    return (rmpc_outcome){t->limits_held,
                          passes_end(&onboard->timetable)
                              ? HUGE_VAL
                              : stop_ahead(&onboard->timetable)->position_m - t->motion.position_m,
                          t->rested_s,
                          rmpc_estimator_stop_spread(
                              estimator, lesser(t->motion.position_m - from_m, uncertain_m), t->rested_s)};
}

rmpc_outcome rmpc_guard_braking(const rmpc_onboard *onboard, const rmpc_estimator *estimator, int first,
                                int then)
{
    trial t = {onboard, estimator->motion, {0}, 0, 0, 0, 1, estimator->motion.speed_mps};
    if (first != then) keep(&t, first, fmax(onboard->settings.min_mode_time_s, onboard->settings.step_s));
    return brake(&t, estimator, then, 0);
}

/* Keep to `driving` for a time, then apply the full brake as soon as the rules allow, or linger
 * up to a time for its force to fall to zero. */
static rmpc_outcome escape(const rmpc_onboard *onboard, const rmpc_estimator *estimator,
                           const rmpc_driving *driving, double duration_s, double linger_s)
{
    const double least_s = onboard->settings.min_mode_time_s;
    trial t = {onboard, estimator->motion, *driving, 0, 0, 0, 1, estimator->motion.speed_mps};
    hold(&t, driving->choice, duration_s);
    if (driving->choice != onboard->brake) keep(&t, driving->choice, least_s - driving->age_s - duration_s);
    for (; linger_s > 0 && t.force > 0; linger_s -= onboard->settings.step_s)
        hold(&t, driving->choice, onboard->settings.step_s);
    if (t.force > 0) keep(&t, onboard->coast, fmax(least_s, onboard->settings.step_s));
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
    const double linger_s = onboard->settings.min_mode_time_s + 2 * onboard->settings.step_s;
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
