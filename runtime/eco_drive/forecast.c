#include "eco_drive/forecast.h"

#include "common/bisection.h"

typedef struct {
    double position_m, speed_mps;
} point;

typedef struct {
    int choice;
    rmpc_cruising cruising;
    int overdue; /* it is too late to begin braking electrically, so it waits for the full brake */
} move;

typedef struct {
    const rmpc_onboard *onboard;
    rmpc_motion motion, ahead;
    point behind; /* `ahead` as it was a step before */
    rmpc_driving driving;
    const rmpc_spell *spell;
    double time_s, energy;
    double hold_s;      /* for which the present choice must last at least, since no step is shorter */
    double spread_m;    /* of the estimated position */
    double gain_spread; /* of the estimated mass, until some force has revealed it */
    int begun;          /* whether the choice is the real one, which can no longer be begun sooner */
    int allowed;
    move taken;
} run;

static int ceiling_falls(const rmpc_onboard *o, double position_m)
{
    return ceiling_at(o, position_m + SPELL_GRID_M) < ceiling_at(o, position_m);
}

/* Keep a choice for a time, from a state that answers at once. Returns its force. */
static double glide(const rmpc_onboard *o, int choice, double duration_s, point *p)
{
    const double slope = felt_slope(o, p->position_m, p->position_m + p->speed_mps * duration_s);
    const struct model_law law = law_at(o, &o->choices[choice], p->speed_mps, slope);
    point_mass_step(&p->position_m, &p->speed_mps, law.rate, law.rate, duration_s);
    return law.force;
}

static double ceiling_for(const rmpc_onboard *o, int electric, point p)
{
    if (electric)
        return electric_ceiling_at(o,
                                   p.position_m - (stop_is_next(o, p.position_m) ? ELECTRIC_OVERRUN_M : 0));
    const double slower_s = greater(MODEL_AIR_BRAKE_LAG_S - MODEL_DRIVE_LAG_S, 0);
    const double ceiling = ceiling_at(o, p.position_m);
    return slower_s > 0 ? lesser(ceiling, ceiling_at(o, p.position_m + slower_s * p.speed_mps)) : ceiling;
}

/* Whether an even change of speed ends under the ceiling, and is never further above it than at the start. */
static int clears(const rmpc_onboard *o, int electric, point from, point to, double grace_mps)
{
    const double first = ceiling_for(o, electric, from), last = ceiling_for(o, electric, to);
    if (to.speed_mps > last + grace_mps) return 0;
    if (greater(from.speed_mps, to.speed_mps) <= lesser(first, last) + grace_mps) return 1;
    const double length_m = to.position_m - from.position_m;
    const int parts = (int)lesser(length_m / ENVELOPE_SPACING_M * 2, CORNER_SAMPLES) + 1;
    for (int i = 1; i < parts; i++) {
        const point p = {from.position_m + length_m * i / parts,
                         speed_between(from.speed_mps, to.speed_mps, (double)i / parts)};
        if (p.speed_mps > ceiling_for(o, electric, p) + greater(grace_mps, from.speed_mps - first)) return 0;
    }
    return 1;
}

