#include "eco_drive/improve.h"

typedef struct {
    const rmpc_task *task;
    const rmpc_onboard *onboard;
    uint32_t *draws;
    rmpc_programme *best;
    rmpc_forecast forecast; /* of the best */
    double from_m, end_m;
    int work;
} search;

/* From 0 up to 1, by the linear congruential generator of Numerical Recipes. */
static double draw(search *s)
{
    *s->draws = 1664525u * *s->draws + 1013904223u;
    return *s->draws / 4294967296.0;
}

static int draw_below(search *s, int count) { return (int)(draw(s) * count); }

/* As often short as long. */
static double draw_duration_s(search *s)
{
    const int doublings = draw_below(s, SHIFT_DOUBLINGS);
    return SHORTEST_SHIFT_S * (1 << doublings) * (1 + draw(s));
}

static rmpc_forecast tried(search *s, rmpc_programme *programme)
{
    const rmpc_forecast found = rmpc_forecast_of(s->task, programme);
    s->work += found.work + FORECAST_OVERHEAD_STEPS;
    if (found.cost < s->forecast.cost - LEAST_GAIN_J_PER_KG) {
        *s->best = *programme;
        rmpc_programme_tidy(s->best, s->from_m, s->end_m);
        s->forecast = found;
    }
    return found;
}

/* Orders the choices by how fast they make the train go on the level. */
static double urge(const rmpc_onboard *o, int choice)
{
    const double *law = o->choices[choice].law;
    return choice == o->cruise ? 1e-3 : law[LAW_TRACTION] - law[LAW_ELECTRIC] - law[LAW_AIR];
}

/* Move the start of one spell until the train is as late as aimed at: secants, then false position. */
static void retime(search *s, rmpc_programme *p, int index, double late_s, double aim_s)
{
    if (index < 1 || index >= p->count) return;
    const rmpc_spell *spell = &p->spells[index];
    const int slows = urge(s->onboard, spell->choice) < urge(s->onboard, spell[-1].choice);
    double at_m = spell->start_m, miss_s = late_s - aim_s, other_m = 0, other_s = 0;
    double shift_m =
        (slows ? 1 : -1) * clamp(miss_s, -PROBE_S, PROBE_S) * greater(spell->speed_mps, ROLLING_MPS);
    for (int i = 0; i < RETIMING_ITERATIONS && fabs(miss_s) > RETIMED_S; i++) {
        rmpc_programme_move(p, index, at_m + shift_m, s->end_m);
        shift_m = spell->start_m - at_m;
        if (shift_m == 0) return;
        const double found_s = tried(s, p).late_s - aim_s, gained_s = miss_s - found_s;
        if (found_s * miss_s < 0) other_m = at_m, other_s = miss_s;
        else other_s /= 2;
        at_m = spell->start_m;
        miss_s = found_s;
        if (other_s != 0) shift_m = (other_m - at_m) * clamp(miss_s / (miss_s - other_s), 0.02, 0.9);
        else if (gained_s * miss_s > 0 || (i == 0 && fabs(gained_s) > RETIMED_S))
            shift_m *= clamp(miss_s / gained_s, -MOST_SECANT_GROWTH, MOST_SECANT_GROWTH);
        else if (i == 0) shift_m *= MOST_SECANT_GROWTH;
        else return;
    }
}

static int draw_switch(search *s, const rmpc_programme *p) { return 1 + draw_below(s, p->count - 1); }

/* Take up a programme, and retime it at one spell after another until it is punctual. */
static void start_from(search *s, rmpc_programme p, int attempts)
{
    rmpc_programme_tidy(&p, s->from_m, s->end_m);
    p.spells->speed_mps = s->task->handle->estimator.motion.speed_mps;
    tried(s, &p);
    const int first = draw_switch(s, &p);
    for (int i = 0; i < attempts && i + 1 < s->best->count && fabs(s->forecast.late_s) > PUNCTUAL_S; i++) {
        p = *s->best;
        retime(s, &p, 1 + (first + i) % (p.count - 1), s->forecast.late_s, 0);
    }
}

/* One choice, and then another from about where the train has the mean speed that it needs. */
static rmpc_programme two_spells(const search *s, int choice, int then, int electric)
{
    const double speed_mps = s->task->handle->estimator.motion.speed_mps, left_m = s->end_m - s->from_m;
    const double mean_mps = left_m / greater(s->task->running_time_s, 1);
    const double reach_m = fabs(kinetic(mean_mps) - kinetic(speed_mps)) / USUAL_RATE_MPS2;
    rmpc_programme p = {{{s->from_m, speed_mps, choice, electric}}, 1};
    rmpc_programme_insert(&p,
                          (rmpc_spell){s->from_m + clamp(reach_m, 1, left_m / 2), mean_mps, then, electric});
    return p;
}

