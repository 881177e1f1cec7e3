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

/* Roughly, from the speeds that the spells last had. */
static double position_after_m(const rmpc_programme *p, double from_m, double time_s)
{
    const rmpc_spell *spell = p->spells, *last = spell + p->count - 1;
    for (; spell < last; from_m = (++spell)->start_m) {
        const double length_m = spell[1].start_m - from_m;
        const double spell_s = cell_time_s(spell->speed_mps, spell[1].speed_mps, length_m);
        if (time_s < spell_s) return from_m + length_m * time_s / spell_s;
        time_s -= spell_s;
    }
    return from_m + time_s * last->speed_mps;
}

static double others_power(const rmpc_proposer *s, double after_s)
{
    return other_load_by(s->others, s->from_s + after_s + 1) - other_load_by(s->others, s->from_s + after_s);
}

/* Pull while the other trains regenerate, or brake electrically while they pull. A random spell would seldom
 * meet so short a time. Returns the start before it, which can keep the arrival. */
static int add_shared_spell(const rmpc_proposer *s, rmpc_programme *p)
{
    const rmpc_onboard *o = s->onboard;
    const int pulls = o->electric_brake < 0 || draw(s) < PULLING_TRIAL_SHARE;
    const double sign = pulls ? -1 : 1, span_s = lesser(s->running_time_s, RMPC_POWER_SLOTS);
    double from_s = 0, most = 0;
    for (int i = 0; i < SHARED_DRAWS; i++) {
        const double time_s = draw(s) * span_s, power = sign * others_power(s, time_s);
        if (power > most) most = power, from_s = time_s;
    }
    if (most == 0) return -1;
    double to_s = from_s + 1;
    while (from_s >= 1 && sign * others_power(s, from_s - 1) > most / 2) from_s--;
    while (to_s < span_s && sign * others_power(s, to_s) > most / 2) to_s++;

    /* Keeping the arrival will put the train behind, or ahead of, where it would now be by then. */
    const double shift_s = sign * draw(s) * (to_s - from_s) / 2;
    const double at_m = position_after_m(p, s->from_m, greater(from_s + shift_s, 0));
    const double end_m =
        position_after_m(p, s->from_m, (pulls ? to_s : from_s + draw(s) * (to_s - from_s)) + shift_s);
    rmpc_spell spell = p->spells[spell_at(p, at_m)], after = p->spells[spell_at(p, end_m)];
    while (spell_at(p, end_m) > spell_at(p, at_m)) rmpc_programme_remove(p, spell_at(p, end_m));
    spell.start_m = at_m;
    spell.choice =
        pulls ? o->full_traction + draw_below(s, o->choice_count - o->full_traction) : o->electric_brake;
    after.start_m = greater(end_m, at_m + SPELL_GRID_M);
    const int index = rmpc_programme_insert(p, spell);
    return index < 0 || rmpc_programme_insert(p, after) < 0 ? -1 : greater(index - 1, 1);
}

int rmpc_propose_change(const rmpc_proposer *s, rmpc_programme *p)
{
    enum { MOVE, MOVE_AGAIN, MOVE_BOTH_ENDS, ADD, ADD_AGAIN, DROP, CHANGE, BRAKE, KINDS };
    if (s->others && draw(s) < SHARED_TRIAL_SHARE) return add_shared_spell(s, p);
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