/* Whether the train is still under its braking curves when it may next brake: the guard's test, in brief. */
static int fits(const run *r, const rmpc_driving *next, int electric)
{
    const rmpc_onboard *o = r->onboard;
    const int kept = next->choice == r->driving.choice, cruises = next->choice == o->cruise;
    const int releases = is_braking(o, r->driving.choice) && !is_braking(o, next->choice);
    const double least_s = o->settings.min_mode_time_s;
    const double bound_s =
        greater(least_s - next->age_s, kept ? r->hold_s : SHORTEST_STEP * o->settings.step_s);
    const int spared =
        kept && !cruises && !electric && r->driving.force <= 0 && r->ahead.speed_mps < r->motion.speed_mps;
    const double grace_mps = spared && (r->begun || is_braking(o, next->choice))
                                 ? BEGUN_GRACE_SHARE * o->settings.speed_margin_mps
                                 : ON_LIMIT_MPS;
    point from = {r->ahead.position_m, r->ahead.speed_mps};
    if (cruises && !releases) /* it takes back what lies within the margin */
        from.speed_mps -=
            clamp(from.speed_mps - next->cruise_mps, 0, o->settings.speed_margin_mps + CRUISE_ERROR_MPS);
    point to = from;
    const double force = bound_s > 0 ? glide(o, next->choice, bound_s, &to) : r->driving.force;
    if (cruises) to.speed_mps += clamp(next->cruise_mps - to.speed_mps, 0, CRUISE_TRIM_MPS2 * bound_s);
    if (stop_is_next(o, to.position_m)) {
        const double left_m = stop_ahead(&o->timetable)->position_m - from.position_m;
        const double spread_m = r->spread_m + (is_braking(o, next->choice)
                                                   ? r->gain_spread * left_m
                                                   : lesser(FORECAST_DRIFT_MPS * r->time_s, MOST_DRIFT_M));
        if (!kept) to.position_m += spread_m + (releases ? WORTH_RELEASING_M : SPARE_STOPPING_M);
        if (to.position_m > stop_ahead(&o->timetable)->position_m) return 0;
    }
    if (!clears(o, electric, kept && !cruises && bound_s == 0 ? r->behind : from, to, grace_mps)) return 0;

    if (releases && (r->driving.choice == o->brake ? !stop_is_next(o, to.position_m) : electric) &&
        ceiling_falls(o, to.position_m)) {
        /* Half way down a braking curve, the brake is not released just to be applied again. */
        to.position_m += WORTH_COASTING_S * from.speed_mps;
        return from.speed_mps <= ceiling_for(o, electric, to);
    }
    if (cruises ? next->cruising == CRUISE_ONLY_BRAKES : force <= 0) return 1;
    point coasted = to;
    glide(o, o->coast, greater(least_s, o->settings.step_s) + SPARE_COASTING_S, &coasted);
    if (cruises) /* where coasting gains speed, cruise turns into braking by itself */
        coasted.speed_mps = lesser(coasted.speed_mps, to.speed_mps);
    return clears(o, electric, to, coasted, ON_LIMIT_MPS);
}

static int may(const run *r, move m, int electric)
{
    if (m.choice < 0 || !(r->allowed >> m.choice & 1)) return 0;
    const rmpc_driving next = rmpc_driving_with(r->onboard, &r->driving, &r->ahead, m.choice, m.cruising);
    return fits(r, &next, electric) && rmpc_driving_legal(r->onboard, &r->driving, &r->motion, &next);
}

/* The move that the programme wants if it may be made, else the nearest below it that may. */
static move preferred(const run *r)
{
    const rmpc_onboard *o = r->onboard;
    const int now = r->driving.choice, wanted = r->spell->choice, pulls = wanted >= o->full_traction;
    if (now >= 0 && r->driving.age_s < o->settings.min_mode_time_s - 1e-6) return r->taken;

    const int electric = r->spell->electric && !is_braking(o, wanted);
    for (int choice = wanted; choice <= (pulls ? o->choice_count - 1 : wanted); choice++)
        if (may(r, (move){.choice = choice}, electric)) return (move){.choice = choice};
    const move coast = {.choice = o->coast}, closing = {o->cruise, CRUISE_CLOSES_GAP, 0};
    point coasted = {r->ahead.position_m, r->ahead.speed_mps};
    glide(o, o->coast, greater(o->settings.min_mode_time_s, o->settings.step_s), &coasted);
    const int descends = coasted.speed_mps >= r->ahead.speed_mps;
    if (pulls && !descends && may(r, closing, electric)) return closing;
    /* Cruise stops pulling only at a crest. Elsewhere a spell of coasting lies between it and a brake. */
    const move holding = {descends || r->driving.force <= 0 ? o->cruise : -1, CRUISE_ONLY_BRAKES, 0};
    const move gentler[] = {coast, wanted == o->cruise ? holding : closing, {.choice = o->cruise}, holding};
    for (int i = wanted == o->coast; i < COUNT(gentler); i++)
        if (may(r, gentler[i], electric)) return gentler[i];

    const move electric_brake = {.choice = o->electric_brake};
    const int finishing = now == o->electric_brake && stop_is_next(o, r->ahead.position_m);
    if ((electric || finishing) && may(r, electric_brake, 0)) return electric_brake;
    move waiting = now == holding.choice ? holding : coast;
    waiting.overdue = 1;
    if (electric && now != o->brake && may(r, waiting, 0)) return waiting;
    const rmpc_driving brake = {.choice = o->brake};
    if (rmpc_driving_legal(o, &r->driving, &r->motion, &brake)) return (move){.choice = o->brake};
    return !(r->allowed >> o->coast & 1) && r->allowed >> now & 1 ? r->taken : coast;
}

