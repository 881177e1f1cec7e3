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

static void see_ahead(rmpc_view *v, rmpc_onboard *onboard, const rmpc_input *in)
{
    const rmpc_settings *s = &onboard->settings;
    const rmpc_message *message = &in->from_ahead;
    const double age_s = in->time_s - message->sent_s;
    v->age_s = message->rate_mps2 > 0 && age_s >= 0 ? age_s : 1e6;
    v->blind = v->age_s > s->message_timeout_s + 1e-6;
    const double known_rate = message->rate_mps2 > 0 ? message->rate_mps2 : s->ahead.rate_mps2;
    onboard->ahead_rate_mps2 = clamp(known_rate + s->rate_slew_mps3 * v->age_s, s->ahead.lowest_rate_mps2,
                                     s->ahead.highest_rate_mps2);

    rmpc_state state = {0, 0, message->acceleration_mps2, message->force_mps2};
    const int skipped = v->blind ? STEPS + 1 : (int)(v->age_s / RMPC_STEP_S + 0.5);
    if (v->blind) {
        const double before = v->steps ? v->ahead->acceleration_mps2 : 0;
        const double sensed = v->steps ? (in->ahead_speed_mps - v->ahead->speed_mps) / RMPC_STEP_S : 0;
        state.acceleration_mps2 = state.force_mps2 =
            clamp(before + (sensed - before) * RMPC_STEP_S / SENSING_S, -5, 5);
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
        v->jerk_mps3[k] = planned(plan, k + 1);
        v->jerk_min[k] = greater(v->jerk_mps3[k] - change, -most); /* (24f) and (24g) */
        v->jerk_max[k] = lesser(v->jerk_mps3[k] + change, most);
        v->own[k + 1] = advanced(own, v->jerk_mps3[k], s->own.lag_s);
    }
}

/* The inputs of the step before are known only now, by what they did to the forces. */
static void remember(rmpc_view *v, const double *x)
{
    double *last = v->past[MODEL_MOST_PAST_STEPS - 1];
    if (v->steps == 0) {
        memset(v->past, 0, sizeof v->past);
        for (int k = 0; k < MODEL_MOST_PAST_STEPS; k++) memcpy(v->past[k], x, sizeof v->x);
    } else {
        memmove(v->past[0], v->past[1], sizeof v->past - sizeof v->past[0]);
        memcpy(last, v->x, sizeof v->x);
        last[JERK] = (x[FORCE] - last[FORCE]) / RMPC_STEP_S;
        last[AHEAD_JERK] = last[JERK] + (x[RELATIVE_FORCE] - last[RELATIVE_FORCE]) / RMPC_STEP_S;
    }
    memcpy(v->x, x, sizeof v->x);
    v->steps += v->steps <= MODEL_MOST_PAST_STEPS;
}

/* How much further the distance that is safe without messages is: it lets the unit ahead stop dead. */
static double blind_extra_m(const rmpc_view *v, const rmpc_onboard *onboard)
{
    const rmpc_state dead = {v->ahead->position_m, 0, 0, 0};
    return v->blind ? rmpc_onboard_safety_m(onboard, &dead, v->own) - v->safety_m : 0;
}

/* On a descent the service brake of the unit ahead can be stronger than its emergency brake. The guard allows
 * for that and the safety distance does not, so this is the most by which the guard could ask for more. */
static double descent_extra_m(const rmpc_view *v, const rmpc_onboard *onboard)
{
    const rmpc_unit *unit = &onboard->settings.ahead;
    double extra_m = 0;
    for (int k = STEPS; k >= 0 && !v->blind; k -= EXACT_EVERY_STAGES) {
        const rmpc_state ahead = {v->ahead[k].position_m, v->ahead[k].speed_mps,
                                  onboard->settings.min_force_mps2, 0};
        const rmpc_stopping stop =
            rmpc_stopping_shortest(&onboard->line, unit, onboard->ahead_rate_mps2, &ahead, 0);
        if (-stop.effort_mps2 > stop.rate_mps2 * rmpc_fade(unit, ahead.speed_mps))
            extra_m = greater(extra_m, rmpc_onboard_last_chance_m(onboard, &ahead, &v->own[k], v->age_s) -
                                           rmpc_onboard_safety_m(onboard, &v->ahead[k], &v->own[k]));
    }
    return extra_m;
}

void rmpc_view_update(rmpc_view *v, rmpc_onboard *onboard, const rmpc_input *in, const rmpc_state *own,
                      const double *plan, int bound_to_plan)
{
    see_ahead(v, onboard, in);
    v->own[0] = *own;
    set_bounds(v, onboard, plan, bound_to_plan);
    const rmpc_state *ahead = v->ahead;
    v->safety_m = rmpc_onboard_safety_m(onboard, ahead, own);
    const double x[STATES] = {in->gap_m - v->safety_m - onboard->settings.control_margin_m,
                              ahead->speed_mps - own->speed_mps,
                              ahead->acceleration_mps2 - own->acceleration_mps2,
                              ahead->force_mps2 - own->force_mps2,
                              own->speed_mps,
                              own->acceleration_mps2,
                              own->force_mps2};
    remember(v, x);
    v->aim_m = clamp(blind_extra_m(v, onboard) + descent_extra_m(v, onboard), x[SPACING] - LARGEST_ERROR_M,
                     greater(x[SPACING], 0) + LARGEST_ERROR_M);
}
