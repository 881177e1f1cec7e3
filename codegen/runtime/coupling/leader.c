#include "leader.h"

#include <stdlib.h>
#include <string.h>

#include "guard.h"

#define ENVELOPE_SPACING_M 2.0
#define EFFORT_SHARE 0.8 /* the rest is the followers' reserve */
#define JERK_SHARE 0.6
#define LEAST_TARGET_MPS 1.0
#define BANDWIDTH_PER_S 0.8
#define RELOCATED_M 30.0
#define ASTRAY_M 3.0 /* further than this from the reference, the pilot starts again from the unit */
#define PACING_STEPS 400

static double deceleration(const void *context, double position_m, double speed_mps)
{
    const rmpc_world *world = context;
    double lowest, highest;
    rmpc_world_forces(world, position_m, speed_mps, EFFORT_SHARE, &lowest, &highest);
    return clamp(-lowest, 0.02, world->settings.braking_mps2);
}

static void set_filter(rmpc_leader *l, const rmpc_settings *s)
{
    const double swing_s = (s->acceleration_mps2 + s->braking_mps2) / (JERK_SHARE * s->max_jerk_mps3);
    const int first = (int)clamp(ceil(swing_s / RMPC_STEP_S), 1, LEADER_MOST_TAPS * 2 / 3);
    const int second = (int)clamp(ceil(2.4 * s->own.lag_s / RMPC_STEP_S), 1, LEADER_MOST_TAPS / 3);
    l->taps = first + second - 1;
    for (int i = 0; i < first; i++)
        for (int j = 0; j < second; j++) l->weights[i + j] += 1.0 / (first * second);
}

int rmpc_leader_init(rmpc_leader *l, const rmpc_world *world, const rmpc_route *route)
{
    const rmpc_settings *s = &world->settings;
    if (route->target_count < 0 || (route->target_count && !route->target)) return 0;
    l->target = calloc((size_t)route->target_count + 1, sizeof *l->target);
    if (!l->target || !rmpc_timetable_init(&l->timetable, route) ||
        !rmpc_envelope_init(&l->envelope, &l->timetable, ENVELOPE_SPACING_M))
        return 0;
    for (int i = 0; i < route->target_count; i++) {
        const rmpc_point point = l->target[l->target_count++] = route->target[i];
        if (!isfinite(point.position_m + point.speed_mps) || point.speed_mps < 0 ||
            (i && point.position_m <= l->target[i - 1].position_m))
            return 0;
    }
    set_filter(l, s);
    const double reach_s = l->taps * RMPC_STEP_S / 2 + 1.5;
    const rmpc_envelope_rules rules = {greater(s->set_length_m, s->own.length_m),
                                       s->top_speed_mps,
                                       s->speed_margin_mps + s->headroom_mps,
                                       reach_s,
                                       reach_s,
                                       0,
                                       deceleration,
                                       world};
    for (int leg = 0; leg < l->timetable.count; leg++)
        rmpc_envelope_fill(&l->envelope, &world->line, &l->timetable, leg, &rules);
    return 1;
}

void rmpc_leader_free(rmpc_leader *l)
{
    rmpc_timetable_free(&l->timetable);
    rmpc_envelope_free(&l->envelope);
    free(l->target);
}

void rmpc_leader_reset(rmpc_leader *l)
{
    rmpc_timetable_reset(&l->timetable);
    l->started = 0;
}

static double target_mps(const rmpc_leader *l, double position_m)
{
    if (!l->target_count) return HUGE_VAL;
    int low = 0, high = l->target_count - 1;
    while (high - low > 1) {
        const int middle = (low + high) / 2;
        if (l->target[middle].position_m <= position_m) low = middle;
        else high = middle;
    }
    const rmpc_point *from = &l->target[low], *to = &l->target[high];
    const double share =
        clamp((position_m - from->position_m) / greater(to->position_m - from->position_m, 1e-9), 0, 1);
    return greater(from->speed_mps + share * (to->speed_mps - from->speed_mps), LEAST_TARGET_MPS);
}