static int continues(const run *r, move m)
{
    return m.choice == r->taken.choice && m.overdue == r->taken.overdue &&
           (m.cruising == CRUISE_ONLY_BRAKES) == (r->taken.cruising == CRUISE_ONLY_BRAKES);
}

static void take(run *r, move m)
{
    r->driving = rmpc_driving_with(r->onboard, &r->driving, &r->ahead, m.choice, m.cruising);
    r->taken = m;
}

/* The run after a command has been held for a time. */
static run after(const run *from, const rmpc_command *command, double dt, double price)
{
    run r = *from;
    rmpc_impulses impulses = {0};
    const double moved_s = rmpc_motion_advance(r.onboard, &r.motion, command, dt, &impulses);
    const double distance_m = r.motion.position_m - from->motion.position_m;
    r.energy += price * distance_m * model_supply(impulses.drive / dt, distance_m / dt).per_metre;
    r.time_s += moved_s > 0 ? moved_s : dt;
    r.behind = (point){from->ahead.position_m, from->ahead.speed_mps};
    r.ahead = rmpc_motion_ahead(r.onboard, &r.motion);
    r.driving.age_s += dt;
    r.driving.force = command->force;
    r.hold_s = 0;
    r.allowed = ~0;
    return r;
}

/* Steps grow with the time ahead, but not where the speed changes quickly. */
static double step_s(const run *r, int changed)
{
    const double grown_s = greater(lesser(r->time_s * FORECAST_GROWTH_SHARE, FORECAST_COARSE_STEP_S),
                                   r->time_s * FORECAST_FAR_SHARE);
    const double rate = changed ? 1 : fabs(r->ahead.speed_mps - r->motion.speed_mps) / MODEL_DRIVE_LAG_S;
    return greater(lesser(grown_s, FORECAST_STEP_MPS / greater(rate, 1e-3)), FORECAST_STEP_S);
}

/* When the front is at a place, between two states. */
static double reaching_s(const run *from, const run *to, double position_m, double dt)
{
    const double v = from->motion.speed_mps, gap_m = position_m - from->motion.position_m;
    const double rate = 2 * (to->motion.position_m - from->motion.position_m - v * dt) / (dt * dt);
    return clamp(cell_time_s(v, speed_after(v, rate, gap_m), gap_m), 1e-3, dt);
}

static double price_at(const run *r, const rmpc_task *task)
{
    return r->time_s < PRICE_WINDOW_S ? task->price : 1;
}

/* Pass over the spells that end within a time. */
static void pass_spells(run *r, const rmpc_spell *last, double within_s)
{
    const double soon_m = r->motion.position_m + within_s * r->motion.speed_mps;
    while (r->spell < last && r->spell[1].start_m <= soon_m) r->spell++;
}

/* Go on for a step, or to the next change within it. Returns the move that is then due. */
static move step(run *r, const rmpc_task *task, const rmpc_spell *last, int changed, int *work)
{
    const rmpc_onboard *o = r->onboard;
    const double price = price_at(r, task), least_s = r->hold_s;
    const double bound_s = o->settings.min_mode_time_s - r->driving.age_s;
    double dt = greater(step_s(r, changed), least_s);
    if (bound_s > 1e-6) dt = greater(lesser(dt, bound_s), least_s);
    const rmpc_command command = rmpc_motion_command(o, &r->motion, &r->driving, dt);
    run next = after(r, &command, dt, price);
    const double end_m = passes_end(&o->timetable) ? stop_ahead(&o->timetable)->position_m : HUGE_VAL;
    const double mark_m = r->spell < last ? lesser(r->spell[1].start_m, end_m) : end_m;
    const int reached = next.motion.position_m >= mark_m;
    if (reached) {
        dt = greater(reaching_s(r, &next, mark_m, dt), mark_m < end_m ? least_s : 0);
        next = after(r, &command, dt, price);
        next.motion.position_m = greater(next.motion.position_m, mark_m);
    }
    ++*work;

    move due = preferred(&next);
    if (!continues(r, due) && dt > greater(least_s, bound_s) + 1e-6) {
        rmpc_bisection time = {greater(least_s, bound_s), dt, FORECAST_HALVINGS};
        for (; time.halvings && time.high - time.low > FORECAST_CHANGE_S; ++*work) {
            const run middle = after(r, &command, midpoint(&time), price);
            const move found = preferred(&middle);
            bisect(&time, continues(r, found));
            if (!continues(r, found)) next = middle, due = found;
        }
    }
    const rmpc_spell *spell = next.spell;
    if (next.motion.position_m >= mark_m) pass_spells(&next, last, 3 * DUE_WITHIN_S);
    *r = next;
    return next.spell == spell ? due : preferred(r);
}

