#include "heavy_haul/plan.h"

#include <string.h>

#include "common/bisection.h"
#include "common/plan_grid.h"
#include "common/windows.h"

int rmpc_plan_init(rmpc_plan *plan, rmpc_pool *pool, const rmpc_limits *limits)
{
    plan->limits = limits;
    return (plan->solver = rmpc_least_energy_create(pool, PLAN_CELLS)) != NULL;
}

static double ceiling_mps(const rmpc_plan *plan, const rmpc_curve *curve, double position_m)
{
    const double given_mps = curve ? rmpc_curve_given(curve, position_m).speed_mps : HUGE_VAL;
    const double speed_mps = lesser(planned_mps(plan->limits, position_m), greater(given_mps, CREEP_MPS));
    if (!MODEL_CONVENTIONAL) return speed_mps;
    /* Right on a braking curve, any error would call for an application, which is too much near a stop. */
    const double left_m = stop_ahead(&plan->limits->timetable)->position_m - position_m;
    return lesser(speed_mps, planned_mps(plan->limits,
                                         position_m + lesser(DYNAMIC_RESERVE_SHARE * left_m, PIPE_LEAD_M)));
}

/* The force that holds a speed, as the drives of the nominal train would give it. */
static double load_n(const rmpc_plan *plan, double speed_mps, double slope, double drag)
{
    const double tunnel_n = drag * MODEL_DRAG * MODEL_TRAIN_INERTIA_KG * speed_mps * speed_mps;
    const double resistance_n =
        plan->gains.resistance * (model_whole_train(speed_mps).resistance_n + tunnel_n);
    return (resistance_n + MODEL_TRAIN_WEIGHT_N * slope) / plan->gains.force;
}

static double load_between_n(const rmpc_plan *plan, double speed_mps, double from_m, double to_m)
{
    return load_n(plan, speed_mps, heights_slope(&plan->limits->heights, from_m, to_m),
                  tunnel_drag(&plan->limits->line, MODEL_TRAIN_LENGTH_M, from_m, to_m));
}

/* The speed after pulling as hard as the limits allow. */
static double pulled_mps(const rmpc_plan *plan, double speed_mps, double from_m, double length_m)
{
    const double holding_n = load_between_n(plan, speed_mps, from_m, from_m + length_m);
    const double traction_n =
        lesser(rmpc_limits_train(plan->limits, from_m + length_m / 2, speed_mps).traction_n,
               rmpc_limits_traction_n(plan->limits, holding_n));
    const double rate_mps2 = plan->gains.force * (traction_n - holding_n) / MODEL_TRAIN_INERTIA_KG;
    return greater(speed_after(speed_mps, lesser(rate_mps2, MODEL_MAX_ACCELERATION_MPS2), length_m),
                   CREEP_MPS);
}

/* Whether only a brake pipe can hold the train here, so that its speed saws below the ceiling. */
static int cycles(const rmpc_plan *plan, double speed_mps, double position_m)
{
    if (!MODEL_CONVENTIONAL || speed_mps < planned_mps(plan->limits, position_m) - PIPE_NEEDED_MPS) return 0;
    return load_between_n(plan, speed_mps, position_m, position_m) <
           -rmpc_limits_train(plan->limits, position_m, speed_mps).dynamic_brake_n;
}

typedef struct {
    const rmpc_plan *plan;
    const rmpc_curve *curve;
} driving;

static double reached_mps(const void *context, double from_m, double length_m, double speed_mps,
                          double wanted_mps)
{
    const driving *d = context;
    const double end_m = from_m + length_m,
                 allowed_mps = lesser(wanted_mps, ceiling_mps(d->plan, d->curve, end_m));
    const double next_mps = lesser(allowed_mps, pulled_mps(d->plan, speed_mps, from_m, length_m));
    return cycles(d->plan, next_mps, end_m) ? (1 - CYCLING_DROP_SHARE) * next_mps : next_mps;
}

static double running_time_s(rmpc_plan *plan, const rmpc_curve *curve, int flat_out)
{
    const driving context = {plan, curve};
    const rmpc_grid_driving how = {reached_mps, &context, TIMING_STEP_M, MOST_TIMING_STEPS};
    return rmpc_plan_grid_time_s(plan->nodes, PLAN_CELLS, &how, flat_out);
}

/* The ceiling holds only at nodes, so one goes wherever a braking curve ends. */
static void move_to_limits(rmpc_plan *plan, const rmpc_curve *curve)
{
    for (rmpc_node *node = plan->nodes + 2; node < plan->nodes + PLAN_CELLS; node++) {
        const double low_mps = ceiling_mps(plan, curve, node->position_m) + NOTABLE_DROP_MPS;
        rmpc_bisection end = {node[-1].position_m + cell_length_m(node - 1) / 8, node->position_m,
                              DROP_HALVINGS};
        if (ceiling_mps(plan, curve, node[-1].position_m) < low_mps) continue;
        while (end.halvings) bisect(&end, ceiling_mps(plan, curve, midpoint(&end)) > low_mps);
        node->position_m = end.high;
    }
}