/* One step of the pilot on its leg. Returns whether it has reached the end of the leg. */
static int fly(const rmpc_leader *l, const rmpc_world *world, double pace_mps, double dt, double *position_m,
               double *speed_mps)
{
    const rmpc_settings *s = &world->settings;
    const int leg = l->timetable.leg;
    const double v = *speed_mps, stop_m = l->timetable.stops[leg].position_m;
    double lowest, highest;
    rmpc_world_forces(world, *position_m, v, EFFORT_SHARE, &lowest, &highest);
    const double up = lesser(v < 2 ? greater(highest, 0.02) : highest, s->acceleration_mps2);
    double next =
        lesser(greater(lesser(pace_mps, target_mps(l, *position_m)), v - s->braking_mps2 * dt), v + up * dt);
    if (next > rmpc_envelope_speed(&l->envelope, leg, *position_m + (v + next) * dt / 2)) {
        double high = next;
        next = lesser(greater(v + s->min_force_mps2 * dt, 0), high);
        for (int i = 0; i < 24; i++) {
            const double middle = (next + high) / 2;
            if (middle > rmpc_envelope_speed(&l->envelope, leg, *position_m + (v + middle) * dt / 2))
                high = middle;
            else next = middle;
        }
    }
    const double from_m = *position_m;
    *position_m += (v + next) * dt / 2;
    *speed_mps = next;
    if (timetable_end_speed(&l->timetable, leg) > 0) return *position_m >= stop_m;
    if (next > 0) return 0;
    *position_m = greater(lesser(*position_m, stop_m), from_m);
    return 1;
}

/* The cruising speed that reaches the end of the leg when due. */
static double pace(const rmpc_leader *l, const rmpc_world *world, double time_s, double from_m)
{
    const double due_s = l->timetable.stops[l->timetable.leg].arrival_s;
    const double delay_s =
        (timetable_end_speed(&l->timetable, l->timetable.leg) > 0 ? 0.5 : 1) * l->taps * RMPC_STEP_S;
    const double dt = (due_s - delay_s - time_s) / PACING_STEPS;
    double low = 0, high = world->settings.cruise_mps;
    for (int i = 0; i < 14 && due_s > 0 && dt > 0; i++) {
        double position_m = from_m, speed_mps = l->speed_mps;
        int arrived = 0;
        for (int k = 0; k < PACING_STEPS && !arrived; k++)
            arrived = fly(l, world, (low + high) / 2, dt, &position_m, &speed_mps);
        if (arrived) high = (low + high) / 2;
        else low = (low + high) / 2;
    }
    return high;
}

static int mark_count(const rmpc_leader *l) { return l->taps + LEADER_AHEAD + 2; }

/* Move the pilot on from this time. */
static void extend(rmpc_leader *l, const rmpc_world *world, double time_s)
{
    rmpc_timetable *timetable = &l->timetable;
    rmpc_mark *last = &l->marks[mark_count(l) - 1];
    memmove(l->marks, l->marks + 1, (size_t)(last - l->marks) * sizeof *last);
    const int flying = rmpc_timetable_update(timetable, time_s, last->position_m) == RMPC_STATUS_OK;
    const int passes = timetable_end_speed(timetable, timetable->leg) > 0;
    if (l->paced_leg != timetable->leg) l->pace_mps = pace(l, world, time_s, last->position_m);
    l->paced_leg = timetable->leg;
    if ((flying || passes) && fly(l, world, l->pace_mps, RMPC_STEP_S, &last->position_m, &l->speed_mps) &&
        !passes)
        rmpc_timetable_arrive(timetable, time_s + l->taps * RMPC_STEP_S);
    last->leg = timetable->leg;
    last->standing = timetable->standing && !passes;
}

/* The pilot's mark, and the filtered position, some steps from now. */
static const rmpc_mark *mark(const rmpc_leader *l, int step) { return &l->marks[l->taps + 1 + step]; }

