#include "common/plan_grid.h"

#include "common/bisection.h"

/* Returns where the last cell ends. */
static double spread(rmpc_node *nodes, int cells, const rmpc_grid_shape *shape, double growth)
{
    const double shrinking = shape->stop_growth * growth;
    for (rmpc_node *node = nodes; node < nodes + cells; node++) {
        const double left_m = greater(shape->stop_m - node->position_m, 0);
        node[1].position_m =
            node->position_m + lesser(shape->first_m + growth * (node->position_m - shape->from_m),
                                      (shape->last_m + shrinking * left_m) / (1 + shrinking));
    }
    return nodes[cells].position_m;
}

void rmpc_plan_grid_lay(rmpc_node *nodes, int cells, rmpc_grid_shape shape)
{
    nodes->position_m = shape.from_m;
    shape.first_m = lesser(shape.first_m, (shape.stop_m - shape.from_m) / cells);
    shape.last_m = lesser(shape.last_m, shape.first_m);
    rmpc_bisection growth = {0, 1, shape.halvings};
    while (growth.halvings) bisect(&growth, spread(nodes, cells, &shape, midpoint(&growth)) < shape.stop_m);
    spread(nodes, cells, &shape, growth.low);
    nodes[cells].position_m = shape.stop_m;
}

double rmpc_plan_grid_speed(const rmpc_node *nodes, int cells, double position_m)
{
    const rmpc_node *node = &nodes[row_at(nodes, sizeof *nodes, cells, position_m)];
    return speed_between(node->speed_mps, node[1].speed_mps,
                         clamp((position_m - node->position_m) / cell_length_m(node), 0, 1));
}

double rmpc_plan_grid_time_s(rmpc_node *nodes, int cells, const rmpc_grid_driving *driving, int flat_out)
{
    double time_s = 0, planned_s = 0, speed_mps = nodes->speed_mps;
    for (rmpc_node *node = nodes; node < nodes + cells; node++) {
        const int steps = (int)clamp(ceil(cell_length_m(node) / driving->step_m), 1, driving->most_steps);
        const double step_m = cell_length_m(node) / steps;
        for (int i = 0; i < steps; i++) {
            const double wanted_mps =
                flat_out ? HUGE_VAL : speed_between(node->speed_mps, node[1].speed_mps, (i + 1.0) / steps);
            const double next_mps = driving->reached_mps(driving->context, node->position_m + i * step_m,
                                                         step_m, speed_mps, wanted_mps);
            time_s += cell_time_s(speed_mps, next_mps, step_m);
            speed_mps = next_mps;
        }
        if (flat_out && !node[1].given) node[1].speed_mps = speed_mps;
        planned_s += cell_time_s(node->speed_mps, node[1].speed_mps, cell_length_m(node));
        node[1].unseen_s = time_s - planned_s;
    }
    return time_s;
}

void rmpc_plan_grid_equip(rmpc_node *nodes, int cells, const rmpc_line *line, double train_length_m,
                          rmpc_supplied supplied, const void *context)
{
    for (rmpc_node *node = nodes; node < nodes + cells; node++) {
        node->tunnel_drag = tunnel_drag(line, train_length_m, node->position_m, node[1].position_m);
        node->traction_cut = node->electric_cut = 0;
        for (int i = 0; line->power_limits_count && i < SUPPLY_SAMPLES; i++) {
            const double share = (i + 0.5) / SUPPLY_SAMPLES;
            const rmpc_drive_pair left = supplied(context, node->position_m + share * cell_length_m(node),
                                                  speed_between(node->speed_mps, node[1].speed_mps, share));
            node->traction_cut += (1 - left.traction) / SUPPLY_SAMPLES;
            node->electric_cut += (1 - left.electric) / SUPPLY_SAMPLES;
        }
    }
}
