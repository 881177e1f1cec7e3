#include "coupling/leader.h"

#include <string.h>

#include "common/bisection.h"
#include "coupling/guard.h"

static double deceleration(const void *context, double position_m, double speed_mps)
{
    const rmpc_onboard *onboard = context;
    double lowest, highest;
    rmpc_onboard_forces(onboard, position_m, speed_mps, EFFORT_SHARE, &lowest, &highest);
    return clamp(-lowest, 0.02, onboard->settings.braking_mps2);
}

static void set_filter(rmpc_leader *l, const rmpc_settings *s)
{
    const double swing_s = (s->acceleration_mps2 + s->braking_mps2) / (JERK_SHARE * s->max_jerk_mps3);
    const int first = (int)clamp(ceil(swing_s / RMPC_STEP_S), 1, LEADER_MOST_TAPS * 2 / 3);
    const int second = (int)clamp(ceil(SMOOTHING_LAGS * s->own.lag_s / RMPC_STEP_S), 1, LEADER_MOST_TAPS / 3);
    l->taps = first + second - 1;
    for (int i = 0; i < first; i++)
        for (int j = 0; j < second; j++) l->weights[i + j] += 1.0 / (first * second);
}

int rmpc_leader_init(rmpc_leader *l, rmpc_pool *pool, const rmpc_onboard *onboard, const rmpc_route *route)
{
    const rmpc_settings *s = &onboard->settings;
    if (route->target_count < 0 || (route->target_count && !route->target)) return 0;
    l->target = rmpc_pool_take(pool, route->target_count, sizeof *l->target);
    if (!l->target || !rmpc_timetable_init(&l->timetable, pool, route) ||
        !rmpc_envelope_init(&l->envelope, pool, &l->timetable, LEADER_SPACING_M))
        return 0;
    for (int i = 0; i < route->target_count; i++) {
        const rmpc_point point = l->target[l->target_count++] = route->target[i];
        if (!isfinite(point.position_m + point.speed_mps) || point.speed_mps < 0 ||
            (i && point.position_m <= l->target[i - 1].position_m))
            return 0;
    }
    set_filter(l, s);
    const double reach_s = l->taps * RMPC_STEP_S / 2 + LIMIT_REACH_S;
    const rmpc_envelope_rules rules = {.train_length_m = greater(s->set_length_m, s->own.length_m),
                                       .top_speed_mps = s->top_speed_mps,
                                       .margin_mps = s->speed_margin_mps + s->headroom_mps,
                                       .lead_s = reach_s,
                                       .trail_s = reach_s,
                                       .deceleration = deceleration,
                                       .context = onboard};
    for (int leg = 0; leg < l->timetable.count; leg++)
        rmpc_envelope_fill(&l->envelope, &onboard->line, &l->timetable, leg, &rules);
    return 1;
}

void rmpc_leader_reset(rmpc_leader *l)
{
    rmpc_timetable_reset(&l->timetable);
    l->started = 0;
}

static double target_mps(const rmpc_leader *l, double position_m)
{
    if (!l->target_count) return HUGE_VAL;
    const rmpc_point *from =
        &l->target[row_at(l->target, sizeof *l->target, l->target_count - 1, position_m)];
    const rmpc_point *to = from + (l->target_count > 1);
    const double share =
        clamp((position_m - from->position_m) / greater(to->position_m - from->position_m, 1e-9), 0, 1);
    return greater(from->speed_mps + share * (to->speed_mps - from->speed_mps), LEAST_TARGET_MPS);
}

/* One step of the profile on its leg. Returns whether it has reached the end of the leg. */
static int advance_profile(const rmpc_leader *l, const rmpc_onboard *onboard, double pace_mps, double dt,
                           double *position_m, double *speed_mps)
{
    const rmpc_settings *s = &onboard->settings;
    const int leg = l->timetable.leg;
    const double v = *speed_mps, stop_m = l->timetable.stops[leg].position_m;
    double lowest, highest;
    rmpc_onboard_forces(onboard, *position_m, v, EFFORT_SHARE, &lowest, &highest);
    const double up = lesser(v < 2 ? greater(highest, 0.02) : highest, s->acceleration_mps2);
    double next =
        lesser(greater(lesser(pace_mps, target_mps(l, *position_m)), v - s->braking_mps2 * dt), v + up * dt);
    if (next > rmpc_envelope_speed(&l->envelope, leg, *position_m + (v + next) * dt / 2)) {
        rmpc_bisection b = {lesser(greater(v + s->min_force_mps2 * dt, 0), next), next, 24};
        while (b.halvings)
            bisect(&b, midpoint(&b) <=
                           rmpc_envelope_speed(&l->envelope, leg, *position_m + (v + midpoint(&b)) * dt / 2));
        next = b.low;
    }
    const double from_m = *position_m;
    *position_m += (v + next) * dt / 2;
    *speed_mps = next;
    if (passes_end(&l->timetable)) return *position_m >= stop_m;
    if (next > 0) return 0;
    *position_m = greater(lesser(*position_m, stop_m), from_m);
    return 1;
}

/* The cruising speed that reaches the end of the leg when due. */
static double pace(const rmpc_leader *l, const rmpc_onboard *onboard, double time_s, double from_m)
{
    const double due_s = l->timetable.stops[l->timetable.leg].arrival_s;
    const double delay_s = (passes_end(&l->timetable) ? 0.5 : 1) * l->taps * RMPC_STEP_S;
    const double dt = (due_s - delay_s - time_s) / PACING_STEPS;
    rmpc_bisection speed = {0, onboard->settings.cruise_mps, 14};
    while (speed.halvings && due_s > 0 && dt > 0) {
        double position_m = from_m, speed_mps = l->speed_mps;
        int arrived = 0;
        for (int k = 0; k < PACING_STEPS && !arrived; k++)
            arrived = advance_profile(l, onboard, midpoint(&speed), dt, &position_m, &speed_mps);
        bisect(&speed, !arrived);
    }
    return speed.high;
}

