#include "coupling/leader.h"

#include <string.h>

#include "common/authority.h"
#include "coupling/guard.h"

int rmpc_leader_init(rmpc_leader *l, rmpc_pool *pool, const rmpc_onboard *onboard, const rmpc_route *route)
{
    return rmpc_profile_init(&l->profile, pool, onboard, route) &&
           rmpc_plan_init(&l->plan, pool, &l->profile);
}

void rmpc_leader_reset(rmpc_leader *l)
{
    rmpc_timetable_reset(&l->profile.timetable);
    l->started = 0;
}

static int sample_count(const rmpc_leader *l) { return l->profile.taps + LEADER_AHEAD + 2; }

/* Move the profile on from this time. */
static void extend(rmpc_leader *l, double time_s)
{
    rmpc_timetable *timetable = &l->profile.timetable;
    rmpc_sample *last = &l->samples[sample_count(l) - 1];
    memmove(l->samples, l->samples + 1, (size_t)(last - l->samples) * sizeof *last);
    const rmpc_fix fix = {time_s, l->end.position_m, l->end.speed_mps};
    const int running =
        rmpc_authority_update(timetable, &l->profile.onboard->line, &l->profile.rules, fix) == RMPC_STATUS_OK;
    rmpc_profile_refresh(&l->profile);
    const int passes = passes_end(timetable);
    const rmpc_wish planned = {rmpc_plan_speed, &l->plan};
    if (running && !rmpc_plan_update(&l->plan, time_s, l->end)) l->plan_failed = 1;
    if ((running || passes) && rmpc_profile_advance(&l->profile, running ? &planned : NULL, &l->end) &&
        !passes)
        rmpc_timetable_arrive(timetable, time_s + l->profile.taps * RMPC_STEP_S);
    last->position_m = l->end.position_m;
    last->leg = timetable->leg;
    last->at_signal = timetable->at_signal;
    last->standing = timetable->standing && !passes;
}

/* The profile's sample, and the filtered position, some steps from now. */
static const rmpc_sample *sample(const rmpc_leader *l, int step)
{
    return &l->samples[l->profile.taps + 1 + step];
}

static double filtered_m(const rmpc_leader *l, int step)
{
    double position_m = 0;
    for (int i = 0; i < l->profile.taps; i++)
        position_m += l->profile.weights[i] * (sample(l, step - i)->position_m - sample(l, 0)->position_m);
    return sample(l, 0)->position_m + position_m;
}

void rmpc_leader_relocate(rmpc_leader *l, double time_s, double position_m)
{
    if (!l->started || fabs(filtered_m(l, 0) - position_m) > RELOCATED_M) rmpc_leader_reset(l);
    else rmpc_timetable_relocate(&l->profile.timetable, time_s, l->end.position_m);
}

/* Begin as if the unit had always run at this speed. */
static void start(rmpc_leader *l, double time_s, const rmpc_state *own)
{
    const int count = sample_count(l), leg = l->started ? sample(l, -l->profile.taps / 2)->leg : -1;
    if (leg >= 0) rmpc_timetable_head_for(&l->profile.timetable, leg);
    rmpc_timetable_update(&l->profile.timetable, (rmpc_fix){time_s, own->position_m, own->speed_mps});
    l->plan.revision = -1;
    l->end.speed_mps = greater(own->speed_mps, 0);
    for (int i = 0; i < count; i++) {
        const double steps = i - (count - 1) + (l->profile.taps - 1) / 2.0;
        l->samples[i] = (rmpc_sample){own->position_m + steps * RMPC_STEP_S * l->end.speed_mps,
                                      l->profile.timetable.leg, l->profile.timetable.standing, 0};
    }
    l->end.position_m = l->samples[count - 1].position_m;
    for (int k = 0; k < LEADER_AHEAD; k++) extend(l, time_s + k * RMPC_STEP_S);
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
    l->plan_failed = 0;
    if (l->started) extend(l, time_s + (LEADER_AHEAD - 1) * RMPC_STEP_S);
    if (!l->started || fabs(filtered_m(l, 0) - own->position_m) > ASTRAY_M) start(l, time_s, own);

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

    const int last = l->profile.timetable.count - 1;
    *resting = sample(l, 0)->standing && positions_m[2] > sample(l, 0)->position_m - 0.005;
    if (l->profile.timetable.end_speed_mps > 0 &&
        own->position_m >= l->profile.timetable.stops[last].position_m)
        return RMPC_STATUS_ARRIVED;
    if (!*resting) return l->plan_failed ? RMPC_STATUS_SOLVER_FAILED : RMPC_STATUS_OK;
    if (sample(l, 0)->at_signal) return RMPC_STATUS_AT_SIGNAL;
    return sample(l, 0)->leg == last ? RMPC_STATUS_ARRIVED : RMPC_STATUS_STANDING;
}