/* The slope and the ceiling of each node. A train that is above its ceiling comes down to it gently. */
static void survey(rmpc_plan *plan, const rmpc_estimate *train, const rmpc_curve *curve)
{
    rmpc_node *nodes = plan->nodes, *last = nodes + PLAN_CELLS;
    nodes->given = last->given = 1;
    nodes->speed_mps = greater(train->speed_mps, 0);
    last->speed_mps = last->ceiling_mps = planned_mps(plan->limits, last->position_m);
    double excess_mps = greater(nodes->speed_mps - ceiling_mps(plan, curve, nodes->position_m), 0);
    for (rmpc_node *node = nodes; node < last; node++, excess_mps *= EXCESS_FADE) {
        const double around_m = greater(cell_length_m(node) - COARSE_CELL_M - MODEL_TRAIN_LENGTH_M, 0) / 2;
        node->slope = heights_slope(&plan->limits->heights, node->position_m, node[1].position_m);
        node->ceiling_mps = 0;
        for (int side = -1; side <= 1; side++)
            node->ceiling_mps = greater(
                node->ceiling_mps, excess_mps + ceiling_mps(plan, curve, node->position_m + side * around_m));
        /* An end speed is reached a little early, since the drives take time to settle on it. */
        const double left_m = last->position_m - node->position_m,
                     span_m = last->position_m - nodes->position_m;
        if (node > nodes) node->given = left_m < lesser(SETTLING_S * last->speed_mps, span_m / 3);
        if (node > nodes && node->given) node->speed_mps = last->speed_mps;
    }
}

/* The forces that each cell may use, at the speeds that the nodes have. Returns their time. The handling
 * applies a brake pipe only to stay under the ceiling. */
static double limit_forces(rmpc_plan *plan)
{
    double time_s = 0;
    for (rmpc_node *node = plan->nodes; node < plan->nodes + PLAN_CELLS; node++) {
        const double speed_mps = speed_between(node->speed_mps, node[1].speed_mps, 0.5);
        node->max_traction_mps2 =
            rmpc_limits_traction_n(plan->limits, load_n(plan, speed_mps, node->slope, node->tunnel_drag)) /
            MODEL_TRAIN_INERTIA_KG;
        const double reserve = MODEL_CONVENTIONAL * DYNAMIC_RESERVE_SHARE * lesser(time_s / PLAN_MEMORY_S, 1);
        const double dynamic_n =
            reserve > 0
                ? rmpc_limits_train(plan->limits, (node->position_m + node[1].position_m) / 2, speed_mps)
                      .dynamic_brake_n
                : HUGE_VAL;
        node->max_electric_brake_mps2 =
            (1 - reserve) * lesser(dynamic_n, plan->limits->aimed_traction_n) / MODEL_TRAIN_INERTIA_KG;
        const int needed = node[1].speed_mps > node[1].ceiling_mps - PIPE_NEEDED_MPS;
        node->max_air_brake_mps2 = !MODEL_CONVENTIONAL || needed ? MODEL_AIR_BRAKE : 0;
        time_s += cell_time_s(node->speed_mps, node[1].speed_mps, cell_length_m(node));
    }
    return time_s;
}

/* `learning` is the share by which the usual value of time moves to the plan's. */
static int iterate(rmpc_plan *plan, const rmpc_estimate *train, const rmpc_curve *curve, double left_s,
                   double learning)
{
    rmpc_plan_grid_equip(plan->nodes, PLAN_CELLS, &plan->limits->line, MODEL_TRAIN_LENGTH_M,
                         rmpc_limits_supply, plan->limits);
    const double unseen_s = running_time_s(plan, curve, 0) - limit_forces(plan),
                 usual = plan->usual_time_value;
    rmpc_goal goal = {.running_time_s = left_s - unseen_s,
                      .time_value = usual,
                      .stiffness = greater(usual / PLAN_LATENESS_S, PLAN_STIFFNESS_W_PER_KG_S),
                      .trust = PLAN_TRUST_FACTOR,
                      .care = 1,
                      .adhesion = plan->limits->line.adhesion,
                      .force_gain = plan->gains.force,
                      .resistance_gain = plan->gains.resistance,
                      .drive_rate_mps3 = MODEL_LOCOMOTIVES * plan->limits->settings->effort_rate_n_per_s /
                                         MODEL_TRAIN_INERTIA_KG,
                      .aimed_traction_mps2 = plan->limits->aimed_traction_n / MODEL_TRAIN_INERTIA_KG};
    for (int j = 0; j < MODEL_LOCOMOTIVES; j++)
        goal.drive_mps2 += train->command_n[model_locomotive_mass[j]] / MODEL_TRAIN_INERTIA_KG;
    goal.drive_mps2 =
        greater(goal.drive_mps2,
                -rmpc_limits_train(plan->limits, train->position_m, plan->nodes->speed_mps).dynamic_brake_n /
                    MODEL_TRAIN_INERTIA_KG);
    plan->time_value = greater(plan->time_value, usual);
    if (rmpc_least_energy_iterate(plan->solver, plan->nodes, &goal, &plan->time_value) < 0) return 0;
    plan->usual_time_value = clamp(usual + learning * (plan->time_value - usual), LOWEST_TIME_VALUE_W_PER_KG,
                                   HIGHEST_TIME_VALUE_W_PER_KG);
    return 1;
}

