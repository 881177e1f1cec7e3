#include "eco_drive/laws/paper.h"

#include <string.h>

#include "eco_drive/search.h"

/* Whether the plan rides a limit just above, which the weakest spell of traction would overshoot. */
static int gap_is_for_cruise(const rmpc_plan *plan, const rmpc_handle *h)
{
    const rmpc_onboard *onboard = &h->onboard;
    const rmpc_node *now = plan->nodes, *later = now + onboard->settings.horizon_cells;
    const rmpc_choice *weakest = &onboard->choices[onboard->choice_count - 1];
    const double rate = law_at(onboard, weakest, now->speed_mps, open_track(now->slope)).rate;
    const double gap_mps = now->ceiling_mps - now->speed_mps;
    const double spell_mps = rate * (onboard->settings.min_mode_time_s + onboard->settings.step_s);
    return h->driving.choice < onboard->full_traction && gap_mps > 0.1 && gap_mps < spell_mps &&
           later->ceiling_mps == now->ceiling_mps && later->speed_mps > later->ceiling_mps - 0.05;
}

static rmpc_search search_for(const rmpc_plan *plan, const rmpc_handle *h, double gamma)
{
    const rmpc_onboard *onboard = &h->onboard;
    const rmpc_settings *settings = &onboard->settings;
    return (rmpc_search){
        .nodes = plan->nodes,
        .nodes_count = settings->horizon_cells + 1,
        .choices = onboard->choices,
        .choices_count = onboard->choice_count,
        .cruise = onboard->cruise,
        .brake = onboard->brake,
        .current = h->driving.choice,
        .allowed = rmpc_handle_allowed(h),
        .last_force = h->driving.force,
        .age_s = h->driving.age_s,
        .min_mode_time_s = onboard->cadence.mode_s,
        .grace_mps = GRACE_SHARE * settings->speed_margin_mps,
        .weights.gamma = gamma,
        .weights.force_gain = onboard->force_gain,
        .weights.resistance_gain = onboard->resistance_gain,
    };
}

typedef struct {
    int choice; /* -1 if there is no change within the horizon */
    double time_s, distance_m;
} change;

/* The first place after the start where the best sequence leaves a choice. */
static change first_change(const rmpc_search *search, const rmpc_sequence *best, int from)
{
    for (int k = 0; k + 1 < search->nodes_count; k++) {
        const rmpc_node *node = &search->nodes[k];
        const int at_node = k > 0 && best->choice[k] != from;
        if (!at_node && best->then[k] == from) continue;
        const double share = at_node ? 0 : best->until[k];
        return (change){at_node ? best->choice[k] : best->then[k],
                        node->time_s + share * (node[1].time_s - node->time_s),
                        node->position_m + share * cell_length_m(node) - search->nodes->position_m};
    }
    return (change){-1, HUGE_VAL, HUGE_VAL};
}

/* The next change: in the best sequence or, past the horizon, in the relaxed plan. */
static void advise(const rmpc_plan *plan, const rmpc_onboard *onboard, int choice, change next,
                   rmpc_output *out)
{
    if (next.choice >= 0) {
        out->next_mode = (rmpc_mode)onboard->choices[next.choice].mode;
        out->next_handle = handle_position(onboard, next.choice);
        out->change_in_m = next.distance_m;
        out->change_in_s = next.time_s;
        return;
    }
    for (int k = onboard->settings.horizon_cells; k < MODEL_CELLS; k++) {
        const rmpc_mode mode = rmpc_plan_mode(plan, onboard, k);
        if ((int)mode == onboard->choices[choice].mode) continue;
        out->next_mode = mode;
        out->next_handle = (mode == RMPC_MODE_TRACTION) * handle_position(onboard, onboard->full_traction) -
                           (mode >= RMPC_MODE_ELECTRIC_BRAKE);
        out->change_in_s = plan->nodes[k].time_s;
        out->change_in_m = plan->nodes[k].position_m - plan->nodes[0].position_m;
        return;
    }
}

rmpc_decision rmpc_paper_decide(rmpc_plan *plan, rmpc_handle *h, const rmpc_input *in, rmpc_output *out)
{
    const rmpc_settings *settings = &h->onboard.settings;
    const double gamma = in->gamma > 0 ? in->gamma : settings->gamma;
    const double from_s = in->time_s + h->onboard.delay_s + MODEL_DRIVE_LAG_S;
    rmpc_decision decision = {-1, HUGE_VAL, 0, 1};
    if (!rmpc_plan_update(plan, h, from_s, settings->step_s)) return decision;
    const int closing = gap_is_for_cruise(plan, h);
    const double below_mps = plan->nodes->ceiling_mps - plan->nodes->speed_mps;
    const int near =
        h->driving.choice != h->onboard.cruise && below_mps < 0.1 + settings->step_s * fabs(h->driving.force);
    h->cruising = closing || near ? CRUISE_CLOSES_GAP : CRUISE_KEEPS;
    rmpc_search search = search_for(plan, h, gamma);
    rmpc_choice choices[MODEL_MOST_CHOICES];
    search.choices = memcpy(choices, h->onboard.choices, sizeof choices);
    for (int i = 0; i < search.choices_count; i++) /* the search knows nothing of adhesion or of a reserve */
        if (choices[i].law[LAW_AIM] != 0 && (adhesion_is_limited(&h->onboard) || h->onboard.driver.human))
            choices[i].law[LAW_AIM] = law_at(&h->onboard, &choices[i], plan->nodes->speed_mps,
                                             track_in(&h->onboard, plan->nodes, plan->nodes->speed_mps))
                                          .rate;
    if (closing) choices[search.cruise].law[LAW_AIM] = CRUISE_TRIM_MPS2;
    rmpc_sequence best;
    rmpc_search_solve(&search, &best);
    if (!isfinite(best.cost)) return decision;

    /* End this step where the next change is due, or make that change now if it is all but due. */
    const double shortest_s = h->onboard.cadence.shortest_s, longest_s = LONGEST_STEP * settings->step_s;
    decision.choice = best.choice[0];
    change next = first_change(&search, &best, decision.choice);
    const double wait_s =
        next.time_s <= longest_s + settings->step_s ? rmpc_handle_withheld_s(h, next.choice) : 0;
    const double change_s = wait_s > 0 ? wait_s : next.time_s;
    if (change_s < shortest_s / 2 && (search.allowed >> next.choice & 1)) {
        decision.choice = next.choice;
        next = first_change(&search, &best, decision.choice);
    } else if (change_s <= longest_s) {
        decision.change_s = fmax(change_s, shortest_s);
        decision.braking_due = wait_s > 0;
    }
    advise(plan, &h->onboard, decision.choice, next, out);
    out->arrival_s = from_s + plan->nodes[MODEL_CELLS].time_s;
    return decision;
}
