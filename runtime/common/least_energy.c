#include "common/least_energy.h"

#include "common/adhesion.h"
#include "common/solver.h"

struct rmpc_least_energy {
    rmpc_solver *solver;
    int cells;
    rmpc_stage *stages;
};

rmpc_least_energy *rmpc_least_energy_create(rmpc_pool *pool, int cells)
{
    rmpc_least_energy *planner = rmpc_pool_take(pool, 1, sizeof *planner);
    if (!planner) return NULL;
    *planner = (rmpc_least_energy){rmpc_solver_create(pool, cells), cells,
                                   rmpc_pool_take(pool, cells + 1, sizeof(rmpc_stage))};
    return planner->solver && planner->stages ? planner : NULL;
}

void rmpc_least_energy_forget(rmpc_least_energy *planner) { rmpc_solver_forget(planner->solver); }

static double guessed_speed(const rmpc_node *node)
{
    if (node->given) return node->speed_mps;
    return fmax(fmin(fmax(node->speed_mps, node->floor_mps), node->ceiling_mps), SLOWEST_GUESS_MPS);
}

static void set_node(rmpc_stage *stage, const rmpc_node *node, double trust)
{
    const double guess = stage->state.kinetic = kinetic(guessed_speed(node)) / MODEL_SCALE;
    stage->state_min.kinetic = guess - 1;
    stage->state_max.kinetic = guess + 1;
    if (node->given) return;
    const double floor_mps = fmin(node->floor_mps, REACHABLE_SHARE * node->ceiling_mps);
    stage->state_min.kinetic = fmax(guess / trust, kinetic(floor_mps) / MODEL_SCALE);
    stage->state_max.kinetic = fmax(fmin(guess * trust, kinetic(node->ceiling_mps) / MODEL_SCALE), guess);
}

/* Returns the time that the guess takes over it. */
static double set_cell(rmpc_stage *stage, const rmpc_node *node, const rmpc_goal *goal, double time_value)
{
    const double length_m = cell_length_m(node);
    const double from = guessed_speed(node), to = guessed_speed(node + 1);
    stage->parameters = (rmpc_ocp_parameters){.length_m = length_m,
                                              .slope = node->slope,
                                              .tunnel_drag = node->tunnel_drag,
                                              .traction_cut = node->traction_cut,
                                              .electric_cut = node->electric_cut,
                                              .force_gain = goal->force_gain,
                                              .resistance_gain = goal->resistance_gain,
                                              .from_free = !node->given,
                                              .from_speed = from,
                                              .to_free = !node[1].given,
                                              .to_speed = to};
    stage->weight = length_m / MODEL_SCALE;
    stage->input = (rmpc_ocp_input){.acceleration = cell_acceleration(from, to, length_m)};
    stage->costate = (rmpc_ocp_state){.time = fmax(time_value, LEAST_COSTATE_W_PER_KG)};

    /* The guess is always within the hard bounds, so that the QP has a solution. */
    const double rate = stage->input.acceleration;
    const double strongest =
        1 + goal->force_gain * (MODEL_PEAK_TRACTION + MODEL_PEAK_ELECTRIC_BRAKE + MODEL_AIR_BRAKE);
    const double grip = MODEL_GRAVITY * adhesion_at(goal->adhesion, speed_between(from, to, 0.5));
    const double hardest = fmin(fmin(MODEL_MAX_DECELERATION, strongest), grip + MODEL_GRAVITY * node->slope);
    const double driven = MODEL_DRIVEN_SHARE * grip;
    stage->input_min = (rmpc_ocp_input){.acceleration = fmin(-hardest, rate - INTERIOR_MPS2)};
    stage->input_max =
        (rmpc_ocp_input){.acceleration = fmax(fmin(MODEL_MAX_ACCELERATION, strongest), rate + INTERIOR_MPS2),
                         .traction = fmin(MODEL_PEAK_TRACTION, driven),
                         .electric_brake = fmax(fmin(MODEL_PEAK_ELECTRIC_BRAKE, driven), NO_BRAKE_MPS2)};
    stage->constraint_min = (rmpc_ocp_constraints){
        .traction_left = -NO_BRAKE_MPS2 * node->traction_cut,
        .electric_brake_left = -NO_BRAKE_MPS2 * (MODEL_PEAK_ELECTRIC_BRAKE > 0 ? node->electric_cut : 1)};
    stage->constraint_max = (rmpc_ocp_constraints){.air_brake = fmax(MODEL_AIR_BRAKE, NO_BRAKE_MPS2),
                                                   .traction_left = strongest,
                                                   .electric_brake_left = strongest};
    return cell_time_s(from, to, length_m);
}

#if MODEL_LONG_TRAIN
/* The drive changes between the middles of two cells. */
static void restrain(rmpc_stage *stages, const rmpc_node *nodes, int cells, const rmpc_goal *goal)
{
    double before_s = 0;
    stages->state.drive = goal->drive_mps2;
    for (int k = 0; k < cells; k++) {
        rmpc_stage *stage = &stages[k];
        rmpc_ocp_constraints *low = &stage->constraint_min, *high = &stage->constraint_max;
        const double time_s = MODEL_SCALE * (stage[1].state.time - stage->state.time);
        stage->parameters.care = goal->care;
        stage->parameters.change_s = (before_s + time_s) / (k ? 2 : 1);
        stage->input_max.traction = fmin(stage->input_max.traction, nodes[k].max_traction_mps2);
        stage->input_max.electric_brake =
            clamp(nodes[k].max_electric_brake_mps2, NO_BRAKE_MPS2, stage->input_max.electric_brake);
        high->air_brake = fmax(nodes[k].max_air_brake_mps2, NO_BRAKE_MPS2);
        stage->parameters.most_change =
            fmin(goal->drive_rate_mps3 * stage->parameters.change_s, high->traction_left);
        low->drive_change = -1;
        high->drive_change = 1;
        low->aimed_traction = -1;
        high->aimed_traction = fmin(goal->aimed_traction_mps2, high->traction_left);
        before_s = time_s;
    }
}
#endif

