#include "coupling/plan.h"

#include <string.h>

#include "common/windows.h"

int rmpc_plan_init(rmpc_plan *plan, rmpc_pool *pool, const rmpc_profile *profile)
{
    plan->profile = profile;
    return (plan->solver = rmpc_least_energy_create(pool, MODEL_PLAN_CELLS)) != NULL;
}

static double reached_mps(const void *context, double from_m, double length_m, double speed_mps,
                          double wanted_mps)
{
    const rmpc_plan *plan = context;
    return rmpc_profile_reached_mps(plan->profile, from_m, length_m, speed_mps,
                                    greater(plan->share * wanted_mps, plan->least_mps));
}

static double running_time_s(rmpc_plan *plan, int flat_out)
{
    const rmpc_grid_driving driving = {reached_mps, plan, LEADER_TIMING_STEP_M, LEADER_TIMING_STEPS};
    return rmpc_plan_grid_time_s(plan->nodes, MODEL_PLAN_CELLS, &driving, flat_out);
}

/* Lays the grid, and returns the shortest time. The fastest run is the ceiling, which so holds every limit
 * of the profile. All units move as one, so the slope is the mean under the set. */
static double survey(rmpc_plan *plan, double time_s, rmpc_point from)
{
    const rmpc_onboard *onboard = plan->profile->onboard;
    const double set_m = greater(onboard->settings.set_length_m, onboard->settings.own.length_m);
    rmpc_node *nodes = plan->nodes, *last = nodes + MODEL_PLAN_CELLS;
    const rmpc_grid_shape shape = {from.position_m,
                                   stop_ahead(&plan->profile->timetable)->position_m,
                                   greater(from.speed_mps * REPLANNING_S, LEADER_CELL_M),
                                   LEADER_CELL_M,
                                   LEADER_STOP_GROWTH_FACTOR,
                                   PROFILE_HALVINGS};
    rmpc_plan_grid_lay(nodes, MODEL_PLAN_CELLS, shape);
    const rmpc_fix now = {time_s + profile_lead_s(plan->profile), from.position_m, from.speed_mps};
    rmpc_windows_lay(nodes, plan->saving ? plan->before : NULL, MODEL_PLAN_CELLS, &plan->profile->timetable,
                     now, LEADER_WINDOW_MARGIN_S);
    nodes->speed_mps = from.speed_mps;
    last->given = 0;
    const double shortest_s = running_time_s(plan, 1);
    nodes->given = last->given = 1;
    for (rmpc_node *node = nodes; node <= last; node++) {
        node->ceiling_mps = node->speed_mps;
        if (node == last) break;
        const double middle_m = (node->position_m + node[1].position_m - set_m) / 2;
        const double half_m = greater(set_m, cell_length_m(node)) / 2;
        node->slope = rmpc_line_slope(&onboard->line, middle_m - half_m, middle_m + half_m);
    }
    return shortest_s;
}

static int iterate(rmpc_plan *plan, double left_s)
{
    const rmpc_settings *s = &plan->profile->onboard->settings;
    rmpc_plan_grid_equip(plan->nodes, MODEL_PLAN_CELLS, &plan->profile->onboard->line, s->own.length_m,
                         rmpc_onboard_supply, plan->profile->onboard);
    double unseen_s = running_time_s(plan, 0), traction_n = 0;
    for (const rmpc_node *node = plan->nodes; node < plan->nodes + MODEL_PLAN_CELLS; node++)
        unseen_s -= cell_time_s(node->speed_mps, node[1].speed_mps, cell_length_m(node));
    for (int i = 0; i < RMPC_EFFORT_POINTS; i++) traction_n = greater(traction_n, s->traction_n[i]);

    /* The gains fit the train that the problem was compiled for to the one in the settings. */
    const double usual = plan->usual_time_value, speed_mps = lesser(s->cruise_mps, s->top_speed_mps);
    const rmpc_goal goal = {.running_time_s = left_s - unseen_s,
                            .time_value = usual,
                            .adhesion = plan->profile->onboard->line.adhesion,
                            .stiffness = usual / LEADER_LATENESS_S,
                            .trust = LEADER_TRUST_FACTOR,
                            .force_gain =
                                MODEL_EFFORT_SHARE * traction_n / s->inertia_kg / MODEL_PEAK_TRACTION,
                            .resistance_gain = davis(s->own.resistance, speed_mps) /
                                               greater(davis(model_resistance, speed_mps), 1e-9)};
    plan->time_value = greater(plan->time_value, usual);
    if (rmpc_least_energy_iterate(plan->solver, plan->nodes, &goal, &plan->time_value) < 0) return 0;
    plan->usual_time_value = clamp(usual + LEADER_LEARNING_SHARE * (plan->time_value - usual),
                                   LEADER_LEAST_VALUE_W_PER_KG, LEADER_MOST_VALUE_W_PER_KG);
    return 1;
}