int rmpc_plan_update(rmpc_plan *plan, const rmpc_estimate *train, const rmpc_curve *ceiling, double due_s)
{
    const rmpc_timetable *timetable = &plan->limits->timetable;
    const double since_s = train->time_s - plan->made_s;
    const int current = plan->revision == plan->limits->revision, fresh = !current || !plan->solved;
    if (current && within(since_s, 0, PLAN_INTERVAL_S - plan->limits->step_s / 2)) return 1;
    memcpy(plan->before, plan->nodes, sizeof plan->before);
    plan->revision = plan->limits->revision;
    plan->made_s = train->time_s;
    plan->gains = train->gains;
    const double stop_m = stop_ahead(timetable)->position_m,
                 first_m = greater(train->speed_mps * PLAN_INTERVAL_S, FIRST_CELL_M);
    const rmpc_grid_shape shape = {lesser(train->position_m, stop_m - 1),
                                   stop_m,
                                   first_m,
                                   LAST_CELL_M,
                                   STOP_GROWTH_FACTOR,
                                   GROWTH_HALVINGS};
    rmpc_plan_grid_lay(plan->nodes, PLAN_CELLS, shape);
    move_to_limits(plan, ceiling);
    rmpc_windows_lay(plan->nodes, fresh ? NULL : plan->before, PLAN_CELLS, timetable,
                     (rmpc_fix){train->time_s, train->position_m, train->speed_mps}, PLAN_WINDOW_MARGIN_S);
    survey(plan, train, ceiling);

    /* What cannot be made up is not asked for. */
    const double shortest_s = running_time_s(plan, ceiling, 1),
                 wait_s = rmpc_windows_ease(plan->nodes, PLAN_CELLS),
                 reserve_s = lesser(RESERVE_SHARE * shortest_s, MOST_RESERVE_S);
    plan->late_s = due_s > 0 && !timetable->at_signal ? train->time_s + wait_s + shortest_s - due_s : 0;
    const double left_s = greater(due_s - train->time_s - reserve_s, wait_s + shortest_s);
    for (rmpc_node *node = plan->nodes + 1; node < plan->nodes + PLAN_CELLS && !node->given; node++)
        node->speed_mps = fresh ? node->speed_mps * shortest_s / left_s
                                : lesser(rmpc_plan_grid_speed(plan->before, PLAN_CELLS, node->position_m),
                                         node->ceiling_mps);
    if (!fresh)
        return plan->solved = iterate(plan, train, ceiling, left_s, lesser(since_s / PLAN_MEMORY_S, 1));

    plan->solved = 0;
    rmpc_least_energy_forget(plan->solver);
    plan->time_value = plan->usual_time_value = FRESH_TIME_VALUE_W_PER_KG;
    for (int i = 0; i < FRESH_ITERATIONS; i++) plan->solved |= iterate(plan, train, ceiling, left_s, 0.5);
    return plan->solved;
}

double rmpc_plan_speed(const rmpc_plan *plan, double position_m)
{
    return rmpc_plan_grid_speed(plan->nodes, PLAN_CELLS, position_m);
}

double rmpc_plan_effort_n(const rmpc_plan *plan, double from_m, double to_m)
{
    double work_j = 0, length_m = 0;
    const rmpc_node *node = &plan->nodes[row_at(plan->nodes, sizeof *node, PLAN_CELLS, from_m)];
    do {
        const double from = node->speed_mps, to = node[1].speed_mps;
        const double part_m =
            greater(lesser(to_m, node[1].position_m) - greater(from_m, node->position_m), 1e-3);
        const double inertial_n = MODEL_TRAIN_INERTIA_KG * cell_acceleration(from, to, cell_length_m(node));
        work_j += part_m * (inertial_n / plan->gains.force +
                            load_n(plan, speed_between(from, to, 0.5), node->slope, node->tunnel_drag));
        length_m += part_m;
    } while (++node < plan->nodes + PLAN_CELLS && node->position_m < to_m);
    return work_j / length_m;
}