static int stops_with(const run *r, move m)
{
    const rmpc_onboard *o = r->onboard;
    const double braking_m = r->ahead.position_m + (r->hold_s + MODEL_AIR_BRAKE_LAG_S) * r->ahead.speed_mps;
    return m.choice == o->brake && r->driving.choice != o->brake && r->spell->choice != o->brake &&
           stop_is_next(o, r->ahead.position_m) &&
           (ceiling_falls(o, braking_m) || braking_m >= stop_ahead(&o->timetable)->position_m);
}

/* The move for now. One that is all but due is made at once, since a step cannot be so short. */
static move first_move(run *r, const rmpc_spell *last)
{
    const rmpc_onboard *o = r->onboard;
    pass_spells(r, last, DUE_WITHIN_S);
    move m = preferred(r);
    if (m.choice == r->driving.choice && is_braking(o, m.choice)) {
        const rmpc_command command = rmpc_motion_command(o, &r->motion, &r->driving, DUE_WITHIN_S);
        run soon = after(r, &command, DUE_WITHIN_S, 1);
        soon.driving.age_s = r->driving.age_s;
        soon.allowed = r->allowed;
        m = preferred(&soon);
    }
    return m;
}

/* Brake on to rest, with no more to decide. */
static void stop_from(run *r, const rmpc_task *task, int *work)
{
    for (int changed = 1; r->motion.speed_mps > 0 && *work < MOST_FORECAST_STEPS; changed = 0, ++*work) {
        const double dt = step_s(r, changed);
        const rmpc_command command = rmpc_motion_command(r->onboard, &r->motion, &r->driving, dt);
        *r = after(r, &command, dt, price_at(r, task));
    }
}

/* By how much a train that is neither cruising nor braking is above what the guard allows. */
static double overspeed_mps(const run *r)
{
    const rmpc_onboard *o = r->onboard;
    if (r->driving.choice == o->cruise || is_braking(o, r->driving.choice)) return 0;
    return r->ahead.speed_mps - ceiling_at(o, r->ahead.position_m) -
           (1 - GUARD_MARGIN_SHARE) * o->settings.speed_margin_mps;
}