static int sample_count(const rmpc_leader *l) { return l->taps + LEADER_AHEAD + 2; }

/* Move the profile on from this time. */
static void extend(rmpc_leader *l, const rmpc_onboard *onboard, double time_s)
{
    rmpc_timetable *timetable = &l->timetable;
    rmpc_sample *last = &l->samples[sample_count(l) - 1];
    memmove(l->samples, l->samples + 1, (size_t)(last - l->samples) * sizeof *last);
    const int running = rmpc_timetable_update(timetable, time_s, last->position_m) == RMPC_STATUS_OK;
    const int passes = passes_end(timetable);
    if (l->paced_leg != timetable->leg) l->pace_mps = pace(l, onboard, time_s, last->position_m);
    l->paced_leg = timetable->leg;
    if ((running || passes) &&
        advance_profile(l, onboard, l->pace_mps, RMPC_STEP_S, &last->position_m, &l->speed_mps) && !passes)
        rmpc_timetable_arrive(timetable, time_s + l->taps * RMPC_STEP_S);
    last->leg = timetable->leg;
    last->standing = timetable->standing && !passes;
}

/* The profile's sample, and the filtered position, some steps from now. */
static const rmpc_sample *sample(const rmpc_leader *l, int step) { return &l->samples[l->taps + 1 + step]; }

static double filtered_m(const rmpc_leader *l, int step)
{
    double position_m = 0;
    for (int i = 0; i < l->taps; i++)
        position_m += l->weights[i] * (sample(l, step - i)->position_m - sample(l, 0)->position_m);
    return sample(l, 0)->position_m + position_m;
}

void rmpc_leader_relocate(rmpc_leader *l, double time_s, double position_m)
{
    if (!l->started || fabs(filtered_m(l, 0) - position_m) > RELOCATED_M) rmpc_leader_reset(l);
    else rmpc_timetable_relocate(&l->timetable, time_s, l->samples[sample_count(l) - 1].position_m);
}

/* Begin as if the unit had always run at this speed. */
static void start(rmpc_leader *l, const rmpc_onboard *onboard, double time_s, const rmpc_state *own)
{
    const int count = sample_count(l), leg = l->started ? sample(l, -l->taps / 2)->leg : -1;
    l->timetable.leg = leg;
    l->timetable.standing = 0;
    rmpc_timetable_update(&l->timetable, time_s, own->position_m);
    l->paced_leg = -1;
    l->speed_mps = greater(own->speed_mps, 0);
    for (int i = 0; i < count; i++) {
        const double steps = i - (count - 1) + (l->taps - 1) / 2.0;
        l->samples[i] =
            (rmpc_sample){own->position_m + steps * RMPC_STEP_S * l->speed_mps, l->timetable.leg, 0};
    }
    for (int k = 0; k < LEADER_AHEAD; k++) extend(l, onboard, time_s + k * RMPC_STEP_S);
    l->started = 1;
}

/* The reference's state from five positions around it. */
static rmpc_state differenced(const double *p, double lag_s)
{
    const double dt = RMPC_STEP_S, acceleration = (p[1] - 2 * p[0] + p[-1]) / (dt * dt);
    const double jerk = (p[2] - 2 * p[1] + 2 * p[-1] - p[-2]) / (2 * dt * dt * dt);
    return (rmpc_state){p[0], (p[1] - p[-1]) / (2 * dt), acceleration, acceleration + lag_s * jerk};
}

rmpc_status rmpc_leader_step(rmpc_leader *l, const rmpc_onboard *onboard, double time_s,
                             const rmpc_state *own, double *jerk_mps3, int *resting)
{
    if (l->started) extend(l, onboard, time_s + (LEADER_AHEAD - 1) * RMPC_STEP_S);
    if (!l->started || fabs(filtered_m(l, 0) - own->position_m) > ASTRAY_M) start(l, onboard, time_s, own);

    double positions_m[LEADER_AHEAD + 2];
    for (int k = 0; k < LEADER_AHEAD + 2; k++) positions_m[k] = filtered_m(l, k - 2);
    const double lag_s = onboard->settings.own.lag_s,
                 w = BANDWIDTH_PER_S; /* three poles at -w; the lag stays */
    rmpc_state state = *own, due = differenced(positions_m + 2, lag_s);
    for (int k = 0; k < STEPS; k++) {
        const rmpc_state next = differenced(positions_m + 3 + k, lag_s);
        const double jerk = (next.force_mps2 - due.force_mps2) / RMPC_STEP_S +
                            w * w * w * (due.position_m - state.position_m) +
                            w * w * (3 + w * lag_s) * (due.speed_mps - state.speed_mps) +
                            3 * w * w * lag_s * (due.acceleration_mps2 - state.acceleration_mps2) +
                            3 * w * (due.force_mps2 - state.force_mps2);
        jerk_mps3[k] = rmpc_guard_limited(onboard, &state, jerk);
        state = advanced(&state, jerk_mps3[k], lag_s);
        due = next;
    }

    const int last = l->timetable.count - 1;
    *resting = sample(l, 0)->standing && positions_m[2] > sample(l, 0)->position_m - 0.005;
    if (l->timetable.end_speed_mps > 0 && own->position_m >= l->timetable.stops[last].position_m)
        return RMPC_STATUS_ARRIVED;
    return !*resting                   ? RMPC_STATUS_OK
           : sample(l, 0)->leg == last ? RMPC_STATUS_ARRIVED
                                       : RMPC_STATUS_STANDING;
}
