#include "coupling/leader.h"

#include <string.h>

#include "common/authority.h"
#include "coupling/guard.h"

int rmpc_leader_init(rmpc_leader *l, rmpc_pool *pool, const rmpc_onboard *onboard, const rmpc_route *route)
{
    if (!rmpc_profile_init(&l->profile, pool, onboard, route)) return 0;
    l->timetable = l->profile.timetable;
    return rmpc_plan_init(&l->plan, pool, &l->profile);
}

void rmpc_leader_reset(rmpc_leader *l)
{
    rmpc_timetable_reset(&l->timetable);
    l->speed_error = l->started = 0;
}

/* Work out the profile's next step after this one of the coming. `time_s` is that of the present step. */
static void extend(rmpc_leader *l, int step, double time_s)
{
    rmpc_timetable *timetable = &l->profile.timetable;
    rmpc_point end = {l->positions_m[LEADER_PAST + step], l->coming[step].speed_mps};
    const rmpc_fix fix = {time_s + step * RMPC_STEP_S, end.position_m, end.speed_mps};
    *timetable = l->coming[step].timetable;
    const int running =
        rmpc_authority_update(timetable, &l->profile.onboard->line, &l->profile.rules, fix) == RMPC_STATUS_OK;
    rmpc_profile_refresh(&l->profile);
    const int passes = passes_end(timetable);
    const rmpc_wish planned = {rmpc_plan_speed, &l->plan};
    if (running && !rmpc_plan_update(&l->plan, fix.time_s, end)) l->plan_failed = 1;
    if ((running || passes) && rmpc_profile_advance(&l->profile, running ? &planned : NULL, &end) && !passes)
        rmpc_timetable_arrive(timetable, fix.time_s + l->profile.taps * RMPC_STEP_S);
    l->positions_m[LEADER_PAST + step + 1] = end.position_m;
    l->coming[step + 1] = (rmpc_moment){end.speed_mps, *timetable};
}

/* Work out all of the coming steps again, from the present timetable. */
static void look_ahead(rmpc_leader *l, double time_s)
{
    if (!l->started || l->coming[LEADER_AHEAD].timetable.revision != l->coming->timetable.revision)
        l->profile.revision = l->plan.revision = -1;
    l->coming->timetable = l->timetable;
    l->line_revision = l->profile.onboard->line.revision;
    for (int step = 0; step < LEADER_AHEAD; step++) extend(l, step, time_s);
}

/* An end of authority that moves on while no coming step heeds it changes none of them. */
static void take_orders(rmpc_leader *l, double time_s)
{
    const rmpc_timetable *given = &l->timetable, *known = &l->coming->timetable;
    int outdated = l->line_revision != l->profile.onboard->line.revision || given->held != known->held ||
                   given->amendments != known->amendments || given->authority.end_m < known->authority.end_m;
    for (rmpc_moment *moment = l->coming; given->authority.changed && moment <= l->coming + LEADER_AHEAD;
         moment++) {
        outdated |= moment->timetable.at_signal || moment->timetable.standing;
        moment->timetable.authority = given->authority;
        moment->timetable.authority.changed = 0;
    }
    if (outdated) look_ahead(l, time_s);
}

static void move_on(rmpc_leader *l, double time_s, double elapsed_s)
{
    take_orders(l, time_s - elapsed_s - l->phase_s);
    for (l->phase_s += elapsed_s; l->phase_s > RMPC_STEP_S - 1e-6;) {
        l->phase_s -= RMPC_STEP_S;
        memmove(l->positions_m, l->positions_m + 1, sizeof l->positions_m - sizeof *l->positions_m);
        memmove(l->coming, l->coming + 1, sizeof l->coming - sizeof *l->coming);
        extend(l, LEADER_AHEAD - 1, time_s - l->phase_s);
    }
    l->timetable = l->coming->timetable;
}

