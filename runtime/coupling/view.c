#include "coupling/view.h"

#include <string.h>

/* A plan's jerk some steps on. The paper repeats its last entry once. */
static double planned(const double *jerk_mps3, int step)
{
    return step > STEPS ? 0 : jerk_mps3[step < STEPS ? step : STEPS - 1];
}

static rmpc_state moved(const rmpc_state *state, double jerk_mps3, double lag_s)
{
    rmpc_state next = advanced(state, jerk_mps3, lag_s);
    if (next.speed_mps < 0) next = (rmpc_state){greater(next.position_m, state->position_m), 0, 0, 0};
    return next;
}

/* Without this, two speeds that err in opposite ways would have every law keep a wrong gap. */
static void compare_gap(rmpc_view *v, const rmpc_onboard *onboard, const rmpc_input *in)
{
    const rmpc_options *options = &onboard->options;
    const double dt = onboard->elapsed_s, grown_mps = (in->gap_m - gap_m(onboard, v->ahead, v->own)) / dt;
    const double explained_mps =
        (in->ahead_speed_mps - in->speed_mps + v->ahead->speed_mps - v->own->speed_mps) / 2;
    const double most_mps = onboard->line.speed_tolerance * fabs(in->speed_mps + in->ahead_speed_mps) +
                            options->gap_age_s * fabs(in->acceleration_mps2);
    const double share = lesser(dt / CHECKING_S, 1);
    v->drift_mps = v->steps ? v->drift_mps + share * (grown_mps - explained_mps - v->drift_mps) : 0;
    v->most_mps = v->steps ? v->most_mps + share * (most_mps - v->most_mps) : 0;
    v->tolerated_mps = clamp(v->drift_mps, -most_mps, most_mps);
    v->doubts_gap = fabs(v->drift_mps) > v->most_mps + GAP_DRIFT_MPS + options->gap_tolerance_m / CHECKING_S;
}

static void see_ahead(rmpc_view *v, rmpc_onboard *onboard, const rmpc_input *in)
{
    const rmpc_settings *s = &onboard->settings;
    const rmpc_message *message = &in->from_ahead;
    rmpc_dating_update(&v->age, onboard, in);
    v->blind = v->age.likely_s > s->message_timeout_s + 1e-6;
    const double known_rate = message->rate_mps2 > 0 ? message->rate_mps2 : s->ahead.rate_mps2;
    onboard->ahead_rate_mps2 = clamp(known_rate + s->rate_slew_mps3 * v->age.most_s,
                                     s->ahead.lowest_rate_mps2, s->ahead.highest_rate_mps2);

    rmpc_state state = {0, 0, message->acceleration_mps2, message->force_mps2};
    const int skipped = v->blind ? STEPS + 1 : steps_in(v->age.likely_s);
    if (v->blind) {
        const double before = v->steps ? v->ahead->acceleration_mps2 : 0;
        const double sensed = v->steps ? (in->ahead_speed_mps - v->ahead->speed_mps) / onboard->elapsed_s : 0;
        state.acceleration_mps2 = state.force_mps2 =
            clamp(before + (sensed - before) * lesser(onboard->elapsed_s / SENSING_S, 1), -5, 5);
    } else {
        for (int k = 0; k < skipped; k++)
            state = advanced(&state, planned(message->jerk_mps3, k), s->ahead.lag_s);
    }
    state.position_m = in->position_m + in->gap_m + s->ahead.length_m;
    state.speed_mps = greater(in->ahead_speed_mps, 0);
    v->ahead[0] = state;
    for (int k = 0; k < STEPS; k++) {
        v->ahead_jerk_mps3[k] = planned(message->jerk_mps3, k + skipped); /* (24d) */
        v->ahead[k + 1] = moved(&v->ahead[k], v->ahead_jerk_mps3[k], s->ahead.lag_s);
        v->ahead[k + 1].position_m += v->tolerated_mps * RMPC_STEP_S;
    }
    v->reference_mps = v->ahead[STEPS].speed_mps;
}

static void set_bounds(rmpc_view *v, const rmpc_onboard *onboard, const double *plan, int bound_to_plan)
{
    const rmpc_settings *s = &onboard->settings;
    const double most = s->max_jerk_mps3, change = bound_to_plan ? s->compatibility_mps3 : 2 * most;
    for (int k = 0; k <= STEPS; k++) {
        const rmpc_state *own = &v->own[k];
        const double eased = EASED_SHARE * greater(1 - k * RMPC_STEP_S / EASED_S, 0);
        v->speed_max[k] = ceiling_mps(onboard, own->position_m) + eased * s->speed_margin_mps;
        rmpc_onboard_forces(onboard, own->position_m, own->speed_mps, USABLE_EFFORT_SHARE, &v->force_min[k],
                            &v->force_max[k]);
        if (k == STEPS) break;
        v->jerk_mps3[k] = planned(plan, k + steps_in(onboard->elapsed_s));
        v->jerk_min[k] = greater(v->jerk_mps3[k] - change, -most); /* (24f) and (24g) */
        v->jerk_max[k] = lesser(v->jerk_mps3[k] + change, most);
        v->own[k + 1] = advanced(own, v->jerk_mps3[k], s->own.lag_s);
    }
}

