#include "eco_drive/plan.h"

#include <string.h>

#include "common/bisection.h"
#include "common/plan_grid.h"
#include "common/windows.h"

void rmpc_plan_prepare(rmpc_plan *plan, rmpc_onboard *onboard)
{
    const int revision = route_revision(&onboard->line, &onboard->timetable),
              new_leg = plan->revision != revision;
    if (!new_leg && fabs(plan->force_gain / onboard->force_gain - 1) < 0.004 &&
        fabs(plan->resistance_gain - onboard->resistance_gain) < 0.1 &&
        fabs(plan->air_strength - onboard->air_strength) < 0.01)
        return;
    if (new_leg) plan->warm = 0;
    plan->revision = revision;
    plan->force_gain = onboard->force_gain;
    plan->resistance_gain = onboard->resistance_gain;
    plan->air_strength = onboard->air_strength;
    rmpc_onboard_refresh(onboard);
    rmpc_grid_survey(&plan->grid, onboard);
}

/* Put a simple run into the nodes and return its time: pull up to a speed, and coast where that is faster. */
static double cruise_at(rmpc_node *nodes, const rmpc_onboard *onboard, double top_mps)
{
    double time_s = 0;
    for (rmpc_node *node = nodes; node < nodes + MODEL_CELLS; node++) {
        const double pulled = crossed(onboard, onboard->full_traction, node->speed_mps, node).end;
        const double coasted = crossed(onboard, onboard->coast, node->speed_mps, node).end;
        const double end = fmax(fmax(fmin(pulled, kinetic(top_mps)), coasted), 0.01);
        if (!node[1].given) node[1].speed_mps = fmin(sqrt(2 * end), node[1].ceiling_mps);
        time_s += cell_time_s(node->speed_mps, node[1].speed_mps, cell_length_m(node));
    }
    return time_s;
}

static void guess_afresh(rmpc_plan *plan, const rmpc_onboard *onboard, double running_time_s)
{
    rmpc_bisection speed = {0.1, 150, 14};
    while (speed.halvings) bisect(&speed, cruise_at(plan->nodes, onboard, midpoint(&speed)) > running_time_s);
    cruise_at(plan->nodes, onboard, speed.high);
    plan->time_value = plan->usual_time_value = FIRST_TIME_VALUE_W_PER_KG;
}

static void guess_from_last_plan(rmpc_plan *plan)
{
    const rmpc_node *old = plan->before;
    for (rmpc_node *node = plan->nodes + 1; node < plan->nodes + MODEL_CELLS; node++) {
        while (old + 1 < plan->before + MODEL_CELLS && old[1].position_m < node->position_m) old++;
        const double share = clamp((node->position_m - old->position_m) / cell_length_m(old), 0, 1);
        const double old_mps = speed_between(old->speed_mps, old[1].speed_mps, share);
        /* Stay within reach of the node before, in case the train has left the plan. */
        const double from_mps = node[-1].speed_mps, length_m = cell_length_m(node - 1);
        const double down = fmin(MODEL_PEAK_ELECTRIC_BRAKE + MODEL_AIR_BRAKE + 0.5, MODEL_MAX_DECELERATION);
        const double up = fmin(MODEL_PEAK_TRACTION + 0.5, MODEL_MAX_ACCELERATION);
        node->speed_mps =
            clamp(old_mps, speed_after(from_mps, -down, length_m), speed_after(from_mps, up, length_m));
        node->speed_mps = fmin(node->speed_mps, node->ceiling_mps);
    }
}

static double planned_rate(const rmpc_node *node)
{
    return cell_acceleration(node->speed_mps, node[1].speed_mps, cell_length_m(node));
}

static double middle_mps(const rmpc_node *node)
{
    return speed_between(node->speed_mps, node[1].speed_mps, 0.5);
}

static double planned_force(const rmpc_onboard *onboard, const rmpc_node *node)
{
    const double resistance = model_forces(middle_mps(node)).resistance;
    return (planned_rate(node) + onboard->resistance_gain * resistance +
            MODEL_GRAVITY * track_in(onboard, node, middle_mps(node)).slope) /
           onboard->force_gain;
}

/* A cell whose force lies between its neighbours' holds a switch, at the share that gives that mean. */
static void find_switches(rmpc_plan *plan, const rmpc_onboard *onboard, double present_force)
{
    enum { CELLS = 2 * MODEL_MOST_HORIZON_CELLS };
    double forces[CELLS + 3] = {present_force, present_force}, *force = forces + 2;
    for (int k = 0; k <= CELLS; k++) force[k] = planned_force(onboard, &plan->nodes[k]);
    for (int k = 0; k + 1 < CELLS && plan->grid.switch_count < MOST_SWITCHES; k++) {
        const double jump = force[k - 1] - force[k + 1];
        if (fabs(jump) < LEAST_SWITCH_MPS2 || fabs(jump) < fabs(force[k] - force[k + 2]) ||
            fabs(jump) < fabs(force[k - 2] - force[k]))
            continue;
        const double share = clamp((force[k] - force[k + 1]) / jump, 0, 1);
        const double from_m = plan->nodes[k].position_m, to_m = plan->nodes[k + 1].position_m;
        plan->grid.switches_m[plan->grid.switch_count++] = from_m + share * (to_m - from_m);
    }
}