/* Where using all of the time would cost energy, the plan would rather wait just short of the stop. */
static void avoid_waiting(rmpc_plan *plan, double left_s)
{
    for (int i = 0; i < SLOWING_ITERATIONS; i++) {
        const double whole = running_time_s(plan, 0) / (left_s - TIMING_ERROR_S);
        const double used = rmpc_windows_used(plan->nodes, MODEL_PLAN_CELLS, whole);
        if (used >= 1) return;
        plan->share *= used;
    }
}

int rmpc_plan_update(rmpc_plan *plan, double time_s, rmpc_point from)
{
    const rmpc_timetable *timetable = &plan->profile->timetable;
    const rmpc_stop *stop = stop_ahead(timetable);
    if (plan->revision != plan->profile->revision) plan->early_s = 0;
    double left_s = stop->arrival_s - plan->early_s - profile_delay_s(plan->profile) - time_s;
    const double left_m = stop->position_m - from.position_m;
    if (plan->revision != plan->profile->revision) plan->late_s = plan->saving = 0;
    else if (within(time_s - plan->made_s, 0, REPLANNING_S - RMPC_STEP_S / 2)) return 1;
    plan->revision = plan->profile->revision;
    plan->made_s = time_s;
    const int timed = rmpc_timetable_point_after(timetable, from.position_m) != NULL;
    if (!timed && (stop->arrival_s == 0 || left_s < 0)) plan->saving = 0;
    if ((!timed && (stop->arrival_s == 0 || left_s < LAST_PLAN_S)) || left_m < LAST_PLAN_M) return 1;

    const int fresh = !plan->saving;
    plan->least_mps = lesser(LEAST_TARGET_MPS, LEAST_PACE_SHARE * left_m / greater(left_s, LAST_PLAN_S));
    plan->share = 1;
    memcpy(plan->before, plan->nodes, sizeof plan->before);
    const double shortest_s = survey(plan, time_s, from),
                 wait_s = rmpc_windows_ease(plan->nodes, MODEL_PLAN_CELLS);
    plan->late_s = stop->arrival_s > 0 ? wait_s + shortest_s - left_s - plan->early_s : 0;
    left_s = greater(left_s, wait_s + shortest_s);
    if (!(plan->saving = left_s > shortest_s + (fresh ? TIMING_ERROR_S : 0))) return 1;
    for (rmpc_node *node = plan->nodes + 1; node < plan->nodes + MODEL_PLAN_CELLS; node++)
        node->speed_mps = fresh
                              ? node->ceiling_mps * shortest_s / left_s
                              : lesser(rmpc_plan_grid_speed(plan->before, MODEL_PLAN_CELLS, node->position_m),
                                       node->ceiling_mps);
    if (fresh) rmpc_least_energy_forget(plan->solver);
    if (fresh) plan->time_value = plan->usual_time_value = LEADER_FIRST_VALUE_W_PER_KG;
    int solved = 0;
    for (int i = fresh ? LEADER_FIRST_ITERATIONS : 1; i > 0; i--) solved |= iterate(plan, left_s);
    avoid_waiting(plan, left_s);
    return solved;
}

double rmpc_plan_speed(const void *context, double position_m)
{
    const rmpc_plan *plan = context;
    if (!plan->saving) return HUGE_VAL;
    return greater(plan->share * rmpc_plan_grid_speed(plan->nodes, MODEL_PLAN_CELLS, position_m),
                   plan->least_mps);
}
