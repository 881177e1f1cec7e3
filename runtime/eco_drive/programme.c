#include "eco_drive/programme.h"

#include <string.h>

/* So that a difference in the last digit between two computers does not grow from step to step. */
static double rounded_m(double position_m) { return SPELL_GRID_M * floor(position_m / SPELL_GRID_M + 0.5); }

int rmpc_programme_insert(rmpc_programme *p, rmpc_spell spell)
{
    if (p->count == MOST_SPELLS) return -1;
    spell.start_m = rounded_m(spell.start_m);
    const int index = p->count ? spell_at(p, spell.start_m) + 1 : 0;
    memmove(&p->spells[index + 1], &p->spells[index], (size_t)(p->count++ - index) * sizeof spell);
    p->spells[index] = spell;
    return index;
}

void rmpc_programme_remove(rmpc_programme *p, int index)
{
    const double from_m = p->spells->start_m;
    memmove(&p->spells[index], &p->spells[index + 1], (size_t)(--p->count - index) * sizeof *p->spells);
    p->spells->start_m = from_m;
}

void rmpc_programme_tidy(rmpc_programme *p, double from_m, double end_m)
{
    int kept = 0;
    for (int i = 0; i < p->count; i++) {
        const rmpc_spell spell = p->spells[i], *before = &p->spells[kept ? kept - 1 : 0];
        const int empty = i + 1 < p->count && p->spells[i + 1].start_m <= greater(spell.start_m, from_m);
        const int needless = kept && (spell.start_m >= end_m - SPELL_GRID_M ||
                                      (spell.choice == before->choice && spell.electric == before->electric));
        if (!empty && !needless) p->spells[kept++] = spell;
    }
    p->count = kept;
    p->spells->start_m = rounded_m(from_m) - SPELL_GRID_M;
}

void rmpc_programme_move(rmpc_programme *p, int index, double start_m, double end_m)
{
    const double next_m = index + 1 < p->count ? p->spells[index + 1].start_m : end_m;
    p->spells[index].start_m = rounded_m(greater(lesser(start_m, next_m), p->spells[index - 1].start_m));
}

/* A forecast holds the limits and brakes for them by itself, so the plan's braking counts as coasting,
 * and its pulling along a limit as full traction. */
static int nearest_choice(const rmpc_plan *plan, const rmpc_onboard *onboard, int cell)
{
    const rmpc_node *node = &plan->nodes[cell];
    const rmpc_mode mode = rmpc_plan_mode(plan, onboard, cell);
    if (mode != RMPC_MODE_CRUISE) return mode == RMPC_MODE_TRACTION ? onboard->full_traction : onboard->coast;
    if (node[1].speed_mps < ON_CURVE_SHARE * node[1].ceiling_mps) return onboard->cruise;
    return crossed(onboard, onboard->cruise, node->speed_mps, node).force > 0 ? onboard->full_traction
                                                                              : onboard->coast;
}

static void append(rmpc_programme *p, rmpc_spell spell)
{
    if (!p->count || p->spells[p->count - 1].choice != spell.choice) rmpc_programme_insert(p, spell);
}

void rmpc_programme_round(rmpc_programme *p, const rmpc_plan *plan, const rmpc_onboard *onboard, int electric)
{
    const int pull = onboard->full_traction;
    p->count = 0;
    for (int k = 0; k < MODEL_CELLS; k++) {
        const rmpc_node *node = &plan->nodes[k];
        const int choice = nearest_choice(plan, onboard, k),
                  before = k ? p->spells[p->count - 1].choice : pull;
        const int after = k + 1 < MODEL_CELLS ? nearest_choice(plan, onboard, k + 1) : pull;
        rmpc_spell spell = {node->position_m, node->speed_mps, choice, electric};
        if (choice == pull && (before == pull) != (after == pull)) { /* traction for a part of the cell */
            const int other = before == pull ? after : before;
            const double without = crossed(onboard, other, node->speed_mps, node).end;
            const double most = crossed(onboard, pull, node->speed_mps, node).end - without;
            const double share = clamp((kinetic(node[1].speed_mps) - without) / greater(most, 1e-6), 0, 1);
            if (before == pull) append(p, spell);
            spell.start_m += (before == pull ? share : 1 - share) * cell_length_m(node);
            spell.choice = after;
        }
        append(p, spell);
    }
}
