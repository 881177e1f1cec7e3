#include "eco_drive/grid.h"

#include <string.h>

#include "common/plan_grid.h"

static void note(rmpc_grid *grid, double position_m, double weight)
{
    if (grid->breakpoint_count == MOST_BREAKPOINTS) { /* drop the least one */
        int least = 0;
        for (int i = 1; i < MOST_BREAKPOINTS; i++)
            if (grid->breakpoints[i].weight < grid->breakpoints[least].weight) least = i;
        if (grid->breakpoints[least].weight >= weight) return;
        grid->breakpoint_count--;
        memmove(&grid->breakpoints[least], &grid->breakpoints[least + 1],
                (size_t)(grid->breakpoint_count - least) * sizeof *grid->breakpoints);
    }
    grid->breakpoints[grid->breakpoint_count++] = (rmpc_breakpoint){position_m, weight};
}

void rmpc_grid_survey(rmpc_grid *grid, const rmpc_onboard *onboard)
{
    const rmpc_envelope *leg = &onboard->envelope;
    const double ds = leg->spacing_m, *square = leg->square;
    double noted_slope = felt_slope(onboard, leg->start_m, leg->start_m + ds);
    grid->breakpoint_count = 0;
    for (int k = 1; k + 1 < leg->cells; k++) {
        const double position_m = leg->start_m + k * ds;
        const int level_before = square[k - 1] == square[k], level_after = square[k + 1] == square[k];
        const double slope = felt_slope(onboard, position_m + ds / 2, position_m + ds);
        const double change = fabs(slope - noted_slope);
        /* Where a limit begins and ends matters most; then where braking for one begins. */
        if (level_before != level_after && square[k] <= fmin(square[k - 1], square[k + 1]))
            note(grid, position_m, 1);
        else if (level_before && square[k + 1] < square[k]) note(grid, position_m, 0.1);
        else if (change > NOTABLE_SLOPE) note(grid, position_m, fmin(change, 0.09));
        if (change > NOTABLE_SLOPE) noted_slope = slope;
    }
}

static int first_after(const rmpc_grid *grid, double position_m)
{
    const int row = row_at(grid->breakpoints, sizeof *grid->breakpoints, grid->breakpoint_count, position_m);
    return row + (grid->breakpoint_count && grid->breakpoints[row].position_m <= position_m);
}

/* The weightiest breakpoint strictly between two places, the more central the better; else the fallback. */
static rmpc_breakpoint best_between(const rmpc_grid *grid, double from_m, double to_m, double fallback_m)
{
    rmpc_breakpoint best = {fallback_m, 0};
    double best_score = 0;
    for (int i = first_after(grid, from_m);
         i < grid->breakpoint_count && grid->breakpoints[i].position_m < to_m; i++) {
        const rmpc_breakpoint mark = grid->breakpoints[i];
        const double clearance_m = fmin(mark.position_m - from_m, to_m - mark.position_m);
        if (clearance_m < SHORTEST_CELL_M) continue;
        const double centrality = clearance_m / (to_m - from_m);
        const double score = mark.weight * (mark.weight < 1 ? centrality - 0.15 : 1 + centrality);
        if (score > best_score) {
            best = mark;
            best_score = score;
        }
    }
    return best;
}

/* The first switch of the last plan between two places; else the fallback. */
static double switch_between(const rmpc_grid *grid, double from_m, double to_m, double fallback_m)
{
    for (int i = 0; i < grid->switch_count; i++)
        if (grid->switches_m[i] >= from_m && grid->switches_m[i] <= to_m) return grid->switches_m[i];
    return fallback_m;
}

/* The first place between two others where a limit begins or ends; else HUGE_VAL. */
static double limit_between(const rmpc_grid *grid, double from_m, double to_m)
{
    for (int i = first_after(grid, from_m);
         i < grid->breakpoint_count && grid->breakpoints[i].position_m <= to_m; i++)
        if (grid->breakpoints[i].weight >= 1) return grid->breakpoints[i].position_m;
    return HUGE_VAL;
}

/* The ceiling holds only at nodes, and modes change only there. So they go first on limits, then where the
 * plan changes mode, then on other breakpoints. */
static void lay_horizon(const rmpc_grid *grid, const rmpc_onboard *onboard, const rmpc_motion *from,
                        double rate_mps2, rmpc_node *nodes)
{
    const double stop_m = nodes[MODEL_CELLS].position_m;
    double speed = from->speed_mps, duration_s = onboard->settings.step_s;
    for (int k = 0; k < onboard->settings.horizon_cells; k++, duration_s *= CELL_GROWTH_FACTOR) {
        const double here_m = nodes[k].position_m, ceiling = ceiling_at(onboard, here_m + speed * duration_s);
        const double next = fmax(fmin(speed + rate_mps2 * duration_s, ceiling), 0.1);
        const double usual_m = fmax((speed + next) / 2 * duration_s, SHORTEST_CELL_M);
        const double length_m = fmin(usual_m, MOST_OF_REST_SHARE * (stop_m - here_m));
        double end_m = here_m + length_m;
        const double from_m = here_m + (k ? 0.1 : SHORTEST_STEP) * length_m;
        const double to_m = here_m + (k ? 1.5 : LONGEST_STEP) * length_m;
        if (k > 1)
            end_m = best_between(grid, end_m - SNAP_SHARE * length_m, end_m + SNAP_SHARE * length_m, end_m)
                        .position_m;
        end_m = switch_between(grid, fmax(from_m, here_m + 0.3 * length_m), to_m, end_m);
        const double limit_m = limit_between(grid, from_m, to_m);
        nodes[k + 1].position_m = limit_m < end_m + 0.5 * length_m ? limit_m : end_m;
        speed = next;
    }
}