/* A window that binds is held at its bound by an augmented Lagrangian, as the arrival is. A second before it
 * is worth the window's value more than one after it. */
static void hold_windows(rmpc_stage *stages, const rmpc_node *nodes, int cells, const rmpc_goal *goal,
                         double time_value)
{
    for (int k = cells - 1; k > 0; k--) {
        const rmpc_node *node = &nodes[k];
        const double value = node->window_value;
        const double stiffness = goal->stiffness * fmax(fabs(value) / fmax(goal->time_value, 1), 1);
        stages[k - 1].costate.time = fmax(time_value += value, LEAST_COSTATE_W_PER_KG);
        if (value == 0) continue;
        const double bound_s = (value > 0 ? node->latest_s : node->earliest_s) - node->unseen_s;
        stages[k].parameters.due = (bound_s - value / stiffness) / MODEL_SCALE;
        stages[k].parameters.urgency = sqrt(stiffness * MODEL_SCALE / stages[k].weight);
    }
}

/* The window's new value. It is let go where that changes its sign. */
static double revalue(rmpc_node *node, const rmpc_stage *stage)
{
    const rmpc_ocp_parameters *p = &stage->parameters;
    const double value = stage->weight * p->urgency * p->urgency * (stage->state.time - p->due);
    node->window_value =
        value * node->window_value > 0 ? clamp(value, -MOST_WINDOW_W_PER_KG, MOST_WINDOW_W_PER_KG) : 0;
    return value;
}

/* Returns whether the plan misses any window that did not bind. */
static int bind_windows(rmpc_node *nodes, int cells)
{
    int missed = 0;
    for (rmpc_node *node = nodes + 1; node < nodes + cells; node++) {
        const double time_s = node->time_s + node->unseen_s;
        const int late = node->latest_s > 0 && time_s > node->latest_s + WINDOW_TOLERANCE_S;
        if (node->window_value != 0 || !(late || time_s < node->earliest_s - WINDOW_TOLERANCE_S)) continue;
        node->window_value = late ? LEAST_WINDOW_W_PER_KG : -LEAST_WINDOW_W_PER_KG;
        missed = 1;
    }
    return missed;
}

static int solve(rmpc_least_energy *planner, rmpc_node *nodes, const rmpc_goal *goal, double *time_value)
{
    const int cells = planner->cells;
    rmpc_stage *stages = planner->stages;
    for (int k = 0; k <= cells; k++) set_node(&stages[k], &nodes[k], goal->trust);
    /* Summed outside the stages: gcc 12 at -O3 with AVX2 wrongly vectorises a sum that runs through them. */
    double time = stages[0].state.time = 0;
    for (int k = 0; k < cells; k++) {
        time += set_cell(&stages[k], &nodes[k], goal, *time_value) / MODEL_SCALE;
        stages[k + 1].state.time = time;
    }
    hold_windows(stages, nodes, cells, goal, *time_value);
#if MODEL_LONG_TRAIN
    restrain(stages, nodes, cells, goal);
#endif
    /* A quadratic penalty from a little before the due time has the goal's slope at that time. */
    const double early_s = (goal->time_value - goal->least_time_value) / goal->stiffness;
    stages[cells].parameters.due = (goal->running_time_s - early_s) / MODEL_SCALE;
    stages[cells].parameters.least_time_value = goal->least_time_value;
    stages[cells].parameters.urgency = sqrt(goal->stiffness * MODEL_SCALE);
    const rmpc_ocp_terminal earliest = {-stages[cells].parameters.urgency *
                                        (fabs(stages[cells].parameters.due) + 1)};
    const rmpc_ocp_terminal latest = {0};

    const int iterations = rmpc_solver_iterate(planner->solver, stages, &earliest, &latest);
    if (iterations < 0) return -1;
    double value = stages[0].costate.time;
    for (int k = 1; k < cells; k++) value -= revalue(&nodes[k], &stages[k]);
    *time_value = fmax(value, 0);
    nodes[0].time_s = 0;
    for (int k = 1; k <= cells; k++) {
        rmpc_node *node = &nodes[k];
        if (!node->given)
            node->speed_mps = fmax(sqrt(2 * MODEL_SCALE * fmax(stages[k].state.kinetic, 0)), 1e-3);
        node->time_s =
            node[-1].time_s + cell_time_s(node[-1].speed_mps, node->speed_mps, cell_length_m(node - 1));
    }
    return iterations;
}

int rmpc_least_energy_iterate(rmpc_least_energy *planner, rmpc_node *nodes, const rmpc_goal *goal,
                              double *time_value)
{
    const int iterations = solve(planner, nodes, goal, time_value);
    if (iterations < 0 || !bind_windows(nodes, planner->cells)) return iterations;
    const int more = solve(planner, nodes, goal, time_value);
    return iterations + (more > 0 ? more : 0);
}