/* The past is kept at even steps, whatever the tick. An input is known only later, by what it did to a force.
 */
static void remember(rmpc_view *v, const double *x, double elapsed_s)
{
    enum { ROWS = MODEL_MOST_PAST_STEPS };
    double before[ROWS + 1][STATES];
    for (int k = 0; k <= ROWS; k++)
        memcpy(before[k], !v->steps ? x : k < ROWS ? v->past[k] : v->x, sizeof v->x);
    memcpy(v->x, x, sizeof v->x);
    for (int k = ROWS - 1; k >= 0; k--) {
        const double ago_s = (ROWS - k) * RMPC_STEP_S, place = greater(k + elapsed_s / RMPC_STEP_S, 0);
        const int row = (int)lesser(place, ROWS);
        const double *from = before[row], *to = row < ROWS ? before[row + 1] : x;
        const double share = row < ROWS ? place - row : 1 - ago_s / elapsed_s,
                     *next = k + 1 < ROWS ? v->past[k + 1] : x;
        double *past = v->past[k];
        for (int i = 0; i < STATES; i++) past[i] = from[i] + share * (to[i] - from[i]);
        past[JERK] = (next[FORCE] - past[FORCE]) / RMPC_STEP_S;
        past[AHEAD_JERK] = past[JERK] + (next[RELATIVE_FORCE] - past[RELATIVE_FORCE]) / RMPC_STEP_S;
    }
    v->steps += v->steps <= ROWS;
}

/* How much further the distance that is safe without messages is: it lets the unit ahead stop dead. */
static double blind_extra_m(const rmpc_view *v, const rmpc_onboard *onboard)
{
    const rmpc_state dead = {v->ahead->position_m, 0, 0, 0};
    return v->blind ? rmpc_onboard_safety_m(onboard, &dead, v->own) - v->safety_m : 0;
}

/* The last chance for an emergency stop can lie beyond the safety distance: on a descent, where the service
 * brake ahead is stronger than its emergency brake, or while both brake. This keeps the unit clear of it,
 * however long the radio may fall silent. It changes slowly, so a step works out one place in turn. */
static double silence_extra_m(rmpc_view *v, const rmpc_onboard *onboard)
{
    v->turn = v->steps > 1 ? (v->turn + 1) % COUNT(v->beyond_m) : 0;
    for (int half = v->turn; half < (v->steps > 1 ? v->turn + 1 : COUNT(v->beyond_m)); half++) {
        const rmpc_state *ahead = &v->ahead[half * STEPS / 2], *own = &v->own[half * STEPS / 2];
        v->beyond_m[half] = rmpc_onboard_last_chance_m(onboard, ahead, own, NEVER_HEARD_S) -
                            (half ? rmpc_onboard_safety_m(onboard, ahead, own) : v->safety_m);
    }
    return v->blind ? 0 : greater(most_beyond_m(v) - SILENCE_SHARE * onboard->settings.control_margin_m, 0);
}

void rmpc_view_update(rmpc_view *v, rmpc_onboard *onboard, const rmpc_input *in, const rmpc_state *own,
                      const double *plan, int bound_to_plan)
{
    compare_gap(v, onboard, in);
    see_ahead(v, onboard, in);
    v->own[0] = *own;
    set_bounds(v, onboard, plan, bound_to_plan);
    const rmpc_state *ahead = v->ahead;
    v->safety_m = rmpc_onboard_safety_m(onboard, ahead, own);
    const double x[STATES] = {in->gap_m - v->safety_m - onboard->settings.control_margin_m,
                              ahead->speed_mps - own->speed_mps + v->tolerated_mps,
                              ahead->acceleration_mps2 - own->acceleration_mps2,
                              ahead->force_mps2 - own->force_mps2,
                              own->speed_mps,
                              own->acceleration_mps2,
                              own->force_mps2};
    remember(v, x, onboard->elapsed_s);
    const double extra_m = blind_extra_m(v, onboard) + silence_extra_m(v, onboard);
    v->aim_m = clamp(extra_m, x[SPACING] - LARGEST_ERROR_M, greater(x[SPACING], 0) + LARGEST_ERROR_M);
}