/* A piece of the leg. Pieces come from halving the whole leg again and again, at breakpoints where there
 * are any, so the nodes stay put as the train moves and the solution does not flicker. */
typedef struct {
    double from_m, to_m, cut_m, need;
} piece;

static piece assess(const rmpc_grid *grid, double from_m, double to_m, double near_m, double train_m,
                    double stop_m)
{
    const rmpc_breakpoint cut = best_between(grid, from_m, to_m, (from_m + to_m) / 2);
    const double start_m = fmax(from_m, near_m), middle_m = (start_m + to_m) / 2;
    const double room_m = fmin(middle_m - train_m, 1.5 * (stop_m - middle_m) + FINEST_NEAR_STOP_M);
    double need = (to_m - start_m) / pow(room_m, CELL_EXPONENT);
    if (cut.weight >= 1) need = fmax(4 * need, LIMIT_NEED_M / fmax(cut.position_m - train_m, 1));
    return (piece){from_m, to_m, cut.position_m, need};
}

static void lay_rest(const rmpc_grid *grid, const rmpc_onboard *onboard, rmpc_node *nodes)
{
    const int first = onboard->settings.horizon_cells, wanted = MODEL_CELLS - first;
    const double train_m = nodes[0].position_m, near_m = nodes[first].position_m,
                 stop_m = nodes[MODEL_CELLS].position_m;
    const double clear_m = near_m + fmin(1, 0.01 * (stop_m - near_m)); /* no sliver beside the horizon */
    const double leg_start_m = fmin(onboard->envelope.start_m, near_m);
    piece pieces[MODEL_CELLS] = {assess(grid, leg_start_m, stop_m, near_m, train_m, stop_m)};
    int count = 1;
    for (int cuts = 0; count < wanted; cuts++) {
        int most = 0;
        for (int i = 1; i < count; i++)
            if (pieces[i].need > pieces[most].need) most = i;
        piece old = pieces[most];
        if (cuts > 4 * MODEL_CELLS)
            old.cut_m = (fmax(old.from_m, clear_m) + old.to_m) / 2; /* bounds the loop */
        if (old.cut_m > clear_m) {
            memmove(&pieces[most + 1], &pieces[most], (size_t)(count++ - most) * sizeof *pieces);
            pieces[most++] = assess(grid, old.from_m, old.cut_m, near_m, train_m, stop_m);
        }
        pieces[most] = assess(grid, old.cut_m, old.to_m, near_m, train_m, stop_m);
    }
    for (int i = 0; i < count; i++) nodes[first + 1 + i].position_m = pieces[i].to_m;
}

void rmpc_grid_lay(const rmpc_grid *grid, const rmpc_onboard *onboard, const rmpc_motion *from,
                   double rate_mps2, rmpc_node *nodes)
{
    memset(nodes, 0, (MODEL_CELLS + 1) * sizeof *nodes);
    nodes[MODEL_CELLS].position_m = stop_ahead(&onboard->timetable)->position_m;
    nodes[0].position_m = fmin(from->position_m, nodes[MODEL_CELLS].position_m - 1);
    lay_horizon(grid, onboard, from, rate_mps2, nodes);
    lay_rest(grid, onboard, nodes);
}

void rmpc_grid_bound(const rmpc_onboard *onboard, const rmpc_motion *from, rmpc_node *nodes)
{
    rmpc_node *last = &nodes[MODEL_CELLS];
    for (rmpc_node *node = nodes; node <= last; node++)
        node->speed_mps = ceiling_at(onboard, node->position_m);
    rmpc_plan_grid_equip(nodes, MODEL_CELLS, &onboard->line, MODEL_TRAIN_LENGTH_M, rmpc_onboard_supply,
                         onboard);

    double braked_mps = from->speed_mps; /* a ceiling that even the full brake cannot meet is raised to it */
    for (rmpc_node *node = nodes; node < last; node++) {
        const double length_m = cell_length_m(node);
        node->slope = felt_slope(onboard, node->position_m, node[1].position_m);
        node->ceiling_mps = fmax(ceiling_at(onboard, node->position_m), braked_mps);
        const struct model_cell braked = crossed(onboard, onboard->brake, braked_mps, node);
        if (braked_mps > 0)
            braked_mps = sqrt(2 * fmax(braked.end + 0.005 * length_m * fabs(braked.force), 0));
    }
    nodes[0].given = last->given = 1;
    nodes[0].speed_mps = from->speed_mps;
    last->speed_mps = last->ceiling_mps = ceiling_at(onboard, last->position_m);
}
