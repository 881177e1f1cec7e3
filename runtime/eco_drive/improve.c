#include "eco_drive/improve.h"

typedef struct {
    const rmpc_task *task;
    rmpc_proposer leg;
    rmpc_programme *best;
    rmpc_forecast forecast; /* of the best */
    double punctual_s;
    int work;
} search;

static rmpc_forecast tried(search *s, rmpc_programme *programme)
{
    const rmpc_forecast found = rmpc_forecast_of(s->task, programme);
    s->work += found.work + FORECAST_OVERHEAD_STEPS;
    if (found.cost < s->forecast.cost - LEAST_GAIN_J_PER_KG) {
        *s->best = *programme;
        rmpc_programme_tidy(s->best, s->leg.from_m, s->leg.end_m);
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

/* The time at a timing point, or for the arrival, which comes after the last, its lateness. */
static double time_at(const rmpc_forecast *f, int point)
{
    return point < f->points ? f->passed[point].time_s : f->late_s;
}

/* Move the start of one spell until the time at a point is as aimed at: secants, then false position.
 * The forecast follows the programme. */
static void retime(search *s, rmpc_programme *p, int index, rmpc_forecast *f, int point, double aim_s)
{
    if (index < 1 || index >= p->count) return;
    const rmpc_spell *spell = &p->spells[index];
    const int slows = urge(s->leg.onboard, spell->choice) < urge(s->leg.onboard, spell[-1].choice);
    double at_m = spell->start_m, miss_s = time_at(f, point) - aim_s, other_m = 0, other_s = 0;
    double shift_m =
        (slows ? 1 : -1) * clamp(miss_s, -PROBE_S, PROBE_S) * greater(spell->speed_mps, ROLLING_MPS);
    for (int i = 0; i < RETIMING_ITERATIONS && fabs(miss_s) > RETIMED_S; i++) {
        rmpc_programme_move(p, index, at_m + shift_m, s->leg.end_m);
        shift_m = spell->start_m - at_m;
        if (shift_m == 0) return;
        *f = tried(s, p);
        const double found_s = time_at(f, point) - aim_s, gained_s = miss_s - found_s;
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

/* This spell if it begins between two places, else any that does; 0 if none does. */
static int switch_between(search *s, const rmpc_programme *p, int index, double from_m, double to_m)
{
    const int first = spell_at(p, from_m) + 1, last = spell_at(p, to_m);
    if (index >= first && index <= last) return index;
    return first <= last ? first + draw_below(&s->leg, last - first + 1) : 0;
}

/* Meet each window that is missed, by a spell before it. Returns where the last one is that now binds. */
static double meet_windows(search *s, rmpc_programme *p, rmpc_forecast *f)
{
    double bound_m = s->leg.from_m;
    for (int point = 0; point < f->points; point++) {
        const rmpc_passing passed = f->passed[point];
        const double at_m = passed.aim.position_m, miss_s = missed_s(&passed);
        if (fabs(miss_s) > RETIMED_S)
            retime(s, p, switch_between(s, p, 0, bound_m, at_m), f, point, passed.time_s - miss_s);
        if (!within(passed.time_s, passed.aim.earliest_s + s->punctual_s,
                    passed.aim.latest_s - s->punctual_s))
            bound_m = at_m;
    }
    return bound_m;
}

/* The windows first, and then the arrival, by this spell unless it comes before a window that binds. */
static void keep_time(search *s, rmpc_programme *p, int index, rmpc_forecast f, double aim_s)
{
    const double bound_m = meet_windows(s, p, &f);
    if (bound_m > s->leg.from_m) index = switch_between(s, p, index, bound_m, s->leg.end_m);
    retime(s, p, index, &f, f.points, aim_s);
}

static int is_punctual(const search *s, const rmpc_forecast *f)
{
    int punctual = fabs(f->late_s) <= s->punctual_s;
    for (int point = 0; point < f->points; point++)
        punctual &= fabs(missed_s(&f->passed[point])) < PROBE_S / 2;
    return punctual;
}

/* Take up a programme, and retime it at one spell after another until it is punctual. */
static void start_from(search *s, rmpc_programme p, int attempts)
{
    rmpc_programme_tidy(&p, s->leg.from_m, s->leg.end_m);
    p.spells->speed_mps = s->leg.speed_mps;
    tried(s, &p);
    const int first = draw_switch(&s->leg, &p);
    for (int i = 0; i < attempts && i + 1 < s->best->count && !is_punctual(s, &s->forecast); i++) {
        p = *s->best;
        keep_time(s, &p, 1 + (first + i) % (p.count - 1), s->forecast, 0);
    }
}

static void try_variant(search *s)
{
    rmpc_programme p = *s->best;
    const int added = rmpc_propose_change(&s->leg, &p);
    s->work++;
    if (added < 0) return;
    const rmpc_forecast before = s->forecast, found = tried(s, &p);
    /* It is retimed if that may pay, with the value of time uncertain by a factor either way. */
    const double later_s = found.late_s - before.late_s;
    const double time_value = s->task->time_value * (later_s > 0 ? 1 / TIME_VALUE_DOUBT : TIME_VALUE_DOUBT);
    const int punctual = is_punctual(s, &before);
    const int promising = found.cost - found.timing + time_value * later_s < before.cost - before.timing;
    const int worth_trying =
        punctual ? promising || (added && draw(&s->leg) < 0.25) : later_s * before.late_s < 0;
    if (worth_trying || (found.points && draw(&s->leg) < (punctual ? WINDOW_TRIAL_SHARE : 1))) {
        const int index = added && draw(&s->leg) < 0.5 ? added : draw_switch(&s->leg, &p);
        keep_time(s, &p, index, found, punctual ? before.late_s : 0);
    }
}

static void polish(search *s, double work)
{
    while (isfinite(s->forecast.cost) && s->work < work) try_variant(s);
}

rmpc_forecast rmpc_improve(rmpc_candidates *in, const rmpc_task *task, const rmpc_plan *plan)
{
    const rmpc_onboard *o = &task->handle->onboard;
    const rmpc_motion *now = &task->handle->estimator.motion;
    const rmpc_proposer leg = {o,
                               &in->draws,
                               now->position_m,
                               now->speed_mps,
                               stop_ahead(&o->timetable)->position_m,
                               task->running_time_s,
                               task->others,
                               task->from_s};
    const search fresh = {task, leg, &in->rival, {.cost = HUGE_VAL}, PUNCTUAL_S * o->driver.leniency, 0};
    const int new_leg = in->best.count == 0;
    const rmpc_programme flat_out = {{{leg.from_m, 0, o->full_traction, 0}}, 1};
    if (new_leg) *in = (rmpc_candidates){.best = flat_out, .rival = flat_out};
    search s = fresh;
    s.best = &in->best;
    start_from(&s, in->best, 2);
    if (s.forecast.late_s > s.punctual_s && !new_leg) start_from(&s, flat_out, 0);

    /* A long way from the stop there are many steps left to search in. */
    const double left_s =
        s.forecast.points ? s.forecast.passed->time_s : task->running_time_s + s.forecast.late_s;
    const double share =
        clamp(FULL_SEARCH_WITHIN_S / greater(left_s, 1), SPELL_SEARCH_SHARE * in->best.count, 1);
    const double work = SEARCH_STEPS_PER_S * (new_leg ? RIVAL_LIFE_S : share * o->cadence.usual_s) / 2;
    for (int i = 0; i < (new_leg ? FIRST_RIVALS : 1); i++) {
        search rival = fresh;
        if (plan) start_from(&rival, rmpc_propose_guess(&rival.leg, plan, in->rivals++), MOST_RETIMINGS);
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
