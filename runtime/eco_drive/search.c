/* The costs are those of railmpc's ocp/eco_drive/cost.py. No term is negative, so a branch that already
 * costs as much as the best sequence cannot beat it. That is the only pruning. */
#include "eco_drive/search.h"

#include "common/least_energy.h"
#include "eco_drive/tuning.h"

#ifndef SEARCH_PRUNES /* a benchmark turns it off */
#define SEARCH_PRUNES 1
#endif

typedef struct {
    double kinetic, time_s, cost, age_s, force;
    int choice;
    int first;    /* the choice with which the cell before began, */
    double until; /* and the share of that cell it lasted */
    double estimate;
} point;

typedef struct {
    const rmpc_search *search;
    int cells;
    rmpc_cost_cell priced[MODEL_MOST_HORIZON_CELLS];
    rmpc_sequence path, *best;
} walk;

static int may_change(const rmpc_search *s, double age_s, double from_force, double to_force)
{
    return age_s >= s->min_mode_time_s - 1e-6 && from_force * to_force >= 0;
}

static struct model_cell crossing(const rmpc_search *s, int choice, double start, const rmpc_node *node)
{
    return model_cell(s->choices[choice].law, start, cell_length_m(node), node->slope, s->weights.force_gain,
                      s->weights.resistance_gain);
}

/* Cross cell k under a choice. 0 if the rules forbid it. */
static int cross(walk *w, int k, int choice, const point *from, point *to)
{
    const rmpc_search *s = w->search;
    const rmpc_node *node = &s->nodes[k];
    const double length_m = cell_length_m(node);
    const double ceiling = kinetic(node->ceiling_mps), next_ceiling = kinetic(node[1].ceiling_mps);
    const int changed = choice != from->choice, falling = ceiling - next_ceiling > FALLING_MPS2 * length_m;
    if (k == 0 ? !(s->allowed >> choice & 1) : changed && !may_change(s, from->age_s, 0, 0)) return 0;

    const struct model_cell own = crossing(s, choice, from->kinetic, node);
    double end = own.end, force = own.force, until = 1, penalty = 0;
    w->best->visited++;
    if (k > 0 && changed && !may_change(s, from->age_s, from->force, force)) return 0;
    *to = (point){.age_s = changed ? 0 : from->age_s, .force = force, .choice = choice, .first = choice};

    if (choice == s->brake && falling && from->kinetic > ON_CURVE_SHARE * ceiling) end = next_ceiling;
    /* Just above a braking curve is left to the guard: a whole spell of braking would be too much. */
    const double grace_mps =
        s->choices[choice].mode == RMPC_MODE_ELECTRIC_BRAKE ? 2 * s->grace_mps : s->grace_mps;
    const int spared = falling && force <= 0 && end < kinetic(node[1].ceiling_mps + grace_mps);
    if (end > next_ceiling &&
        !spared) { /* the ceiling takes over inside the cell: a braking curve, or cruise at a limit */
        const double room = fmax(ceiling - from->kinetic, 0);
        const int forced = falling || choice == s->brake ? s->brake : s->cruise;
        if (forced != choice) {
            until = room / (room + end - next_ceiling);
            to->force = crossing(s, forced, next_ceiling, node).force;
            to->choice = forced;
        }
    }
    to->kinetic = fmax(fmin(end, next_ceiling), STALLED_J_PER_KG);
    const struct model_cell_cost stage =
        model_cell_cost(&s->weights, &w->priced[k], from->kinetic, to->kinetic);
    to->time_s = from->time_s + stage.time_s;
    to->age_s += until * stage.time_s;
    if (to->choice != choice) {
        if (!may_change(s, to->age_s, force, to->force)) penalty = BROKEN_RULE_J_PER_KG;
        to->age_s = (1 - until) * stage.time_s;
    }

    to->cost = from->cost + stage.cost + penalty;
    to->until = until;
    return 1;
}

static double terminal_cost(const walk *w, int node, const point *end)
{
    return model_terminal_cost(&w->search->weights, w->cells, end->time_s, w->search->nodes[node].time_s)
        .cost;
}

static int beaten(const walk *w, const point *end) { return SEARCH_PRUNES && end->cost >= w->best->cost; }

/* The recursion is no deeper than the horizon. */
static void descend(walk *w, int k, const point *from)
{
    if (k == w->cells) {
        w->path.cost = from->cost + terminal_cost(w, k, from);
        w->path.visited = w->best->visited;
        if (w->path.cost < w->best->cost) *w->best = w->path;
        return;
    }
    const int count = w->search->choices_count, first = from->choice < 0 ? 0 : from->choice;
    point next[MODEL_MOST_CHOICES];
    int found = 0;
    /* The most promising goes first, since an early good sequence prunes the most. Keeping the choice wins a
     * tie. */
    for (int i = 0; i < count; i++) {
        point to;
        if (!cross(w, k, (first + i) % count, from, &to) || beaten(w, &to)) continue;
        to.estimate = SEARCH_PRUNES ? to.cost + terminal_cost(w, k + 1, &to) : 0;
        int place = found++;
        for (; place > 0 && next[place - 1].estimate > to.estimate; place--) next[place] = next[place - 1];
        next[place] = to;
    }
    for (const point *to = next; to < next + found; to++) {
        if (beaten(w, to)) continue;
        w->path.choice[k] = to->first;
        w->path.then[k] = to->choice;
        w->path.until[k] = to->until;
        descend(w, k + 1, to);
    }
}

void rmpc_search_solve(const rmpc_search *s, rmpc_sequence *best)
{
    walk w = {.search = s, .cells = s->nodes_count - 1, .best = best};
    const double mean_m = (s->nodes[w.cells].position_m - s->nodes->position_m) / w.cells;
    for (int k = 0; k < w.cells; k++) {
        const rmpc_node *node = &s->nodes[k];
        w.priced[k] = (rmpc_cost_cell){cell_length_m(node), node->slope, cell_length_m(node) / mean_m};
    }
    *best = (rmpc_sequence){.cost = HUGE_VAL};
    const point start = {.kinetic = kinetic(s->nodes[0].speed_mps),
                         .age_s = s->age_s,
                         .force = s->last_force,
                         .choice = s->current};
    descend(&w, 0, &start);
}