/* The filtered position, some steps from now. */
static double filtered_m(const rmpc_leader *l, int step)
{
    const double *present = l->positions_m + LEADER_PAST, share = l->phase_s / RMPC_STEP_S;
    double position_m = 0;
    for (int i = 0; i < l->profile.taps; i++) {
        const double *at = present + step - i;
        position_m += l->profile.weights[i] * (*at - *present + share * (at[1] - *at));
    }
    return *present + position_m;
}

static void shift(rmpc_leader *l, double by_m)
{
    for (int i = 0; i < COUNT(l->positions_m); i++) l->positions_m[i] += by_m;
}

void rmpc_leader_correct(rmpc_leader *l, double corrected_m)
{
    shift(l, corrected_m);
    l->own.position_m += corrected_m;
    l->plan.early_s = greater(l->plan.early_s + corrected_m / greater(l->own.speed_mps, CRAWLING_MPS), 0);
    l->line_revision = -1;
}

void rmpc_leader_relocate(rmpc_leader *l, double time_s, double position_m)
{
    if (!l->started || fabs(filtered_m(l, 0) - position_m) > RELOCATED_M) rmpc_leader_reset(l);
    else rmpc_timetable_relocate(&l->timetable, time_s, l->positions_m[LEADER_PAST]);
    l->started &= l->timetable.leg >= 0;
    l->own.time_s = -HUGE_VAL;
    l->line_revision = -1;
}

/* Where the position drifts from what the speed explains, the speed's error is learnt up to its tolerance.
 * The reference drifts with the rest, so that the unit keeps the reference's speed. That fades as the profile
 * comes to rest, since the stop must be met. */
static void follow_drift(rmpc_leader *l, rmpc_fix now, double elapsed_s)
{
    if (now.time_s - l->own.time_s < elapsed_s + 1e-6) {
        const double reckoned_m = l->own.position_m + elapsed_s * (l->own.speed_mps + now.speed_mps) / 2;
        const double drift_m = (now.position_m - reckoned_m) * lesser(elapsed_s / DRIFT_SMOOTHING_S, 1);
        shift(l,
              drift_m * lesser(l->coming[LEADER_AHEAD].speed_mps / greater(now.speed_mps, CRAWLING_MPS), 1));
        now.position_m = reckoned_m + drift_m;
        const double most = l->profile.onboard->line.speed_tolerance;
        l->speed_error = clamp(l->speed_error - drift_m / CALIBRATION_M, -most, most);
    }
    l->own = now;
}

/* Begin as if the unit had always run at this speed, or braked at this rate. */
static void start(rmpc_leader *l, const rmpc_onboard *onboard, rmpc_fix now, const rmpc_state *own)
{
    const rmpc_profile *p = &l->profile;
    rmpc_timetable *timetable = &l->timetable;
    if (l->started) rmpc_timetable_head_for(timetable, timetable->leg);
    rmpc_timetable_update(timetable, now);
    if (timetable->standing && !passes_end(timetable) && now.speed_mps > LEADER_ROLLING_MPS) {
        const int leaving = own->acceleration_mps2 > 0 && now.position_m > timetable->target.position_m;
        rmpc_timetable_head_for(timetable, timetable->leg + leaving);
    }

    const int braking = rmpc_onboard_effort_mps2(onboard, own) < -BRAKING_MPS2;
    const double speed_mps = greater(now.speed_mps, 0),
                 left_m = timetable->target.position_m - now.position_m;
    double rate_mps2 = braking ? greater(-own->acceleration_mps2, 0) : 0;
    if (speed_mps < rate_mps2 * p->taps * RMPC_STEP_S && !passes_end(timetable)) /* it is easing to rest */
        rate_mps2 = lesser(kinetic(speed_mps) / greater(left_m, 1e-9), -onboard->settings.min_force_mps2);
    const double rest_s = speed_mps / greater(rate_mps2, 1e-9);
    for (int step = -LEADER_PAST; step <= 0; step++) {
        const double t = lesser(step * RMPC_STEP_S + profile_lead_s(p), rest_s);
        l->positions_m[LEADER_PAST + step] = now.position_m + t * (speed_mps - rate_mps2 * t / 2);
        l->coming->speed_mps = greater(speed_mps - rate_mps2 * t, 0);
    }
    l->phase_s = l->started = 0;
    look_ahead(l, now.time_s);
    l->own = now;
    l->started = 1;
}