int rmpc_plan_update(rmpc_plan *plan, const rmpc_handle *h, double from_s, double interval_s)
{
    const rmpc_onboard *onboard = &h->onboard;
    rmpc_motion ahead = rmpc_motion_ahead(onboard, &h->estimator.motion);
    const double ceiling =
        ceiling_at(onboard, ahead.position_m); /* a little above it is the guard's business */
    if (ahead.speed_mps < ceiling + 0.1 + headroom_mps(onboard, ahead.speed_mps))
        ahead.speed_mps = fmin(ahead.speed_mps, ceiling);
    const int pulls = ahead.speed_mps < 1 || h->driving.choice >= onboard->full_traction;
    const double rate =
        pulls
            ? law_at(onboard, &onboard->choices[onboard->full_traction], ahead.speed_mps, open_track(0)).rate
            : 0;
    plan->grid.switch_count = 0;
    if (plan->warm) find_switches(plan, onboard, ahead.drive - ahead.air_brake);
    memcpy(plan->before, plan->nodes, sizeof plan->before);
    rmpc_grid_lay(&plan->grid, onboard, &ahead, rate, plan->nodes);
    rmpc_windows_lay(plan->nodes, plan->warm ? plan->before : NULL, MODEL_CELLS, &onboard->timetable,
                     (rmpc_fix){from_s, ahead.position_m, ahead.speed_mps}, window_margin_s(onboard));
    rmpc_grid_bound(onboard, &ahead, plan->nodes);
    /* What cannot be made up is not asked for. */
    const double shortest_s = cruise_at(plan->nodes, onboard, HUGE_VAL);
    const double running_time_s = fmax(stop_ahead(&onboard->timetable)->arrival_s - from_s,
                                       shortest_s + rmpc_windows_ease(plan->nodes, MODEL_CELLS));
    if (plan->warm) guess_from_last_plan(plan);
    else guess_afresh(plan, onboard, running_time_s);
    rmpc_plan_grid_equip(plan->nodes, MODEL_CELLS, &onboard->line, MODEL_TRAIN_LENGTH_M, rmpc_onboard_supply,
                         onboard);

    const double gain = plan->warm ? interval_s / TIME_VALUE_MEMORY_S : 1;
    if (!plan->warm) rmpc_least_energy_forget(plan->solver);
    for (int i = plan->warm ? 1 : COLD_ITERATIONS; i > 0; i--) {
        const double usual = plan->usual_time_value;
        const rmpc_goal goal = {running_time_s,
                                usual,
                                EARLY_SHARE * usual,
                                fmax(usual / LATENESS_SCALE_S, LEAST_STIFFNESS_W_PER_KG_S),
                                TRUST_FACTOR,
                                onboard->force_gain,
                                onboard->resistance_gain,
                                onboard->line.adhesion};
        plan->time_value = fmax(fmax(plan->time_value, usual), LEAST_CURVATURE_W_PER_KG);
        if (rmpc_least_energy_iterate(plan->solver, plan->nodes, &goal, &plan->time_value) < 0)
            return plan->warm = 0;
        plan->usual_time_value = clamp(usual + gain * (plan->time_value - usual), LEAST_TIME_VALUE_W_PER_KG,
                                       MOST_TIME_VALUE_W_PER_KG);
    }
    return plan->warm = 1;
}

rmpc_mode rmpc_plan_mode(const rmpc_plan *plan, const rmpc_onboard *onboard, int cell)
{
    const rmpc_node *node = &plan->nodes[cell];
    const struct model_forces most = model_forces(middle_mps(node));
    const double rate = planned_rate(node), force = planned_force(onboard, node);
    if (fabs(force) < COASTING_MPS2) return RMPC_MODE_COAST;
    if (force > 0.95 * (1 - node->traction_cut) * most.traction) return RMPC_MODE_TRACTION;
    if (fabs(rate) < 0.5 * fabs(force)) return RMPC_MODE_CRUISE;
    if (force > 0) return rate > 0 ? RMPC_MODE_TRACTION : RMPC_MODE_COAST;
    return onboard->electric_brake >= 0 && -force < 1.05 * most.electric ? RMPC_MODE_ELECTRIC_BRAKE
                                                                         : RMPC_MODE_BRAKE;
}