static double filtered_m(const rmpc_leader *l, int step)
{
    double position_m = 0;
    for (int i = 0; i < l->taps; i++)
        position_m += l->weights[i] * (mark(l, step - i)->position_m - mark(l, 0)->position_m);
    return mark(l, 0)->position_m + position_m;
}

void rmpc_leader_relocate(rmpc_leader *l, double time_s, double position_m)
{
    if (!l->started || fabs(filtered_m(l, 0) - position_m) > RELOCATED_M) rmpc_leader_reset(l);
    else rmpc_timetable_relocate(&l->timetable, time_s, l->marks[mark_count(l) - 1].position_m);
}

/* Begin as if the unit had always run at this speed. */
static void start(rmpc_leader *l, const rmpc_world *world, double time_s, const rmpc_state *own)
{
    const int count = mark_count(l), leg = l->started ? mark(l, -l->taps / 2)->leg : -1;
    l->timetable.leg = leg;
    l->timetable.standing = 0;
    rmpc_timetable_update(&l->timetable, time_s, own->position_m);
    l->paced_leg = -1;
    l->speed_mps = greater(own->speed_mps, 0);
    for (int i = 0; i < count; i++) {
        const double steps = i - (count - 1) + (l->taps - 1) / 2.0;
        l->marks[i] = (rmpc_mark){own->position_m + steps * RMPC_STEP_S * l->speed_mps, l->timetable.leg, 0};
    }
    for (int k = 0; k < LEADER_AHEAD; k++) extend(l, world, time_s + k * RMPC_STEP_S);
    l->started = 1;
}

/* The reference's state from five positions around it. */
static rmpc_state differenced(const double *p, double lag_s)
{
    const double dt = RMPC_STEP_S, acceleration = (p[1] - 2 * p[0] + p[-1]) / (dt * dt);
    const double jerk = (p[2] - 2 * p[1] + 2 * p[-1] - p[-2]) / (2 * dt * dt * dt);
    return (rmpc_state){p[0], (p[1] - p[-1]) / (2 * dt), acceleration, acceleration + lag_s * jerk};
}

rmpc_status rmpc_leader_step(rmpc_leader *l, const rmpc_world *world, double time_s, const rmpc_state *own,
                             double *jerk_mps3, int *resting)
{
    if (l->started) extend(l, world, time_s + (LEADER_AHEAD - 1) * RMPC_STEP_S);
    if (!l->started || fabs(filtered_m(l, 0) - own->position_m) > ASTRAY_M) start(l, world, time_s, own);

    double positions_m[LEADER_AHEAD + 2];
    for (int k = 0; k < LEADER_AHEAD + 2; k++) positions_m[k] = filtered_m(l, k - 2);
    const double lag_s = world->settings.own.lag_s,
                 w = BANDWIDTH_PER_S; /* three poles at -w; the lag stays */
    rmpc_state state = *own, due = differenced(positions_m + 2, lag_s);
    for (int k = 0; k < STEPS; k++) {
        const rmpc_state next = differenced(positions_m + 3 + k, lag_s);
        const double jerk = (next.force_mps2 - due.force_mps2) / RMPC_STEP_S +
                            w * w * w * (due.position_m - state.position_m) +
                            w * w * (3 + w * lag_s) * (due.speed_mps - state.speed_mps) +
                            3 * w * w * lag_s * (due.acceleration_mps2 - state.acceleration_mps2) +
                            3 * w * (due.force_mps2 - state.force_mps2);
        jerk_mps3[k] = rmpc_guard_limited(world, &state, jerk);
        state = advanced(&state, jerk_mps3[k], lag_s);
        due = next;
    }

    const int last = l->timetable.count - 1;
    *resting = mark(l, 0)->standing && positions_m[2] > mark(l, 0)->position_m - 0.005;
    if (l->timetable.end_speed_mps > 0 && own->position_m >= l->timetable.stops[last].position_m)
        return RMPC_STATUS_ARRIVED;
    return !*resting ? RMPC_STATUS_OK : mark(l, 0)->leg == last ? RMPC_STATUS_ARRIVED : RMPC_STATUS_STANDING;
}
