#include "decide.h"

#include <string.h>

#include "search.h"

#define SPEED_WEIGHT 0.5         /* J/kg per (m/s)^2 */
#define LEAST_ARRIVAL_WEIGHT 1.5 /* J/kg per s^2 */
#define SPELL_J_PER_KG 15.0      /* about the least traction a driver can give at speed */
#define WORTH_RELEASING_M 0.7

/* Under the default cost, a raised gamma makes energy cheaper for a few seconds, so that traction is brought
 * forward to now. A punctual train would only brake away anything beyond the traction it had planned, so the
 * discount ends there, and is never so deep that pulling in order to regenerate would pay. */
static double energy_price(rmpc_optimiser *o, const rmpc_driver *d, double gamma)
{
    const rmpc_settings *settings = &d->world.settings;
    const double price = (1 / gamma - 1) / (1 / settings->gamma - 1);
    if (settings->paper_cost || price >= 1 || !o->outlook.warm) {
        o->spare_work = HUGE_VAL;
        return settings->paper_cost ? 1 : clamp(price, 1, 10);
    }
    if (isinf(o->spare_work)) {
        int later = 0;
        while (later < MODEL_CELLS && rmpc_outlook_mode(&o->outlook, &d->world, later) == RMPC_MODE_TRACTION)
            later++;
        const int worthwhile = rmpc_outlook_traction(&o->outlook, &d->world, later) > 2 * SPELL_J_PER_KG;
        o->spare_work = worthwhile ? rmpc_outlook_traction(&o->outlook, &d->world, 0) - SPELL_J_PER_KG : 0;
    }
    o->spare_work -= fmax(d->driving.force, 0) * d->estimator.motion.speed_mps * settings->step_s;
    return o->spare_work > 0 ? clamp(MODEL_ROUND_TRIP + 0.05, price, 1) : 1;
}

/* One iteration of the relaxed plan, from the state a lag ahead. 0 if it failed. */
static int replan(rmpc_optimiser *o, const rmpc_driver *d, double from_s, double gamma)
{
    const rmpc_world *world = &d->world;
    rmpc_motion ahead = rmpc_motion_ahead(world, &d->estimator.motion);
    const double ceiling =
        ceiling_at(world, ahead.position_m); /* a little above it is the guard's business */
    if (ahead.speed_mps < ceiling + 0.1 + world->settings.speed_margin_mps)
        ahead.speed_mps = fmin(ahead.speed_mps, ceiling);
    double force, rate = 0;
    if (ahead.speed_mps < 1 || d->driving.choice >= world->full_traction)
        model_law(world->choices[world->full_traction].law, ahead.speed_mps, 0, world->agility, world->drag,
                  &force, &rate);
    const double price = energy_price(o, d, gamma);
    return rmpc_outlook_update(&o->outlook, world, &ahead, rate, stop_ahead(world)->arrival_s - from_s,
                               price);
}

/* Whether the plan rides a limit just above, which the weakest spell of traction would overshoot. */
static int gap_is_for_cruise(const rmpc_outlook *outlook, const rmpc_driver *d)
{
    const rmpc_world *world = &d->world;
    const rmpc_node *now = outlook->nodes, *later = now + world->settings.horizon_cells;
    double force, rate;
    model_law(world->choices[world->choice_count - 1].law, now->speed_mps, now->slope, world->agility,
              world->drag, &force, &rate);
    const double gap_mps = now->ceiling_mps - now->speed_mps;
    const double spell_mps = rate * (world->settings.min_mode_time_s + world->settings.step_s);
    return d->driving.choice < world->full_traction && gap_mps > 0.1 && gap_mps < spell_mps &&
           later->ceiling_mps == now->ceiling_mps && later->speed_mps > later->ceiling_mps - 0.05;
}

static rmpc_search search_for(const rmpc_outlook *outlook, const rmpc_driver *d, double gamma)
{
    const rmpc_world *world = &d->world;
    const rmpc_settings *settings = &world->settings;
    return (rmpc_search){
        .nodes = outlook->nodes,
        .nodes_count = settings->horizon_cells + 1,
        .choices = world->choices,
        .choices_count = world->choice_count,
        .cruise = world->cruise,
        .brake = world->brake,
        .current = d->driving.choice,
        .allowed = rmpc_driver_allowed(d),
        .paper_cost = settings->paper_cost,
        .last_force = d->driving.force,
        .age_s = d->driving.age_s,
        .min_mode_time_s = settings->min_mode_time_s,
        .switch_cost = settings->switch_cost_j_per_kg,
        .gamma = gamma,
        .agility = world->agility,
        .drag = world->drag,
        .time_value = outlook->time_value,
        .grace_mps = 0.7 * settings->speed_margin_mps,
        .speed_weight = SPEED_WEIGHT,
        .arrival_weight = fmax(outlook->usual_time_value / 4, LEAST_ARRIVAL_WEIGHT),
        .arrival_slope = rmpc_outlook_arrival_slope(outlook, world, settings->horizon_cells),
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
        return (change){
            at_node ? best->choice[k] : best->then[k], node->time_s + share * (node[1].time_s - node->time_s),
            node->position_m + share * (node[1].position_m - node->position_m) - search->nodes->position_m};
    }
    return (change){-1, HUGE_VAL, HUGE_VAL};
}