/* The reference's state from five positions around it. */
static rmpc_state differenced(const double *p, double lag_s)
{
    const double dt = RMPC_STEP_S, acceleration = (p[1] - 2 * p[0] + p[-1]) / (dt * dt);
    const double jerk = (p[2] - 2 * p[1] + 2 * p[-1] - p[-2]) / (2 * dt * dt * dt);
    return (rmpc_state){p[0], (p[1] - p[-1]) / (2 * dt), acceleration, acceleration + lag_s * jerk};
}

/* The feedback has three poles at -w; the lag stays. */
static void track(const rmpc_leader *l, const rmpc_onboard *onboard, rmpc_state state, double *jerk_mps3)
{
    double positions_m[LEADER_AHEAD + 2];
    for (int k = 0; k < LEADER_AHEAD + 2; k++) positions_m[k] = filtered_m(l, k - 2);
    const double lag_s = onboard->settings.own.lag_s;
    const double w = lesser(BANDWIDTH_PER_S, BANDWIDTH_PER_DECISION / onboard->interval_s);
    rmpc_state due = differenced(positions_m + 2, lag_s);
    for (int k = 0; k < STEPS; k++) {
        const rmpc_state next = differenced(positions_m + 3 + k, lag_s);
        const double jerk = (next.force_mps2 - due.force_mps2) / RMPC_STEP_S +
                            w * w * w * (due.position_m - state.position_m) +
                            w * w * (3 + w * lag_s) * (due.speed_mps - state.speed_mps) +
                            3 * w * w * lag_s * (due.acceleration_mps2 - state.acceleration_mps2) +
                            3 * w * (due.force_mps2 - state.force_mps2);
        jerk_mps3[k] = rmpc_guard_limited(onboard, &state, jerk, RMPC_STEP_S);
        state = advanced(&state, jerk_mps3[k], lag_s);
        due = next;
    }
}

rmpc_status rmpc_leader_step(rmpc_leader *l, const rmpc_onboard *onboard, double time_s,
                             const rmpc_state *own, double *jerk_mps3, int *resting)
{
    /* The guard goes by the reading, so that may pass the reference only by the headroom. */
    const double speed_mps =
        greater(own->speed_mps / (1 + l->speed_error), own->speed_mps - onboard->settings.headroom_mps);
    const rmpc_fix now = {time_s, own->position_m, speed_mps};
    l->plan_failed = 0;
    if (l->started) {
        follow_drift(l, now, onboard->elapsed_s);
        move_on(l, time_s, onboard->elapsed_s);
    }
    if (!l->started || fabs(filtered_m(l, 0) - l->own.position_m) > ASTRAY_M) start(l, onboard, now, own);
    track(l, onboard, (rmpc_state){l->own.position_m, speed_mps, own->acceleration_mps2, own->force_mps2},
          jerk_mps3);

    const rmpc_timetable *timetable = &l->timetable;
    const int last = timetable->count - 1;
    *resting = timetable->standing && !passes_end(timetable) &&
               filtered_m(l, 0) > l->positions_m[LEADER_PAST] - 0.005;
    if (timetable->end_speed_mps > 0 && own->position_m >= timetable->stops[last].position_m)
        return RMPC_STATUS_ARRIVED;
    if (!*resting) return l->plan_failed ? RMPC_STATUS_SOLVER_FAILED : RMPC_STATUS_OK;
    if (timetable->at_signal) return RMPC_STATUS_AT_SIGNAL;
    return timetable->leg == last ? RMPC_STATUS_ARRIVED : RMPC_STATUS_STANDING;
}
