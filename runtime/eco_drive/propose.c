#include "eco_drive/propose.h"

/* As often short as long. */
static double draw_duration_s(const rmpc_proposer *s)
{
    const int doublings = draw_below(s, SHIFT_DOUBLINGS);
    return SHORTEST_SHIFT_S * (1 << doublings) * (1 + draw(s));
}

/* One choice, and then another from about where the train has the mean speed that it needs. */
static rmpc_programme two_spells(const rmpc_proposer *s, int choice, int then, int electric)
{
    const double speed_mps = s->speed_mps, left_m = s->end_m - s->from_m;
    const double mean_mps = left_m / greater(s->running_time_s, 1);
    const double reach_m = fabs(kinetic(mean_mps) - kinetic(speed_mps)) / USUAL_RATE_MPS2;
    rmpc_programme p = {{{s->from_m, speed_mps, choice, electric}}, 1};
    rmpc_programme_insert(&p,
                          (rmpc_spell){s->from_m + clamp(reach_m, 1, left_m / 2), mean_mps, then, electric});
    return p;
}

rmpc_programme rmpc_propose_guess(const rmpc_proposer *s, const rmpc_plan *plan, uint32_t attempt)
{
    const rmpc_onboard *o = s->onboard;
    const int electric = o->electric_brake >= 0 && draw(s) < ELECTRIC_GUESS_SHARE;
    const double speed_mps = s->speed_mps;
    rmpc_programme p;
    const int hurried = speed_mps * s->running_time_s < s->end_m - s->from_m;
    const int first = hurried ? o->full_traction : o->brake;
    const int simple[][2] = {{first, o->coast}, {first, o->cruise}, {o->coast, o->cruise}};
    const int *pair = simple[attempt / 2 % COUNT(simple)];
    if (attempt % 2) p = two_spells(s, pair[0], pair[1], electric);
    else rmpc_programme_round(&p, plan, o, electric);
    if (passes_end(&o->timetable)) { /* pull in good time for the end speed, which is then held as a limit */
        const double end_mps = ceiling_at(o, s->end_m);
        const double rate = law_at(o, &o->choices[o->full_traction], end_mps, open_track(0)).rate;
        const double run_up_m = kinetic(end_mps) / greater(rate, CRUISE_TRIM_MPS2) + RUN_UP_S * end_mps;
        const double at_m = s->end_m - draw(s) * lesser(run_up_m, s->end_m - s->from_m);
        p.count = spell_at(&p, at_m) + 1;
        rmpc_programme_insert(&p, (rmpc_spell){at_m, end_mps, o->full_traction, electric});
    }
    return p;
}

/* Mostly coast, cruise or full traction, which are all that the continuous optimum uses. */
static int draw_choice(const rmpc_proposer *s)
{
    const rmpc_onboard *o = s->onboard;
    const int usual[] = {o->coast, o->cruise, o->full_traction}, drawn = draw_below(s, COUNT(usual) + 1);
    return drawn < COUNT(usual) ? usual[drawn] : draw_below(s, o->choice_count);
}

/* Add a spell that lasts until the next, or a short one. Returns the index of the last start added. */
static int add_spell(const rmpc_proposer *s, rmpc_programme *p)
{
    const double u = draw(s), shares[] = {0, u, u, u * u * u, 1 - u * u * u};
    const double at_m = s->from_m + shares[draw_below(s, COUNT(shares))] * (s->end_m - s->from_m);
    rmpc_spell around = p->spells[spell_at(p, at_m)];
    const int choice = draw_choice(s),
              electric = choice == around.choice ? !around.electric : around.electric;
    if (electric && s->onboard->electric_brake < 0) return -1;
    const int index = rmpc_programme_insert(p, (rmpc_spell){at_m, around.speed_mps, choice, electric});
    if (index < 0 || draw(s) < 0.5) return index;
    around.start_m = at_m + greater(around.speed_mps, ROLLING_MPS) * draw_duration_s(s);
    return spell_at(p, around.start_m) == index ? rmpc_programme_insert(p, around) : index;
}

int rmpc_propose_change(const rmpc_proposer *s, rmpc_programme *p)
{
    enum { MOVE, MOVE_AGAIN, MOVE_BOTH_ENDS, ADD, ADD_AGAIN, DROP, CHANGE, BRAKE, KINDS };
    const int kind = draw_below(s, KINDS), index = draw_below(s, p->count);
    rmpc_spell *spell = &p->spells[index];
    if (kind == ADD || kind == ADD_AGAIN) return add_spell(s, p);
    if (kind == BRAKE) {
        const int electric = !spell->electric, end = draw(s) < 0.5 ? index + 1 : p->count;
        for (int i = index; i < end; i++) p->spells[i].electric = electric;
        return s->onboard->electric_brake < 0 ? -1 : 0;
    }
    if (kind == CHANGE) {
        const int before = spell->choice;
        spell->choice = draw_choice(s);
        return spell->choice == before ? -1 : lesser(index + 1, p->count - 1);
    }
    if (p->count == 1) return -1;
    if (kind == DROP) {
        rmpc_programme_remove(p, index);
        if (index > 0 && index < p->count && spell->choice == spell[-1].choice)
            rmpc_programme_remove(p, index);
        return 0;
    }
    const int moved = draw_switch(s, p);
    const double sign = draw(s) < 0.5 ? -1 : 1;
    const double shift_m = sign * draw_duration_s(s) * greater(p->spells[moved].speed_mps, ROLLING_MPS);
    for (int i = moved; i <= moved + (kind == MOVE_BOTH_ENDS) && i < p->count; i++)
        rmpc_programme_move(p, i, p->spells[i].start_m + shift_m, s->end_m);
    return 0;
}