/* Drive to the end, to rest or to the start of the final braking. Returns 1 in the last case. */
static int drive(run *r, const rmpc_task *task, rmpc_programme *programme, rmpc_forecast *f,
                 rmpc_ending *ending)
{
    const rmpc_onboard *o = r->onboard;
    const rmpc_spell *last = &programme->spells[programme->count - 1];
    const double from_m = r->motion.position_m, end_m = stop_ahead(&o->timetable)->position_m;
    const double patience_s = STARTING_SPELLS * (o->settings.min_mode_time_s + o->settings.step_s);
    move m = first_move(r, last);
    const int waits = stops_with(r, m) && r->driving.choice >= 0 && task->allowed >> r->driving.choice & 1;
    f->choice = waits ? r->driving.choice : m.choice; /* the guard will ask for the final braking */
    f->cruising = waits ? r->driving.cruising : m.cruising;
    for (int moved = 0; f->work < MOST_FORECAST_STEPS;) {
        const int changed = m.choice != r->driving.choice, stopping = stops_with(r, m);
        if (m.choice != f->choice && f->next < 0) {
            f->next = m.choice;
            f->change_s = r->time_s;
            f->change_m = r->motion.position_m - from_m;
            f->stopping = stopping;
        }
        const int firmly = is_braking(o, r->driving.choice) &&
                           r->motion.speed_mps - r->ahead.speed_mps >=
                               lesser(DRIFTING_MPS2 * MODEL_DRIVE_LAG_S, r->motion.speed_mps);
        if (!firmly && !passes_end(&o->timetable)) ending->braked_from_mps = r->motion.speed_mps;
        if (fabs(r->driving.force) > LEAST_EXCITATION_MPS2) r->gain_spread = 0;
        if (changed && r->time_s > 0) r->begun = 0;
        ending->changes += changed;
        take(r, m);
        if (stopping) return 1;

        const rmpc_spell *spell = r->spell;
        moved |= r->motion.speed_mps > UNDER_WAY_MPS;
        m = step(r, task, last, changed, &f->work);
        while (spell < r->spell)
            programme->spells[++spell - programme->spells].speed_mps = r->motion.speed_mps;
        ending->overspeed_mps = greater(ending->overspeed_mps, overspeed_mps(r));
        const double left_m = end_m - r->motion.position_m;
        if (r->motion.speed_mps == 0 && (moved || left_m < WORTH_RELEASING_M || r->time_s > patience_s))
            return 0;
        if (left_m <= (passes_end(&o->timetable) ? 0 : -NEAR_STOP_M)) return 0;
    }
    /* The rest of a very long leg is taken to be like the part that was driven. */
    const double scale = (end_m - from_m) / greater(r->motion.position_m - from_m, 1);
    r->time_s *= scale;
    r->energy *= scale;
    r->motion = (rmpc_motion){.position_m = end_m, .speed_mps = ceiling_at(o, end_m)};
    return 0;
}

rmpc_forecast rmpc_forecast_of(const rmpc_task *task, rmpc_programme *programme)
{
    const rmpc_handle *h = task->handle;
    const rmpc_onboard *o = &h->onboard;
    const double end_m = stop_ahead(&o->timetable)->position_m;
    run r = {.onboard = o,
             .motion = h->estimator.motion,
             .ahead = rmpc_motion_ahead(o, &h->estimator.motion),
             .driving = h->driving,
             .spell = programme->spells,
             .hold_s = SHORTEST_STEP * o->settings.step_s,
             .spread_m = rmpc_estimator_stop_spread(&h->estimator, 0, o->settings.min_mode_time_s),
             .gain_spread = rmpc_estimator_gain_spread(&h->estimator),
             .begun = 1,
             .taken = {h->driving.choice, h->driving.cruising, 0},
             .allowed = task->allowed};
    rmpc_forecast f = {.next = -1, .change_s = HUGE_VAL};
    rmpc_ending ending = {.spells = programme->count, .braked_from_mps = HUGE_VAL};
    const int stops = drive(&r, task, programme, &f, &ending);
    const double from_mps = r.motion.speed_mps;
    /* With an unknown mass the guard brakes early, and the brake must be released once. */
    if (stops && r.gain_spread * (end_m - r.motion.position_m) > 2 * WORTH_RELEASING_M)
        r.time_s += o->settings.min_mode_time_s;
    if (stops) stop_from(&r, task, &f.work);
    ending.short_m = end_m - r.motion.position_m;
    if (stops && f.next >= 0) { /* the guard brakes a little sooner or later, so as to end at the stop */
        const double mended_m = lesser(ending.short_m, NEAR_STOP_M + MODEL_AIR_BRAKE_LAG_S * from_mps);
        r.time_s += mended_m / greater(from_mps, ROLLING_MPS);
        ending.short_m -= greater(mended_m, -FORECAST_STEP_S * from_mps);
    }
    if (passes_end(&o->timetable)) {
        ending.short_m = greater(ending.short_m, 0);
        ending.end_speed_miss_mps = r.motion.speed_mps - ceiling_at(o, end_m);
    }
    ending.energy = r.energy;
    ending.late_s = f.late_s = r.time_s + greater(ending.short_m, 0) / CREEPING_MPS - task->running_time_s;
    const struct model_programme_cost priced =
        model_programme_cost(&ending, task->time_value, o->settings.switch_cost_j_per_kg);
    f.cost = priced.cost;
    f.timing = priced.timing;
    return f;
}