/* Every other rival comes from the relaxed plan. The rest are what a driver would try first. */
static rmpc_programme first_guess(search *s, const rmpc_plan *plan, uint32_t attempt)
{
    const rmpc_onboard *o = s->onboard;
    const int electric = o->electric_brake >= 0 && draw(s) < ELECTRIC_GUESS_SHARE;
    const double speed_mps = s->task->handle->estimator.motion.speed_mps;
    rmpc_programme p;
    const int hurried = speed_mps * s->task->running_time_s < s->end_m - s->from_m;
    const int first = hurried ? o->full_traction : o->brake;
    const int simple[][2] = {{first, o->coast}, {first, o->cruise}, {o->coast, o->cruise}};
    const int *pair = simple[attempt / 2 % COUNT(simple)];
    if (attempt % 2) p = two_spells(s, pair[0], pair[1], electric);
    else rmpc_programme_round(&p, plan, o, electric);
    if (passes_end(&o->timetable)) { /* pull in good time for the end speed, which is then held as a limit */
        const double end_mps = ceiling_at(o, s->end_m);
        const double rate = law_at(o, &o->choices[o->full_traction], end_mps, 0).rate;
        const double run_up_m = kinetic(end_mps) / greater(rate, CRUISE_TRIM_MPS2) + RUN_UP_S * end_mps;
        const double at_m = s->end_m - draw(s) * lesser(run_up_m, s->end_m - s->from_m);
        p.count = spell_at(&p, at_m) + 1;
        rmpc_programme_insert(&p, (rmpc_spell){at_m, end_mps, o->full_traction, electric});
    }
    return p;
}

/* Mostly coast, cruise or full traction, which are all that the continuous optimum uses. */
static int draw_choice(search *s)
{
    const rmpc_onboard *o = s->onboard;
    const int usual[] = {o->coast, o->cruise, o->full_traction}, drawn = draw_below(s, COUNT(usual) + 1);
    return drawn < COUNT(usual) ? usual[drawn] : draw_below(s, o->choice_count);
}

/* Add a spell that lasts until the next, or a short one. Returns the index of the last start added. */
static int add_spell(search *s, rmpc_programme *p)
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

/* Change the programme at random. Returns the spell whose start is new, 0 for none, or -1 for no change. */
static int vary(search *s, rmpc_programme *p)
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

static void try_variant(search *s)
{
    rmpc_programme p = *s->best;
    const int added = vary(s, &p);
    s->work++;
    if (added < 0) return;
    const rmpc_forecast before = s->forecast, found = tried(s, &p);
    /* It is retimed if that may pay, with the value of time uncertain by a factor either way. */
    const double later_s = found.late_s - before.late_s;
    const double time_value = s->task->time_value * (later_s > 0 ? 1 / TIME_VALUE_DOUBT : TIME_VALUE_DOUBT);
    const int punctual = fabs(before.late_s) < PUNCTUAL_S;
    const int promising = found.cost - found.timing + time_value * later_s < before.cost - before.timing;
    if (punctual ? promising || (added && draw(s) < 0.25) : later_s * before.late_s < 0) {
        const int index = added && draw(s) < 0.5 ? added : draw_switch(s, &p);
        retime(s, &p, index, found.late_s, punctual ? before.late_s : 0);
    }
}

static void polish(search *s, double work)
{
    while (isfinite(s->forecast.cost) && s->work < work) try_variant(s);
}

rmpc_forecast rmpc_improve(rmpc_candidates *in, const rmpc_task *task, const rmpc_plan *plan)
{
    const rmpc_onboard *o = &task->handle->onboard;
    const double from_m = task->handle->estimator.motion.position_m;
    const search fresh = {
        task, o, &in->draws, &in->rival, {.cost = HUGE_VAL}, from_m, stop_ahead(&o->timetable)->position_m,
        0};
    const int new_leg = in->best.count == 0;
    const rmpc_programme flat_out = {{{from_m, 0, o->full_traction, 0}}, 1};
    if (new_leg) *in = (rmpc_candidates){.best = flat_out, .rival = flat_out};
    search s = fresh;
    s.best = &in->best;
    start_from(&s, in->best, 2);
    if (s.forecast.late_s > PUNCTUAL_S && !new_leg) start_from(&s, flat_out, 0);

    /* A long way from the stop there are many steps left to search in. */
    const double left_s = task->running_time_s + s.forecast.late_s;
    const double share =
        clamp(FULL_SEARCH_WITHIN_S / greater(left_s, 1), SPELL_SEARCH_SHARE * in->best.count, 1);
    const double work = SEARCH_STEPS_PER_S * (new_leg ? RIVAL_LIFE_S : share * o->settings.step_s) / 2;
    for (int i = 0; i < (new_leg ? FIRST_RIVALS : 1); i++) {
        search rival = fresh;
        if (plan) start_from(&rival, first_guess(&rival, plan, in->rivals++), MOST_RETIMINGS);
        else start_from(&rival, in->rival, 1);
        polish(&rival, work);
        if (rival.forecast.cost < s.forecast.cost - LEAST_GAIN_J_PER_KG) {
            const rmpc_programme beaten = in->best;
            in->best = in->rival;
            in->rival = beaten;
            s.forecast = rival.forecast;
        }
    }
    polish(&s, work);
    return s.forecast;
}
