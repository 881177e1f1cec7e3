#include "common/windows.h"

static double value_in(const rmpc_node *before, int cells, double position_m)
{
    if (!before) return 0;
    const rmpc_node *node = &before[row_at(before, sizeof *before, cells, position_m)];
    return node->position_m == position_m ? node->window_value : 0;
}

void rmpc_windows_lay(rmpc_node *nodes, const rmpc_node *before, int cells, const rmpc_timetable *timetable,
                      rmpc_fix now, double margin_s)
{
    rmpc_node *node, *last = nodes + cells;
    for (node = nodes; node <= last; node++)
        node->earliest_s = node->latest_s = node->floor_mps = node->window_value = node->unseen_s = 0;
    const double near_m = nodes->position_m + WINDOW_NEAR_S * now.speed_mps;
    const rmpc_timing_point *point = rmpc_timetable_point_after(timetable, nodes->position_m + 1);
    for (node = nodes + 1; point && node < last && point->position_m < last->position_m - 1; node++) {
        const double at_m = point->position_m;
        while (node + 1 < last && node->position_m + node[1].position_m < 2 * at_m) node++;
        const rmpc_timing_point aim = aimed_at(point, margin_s);
        node->position_m = at_m;
        node->floor_mps = aim.min_speed_mps;
        point = rmpc_timetable_point_after(timetable, at_m + 1);
        if (at_m < near_m) continue;
        node->earliest_s = greater(aim.earliest_s - now.time_s, 0);
        node->latest_s = aim.latest_s > 0 ? greater(aim.latest_s - now.time_s, WINDOW_TOLERANCE_S) : 0;
        node->window_value = value_in(before, cells, at_m);
    }
}

static double time_to_s(const rmpc_node *node)
{
    return cell_time_s(node[-1].speed_mps, node->speed_mps, cell_length_m(node - 1));
}

double rmpc_windows_ease(rmpc_node *nodes, int cells)
{
    double planned_s = 0, wait_s = 0;
    for (rmpc_node *node = nodes + 1; node < nodes + cells; node++) {
        const double time_s = (planned_s += time_to_s(node)) + node->unseen_s;
        wait_s = greater(wait_s, node->earliest_s - time_s);
        if (node->latest_s > 0) node->latest_s = greater(node->latest_s, time_s + wait_s);
        node->floor_mps = lesser(node->floor_mps, REACHABLE_SHARE * node->speed_mps);
    }
    return wait_s;
}

double rmpc_windows_used(const rmpc_node *nodes, int cells, double used)
{
    double planned_s = 0, most = 0;
    for (const rmpc_node *node = nodes + 1; node < nodes + cells; node++) {
        const double time_s = (planned_s += time_to_s(node)) + node->unseen_s;
        if (node->latest_s > 0) most = greater(most, time_s / node->latest_s);
        if (time_s < node->earliest_s) return greater(most, time_s / node->earliest_s);
        if (node->window_value != 0 || node->floor_mps > 0) return 1;
    }
    return greater(most, used);
}