/* The next change: in the best sequence or, past the horizon, in the relaxed plan. */
static void advise(const rmpc_outlook *outlook, const rmpc_world *world, int choice, change next,
                   rmpc_output *out)
{
    if (next.choice >= 0) {
        out->next_mode = (rmpc_mode)world->choices[next.choice].mode;
        out->change_in_m = next.distance_m;
        return;
    }
    for (int k = world->settings.horizon_cells; k < MODEL_CELLS; k++) {
        const rmpc_mode mode = rmpc_outlook_mode(outlook, world, k);
        if ((int)mode == world->choices[choice].mode) continue;
        out->next_mode = mode;
        out->change_in_m = outlook->nodes[k].position_m - outlook->nodes[0].position_m;
        return;
    }
}

rmpc_decision rmpc_decide(rmpc_optimiser *o, rmpc_driver *d, const rmpc_input *in, rmpc_output *out)
{
    const rmpc_settings *settings = &d->world.settings;
    const double gamma = in->gamma > 0 ? in->gamma : settings->gamma;
    const double from_s = in->time_s + d->world.delay_s + MODEL_DRIVE_LAG_S;
    rmpc_decision decision = {-1, HUGE_VAL, 0};
    if (!replan(o, d, from_s, gamma)) return decision;
    d->up_to_limit = gap_is_for_cruise(&o->outlook, d);
    rmpc_search search = search_for(&o->outlook, d, gamma);
    rmpc_choice choices[MODEL_MOST_CHOICES];
    search.choices = memcpy(choices, d->world.choices, sizeof choices);
    if (d->up_to_limit) choices[search.cruise].law[LAW_AIM] = CRUISE_TRIM_MPS2;
    rmpc_sequence best;
    rmpc_search_solve(&search, &best);
    if (!isfinite(best.cost)) return decision;

    /* End this step where the next change is due, or make that change now if it is all but due. */
    const double shortest_s = SHORTEST_STEP * settings->step_s, longest_s = LONGEST_STEP * settings->step_s;
    decision.choice = best.choice[0];
    change next = first_change(&search, &best, decision.choice);
    const double wait_s =
        next.time_s <= longest_s + settings->step_s ? rmpc_driver_withheld_s(d, next.choice) : 0;
    const double change_s = wait_s > 0 ? wait_s : next.time_s;
    if (change_s < shortest_s / 2 && (search.allowed >> next.choice & 1)) {
        decision.choice = next.choice;
        next = first_change(&search, &best, decision.choice);
    } else if (change_s <= longest_s) {
        decision.change_s = fmax(change_s, shortest_s);
        decision.braking_due = wait_s > 0;
    }
    advise(&o->outlook, &d->world, decision.choice, next, out);
    out->arrival_s = from_s + o->outlook.nodes[MODEL_CELLS].time_s;
    return decision;
}

rmpc_decision rmpc_decide_finish(const rmpc_driver *d, const rmpc_outcome *braking, rmpc_output *out)
{
    const rmpc_world *world = &d->world;
    const int short_of_stop = braking->short_m > WORTH_RELEASING_M + braking->spread_m;
    if ((d->driving.choice == world->coast || short_of_stop) && rmpc_driver_may(d, world->coast)) {
        out->next_mode = RMPC_MODE_BRAKE;
        out->change_in_m = clamp(braking->short_m, 0, out->change_in_m);
        return (rmpc_decision){world->coast, HUGE_VAL, 0};
    }
    rmpc_decision decision = {rmpc_driver_towards_braking(d), HUGE_VAL, 0};
    if (short_of_stop) { /* the release fits once the least time in coast covers no more than the gap */
        const double step_s = world->settings.step_s,
                     coasting_s = fmax(world->settings.min_mode_time_s, step_s);
        const double release_mps = 0.9 * (braking->short_m - 2 * braking->spread_m - 0.1) / coasting_s;
        const double above_mps = rmpc_motion_ahead(world, &d->estimator.motion).speed_mps - release_mps;
        const double wait_s = above_mps / fmax(world->agility * -d->driving.force, 0.01);
        if (wait_s < LONGEST_STEP * step_s) decision.change_s = fmax(wait_s, SHORTEST_STEP * step_s);
    }
    return decision;
}
