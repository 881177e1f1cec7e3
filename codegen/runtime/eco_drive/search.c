/* No term of either cost is negative, so a branch that already costs as much as the best sequence
 * cannot beat it. That is the only pruning.
 *
 * The default cost is regret: what a cell costs in energy and time beyond the relaxed plan's, with kinetic
 * energy valued at that plan's prices. The paper's is (14) to (16). */
#include "search.h"

#include "model.h"
#include "relaxed.h"
#include "types.h"

#define BROKEN_RULE 1e4 /* the ceiling forcing a change that the rules forbid; only ever a last resort */
#define CRAWLING 1e-6   /* J/kg left to a train that stalls: a long time, and no division by 0 */
#define ON_CURVE 0.97   /* of the ceiling's kinetic energy */
#define FALLING_MPS2 0.05
#ifndef SEARCH_PRUNES /* a benchmark turns it off */
#define SEARCH_PRUNES 1
#endif

typedef struct {
    double kinetic, time_s, cost, age_s, force;
    int choice;
    int first;    /* the choice with which the cell before began, */
    double until; /* and the share of that cell it lasted */
    double promise;
} point;

typedef struct {
    const rmpc_search *search;
    int cells;
    double planned[MODEL_MOST_HORIZON_CELLS]; /* each cell's priced cost in the relaxed plan */
    rmpc_sequence path, *best;
} walk;

static double priced(const rmpc_search *s, int k, double start, double end, double *time_s, double *effort)
{
    const rmpc_node *node = &s->nodes[k];
    double energy, surcharge;
    model_cell_cost(start, end, node[1].position_m - node->position_m, node->slope, s->agility, s->drag,
                    time_s, &energy, &surcharge, effort);
    return node->price * energy + surcharge + s->time_value * *time_s + node->worth * start -
           node[1].worth * end;
}

static int may_change(const rmpc_search *s, double age_s, double from_force, double to_force)
{
    return age_s >= s->min_mode_time_s - 1e-6 && from_force * to_force >= 0;
}

/* Cross cell k under a choice. 0 if the rules forbid it. */
static int cross(walk *w, int k, int choice, const point *from, point *to)
{
    const rmpc_search *s = w->search;
    const rmpc_node *node = &s->nodes[k];
    const double length_m = node[1].position_m - node->position_m;
    const double roof = kinetic(node->ceiling_mps), next_roof = kinetic(node[1].ceiling_mps);
    const int changed = choice != from->choice, falling = roof - next_roof > FALLING_MPS2 * length_m;
    if (k == 0 ? !(s->allowed >> choice & 1) : changed && !may_change(s, from->age_s, 0, 0)) return 0;

    double end, force, time_s, effort, until = 1, penalty = 0;
    model_cell(s->choices[choice].law, from->kinetic, length_m, node->slope, s->agility, s->drag, &end,
               &force);
    w->best->visited++;
    if (k > 0 && changed && !may_change(s, from->age_s, from->force, force)) return 0;
    *to = (point){.age_s = changed ? 0 : from->age_s, .force = force, .choice = choice, .first = choice};
    int switches = changed;

    if (choice == s->brake && falling && from->kinetic > ON_CURVE * roof) end = next_roof;
    /* Just above a braking curve is left to the guard: a whole spell of braking would be out of proportion.
     */
    const double grace_mps =
        s->choices[choice].mode == RMPC_MODE_ELECTRIC_BRAKE ? 2 * s->grace_mps : s->grace_mps;
    const int spared = falling && force <= 0 && end < kinetic(node[1].ceiling_mps + grace_mps);
    if (end > next_roof &&
        !spared) { /* the ceiling takes over inside the cell: a braking curve, or cruise at a limit */
        const double room = fmax(roof - from->kinetic, 0);
        const int forced = falling || choice == s->brake ? s->brake : s->cruise;
        if (forced != choice) {
            double unused;
            until = room / (room + end - next_roof);
            model_cell(s->choices[forced].law, next_roof, length_m, node->slope, s->agility, s->drag, &unused,
                       &to->force);
            to->choice = forced;
            switches++;
        }
    }
    to->kinetic = fmax(fmin(end, next_roof), CRAWLING);
    const double regret = priced(s, k, from->kinetic, to->kinetic, &time_s, &effort) - w->planned[k];
    to->time_s = from->time_s + time_s;
    to->age_s += until * time_s;
    if (to->choice != choice) {
        if (!may_change(s, to->age_s, force, to->force)) penalty = BROKEN_RULE;
        to->age_s = (1 - until) * time_s;
    }

    /* The paper's cells count alike; these differ in length, so each counts by its own. */
    const double share = length_m * w->cells / (s->nodes[w->cells].position_m - s->nodes[0].position_m);
    const double stage =
        s->paper_cost ? (1 - s->gamma) * share * effort : fmax(regret, 0) + switches * s->switch_cost;
    to->cost = from->cost + stage + penalty;
    to->until = until;
    return 1;
}

static double terminal_cost(const walk *w, int node, const point *end)
{
    const rmpc_search *s = w->search;
    const rmpc_node *planned = &s->nodes[node];
    const double late_s = end->time_s - planned->time_s;
    if (s->paper_cost) return w->cells * s->gamma * (late_s / planned->time_s) * (late_s / planned->time_s);
    const double miss_mps = sqrt(2 * end->kinetic) - planned->speed_mps;
    const double shift_s = late_s + s->arrival_slope * (end->kinetic - kinetic(planned->speed_mps));
    return s->speed_weight * miss_mps * miss_mps + s->arrival_weight * shift_s * shift_s;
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
        to.promise = SEARCH_PRUNES ? to.cost + terminal_cost(w, k + 1, &to) : 0;
        int place = found++;
        for (; place > 0 && next[place - 1].promise > to.promise; place--) next[place] = next[place - 1];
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
    for (int k = 0; k < w.cells; k++) {
        double time_s, effort;
        w.planned[k] = priced(s, k, kinetic(s->nodes[k].speed_mps), kinetic(s->nodes[k + 1].speed_mps),
                              &time_s, &effort);
    }
    *best = (rmpc_sequence){.cost = HUGE_VAL};
    const point start = {.kinetic = kinetic(s->nodes[0].speed_mps),
                         .age_s = s->age_s,
                         .force = s->last_force,
                         .choice = s->current};
    descend(&w, 0, &start);
}
