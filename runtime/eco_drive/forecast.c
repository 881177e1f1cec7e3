#include "eco_drive/forecast.h"

#include "common/bisection.h"
#include "eco_drive/move.h"

static int continues(const rmpc_run *r, rmpc_move m)
{
    return m.choice == r->taken.choice && m.overdue == r->taken.overdue &&
           (m.cruising == CRUISE_ONLY_BRAKES) == (r->taken.cruising == CRUISE_ONLY_BRAKES);
}

static void take(rmpc_run *r, rmpc_move m)
{
    r->driving = rmpc_driving_with(r->onboard, &r->driving, &r->ahead, m.choice, m.cruising);
    r->taken = m;
}

/* When the front is at a place, between two states. */
static double reaching_s(const rmpc_run *from, const rmpc_run *to, double position_m, double dt)
{
    const double v = from->motion.speed_mps, gap_m = position_m - from->motion.position_m;
    const double rate = 2 * (to->motion.position_m - from->motion.position_m - v * dt) / (dt * dt);
    return clamp(cell_time_s(v, speed_after(v, rate, gap_m), gap_m), 1e-3, dt);
}

/* The run after a command has been held for a time. */
static rmpc_run after(const rmpc_run *from, const rmpc_command *command, double dt, const rmpc_task *task)
{
    rmpc_run r = *from;
    double drive;
    const double moved_s = rmpc_motion_advance(r.onboard, &r.motion, command, dt, &drive);
    const double distance_m = r.motion.position_m - from->motion.position_m;
    const double own = distance_m * model_supply(drive, distance_m / dt).per_metre;
    r.time_s += moved_s > 0 ? moved_s : dt;
    r.net_energy += own;
    r.energy += task->others
                    ? model_shared_cost(own, other_load_by(task->others, task->from_s + r.time_s) -
                                                 other_load_by(task->others, task->from_s + from->time_s))
                          .cost
                    : own;
    for (; r.passing->aim.position_m <= r.motion.position_m; r.passing++) {
        const double after_s = reaching_s(from, &r, r.passing->aim.position_m, dt);
        r.passing->time_s = from->time_s + after_s;
        r.passing->speed_mps =
            from->motion.speed_mps + (r.motion.speed_mps - from->motion.speed_mps) * after_s / dt;
    }
    r.behind = (rmpc_point){from->ahead.position_m, from->ahead.speed_mps};
    r.ahead = rmpc_motion_ahead(r.onboard, &r.motion);
    r.driving.age_s += dt;
    r.driving.force = command->force;
    r.hold_s = 0;
    r.allowed = ~0;
    return r;
}

static int supply_changes(const rmpc_run *r, double dt)
{
    const double at_m = r->ahead.position_m, v = r->ahead.speed_mps;
    const rmpc_drive_pair now = rmpc_onboard_supply(r->onboard, at_m, v);
    int changes = 0;
    for (int i = 1; i <= SUPPLY_SAMPLES; i++) {
        const rmpc_drive_pair then = rmpc_onboard_supply(r->onboard, at_m + v * dt * i / SUPPLY_SAMPLES, v);
        changes |= then.traction != now.traction || then.electric != now.electric;
    }
    return changes;
}

/* Steps grow with the time ahead, but not where the speed or the supply changes. */
static double step_s(const rmpc_run *r, int changed)
{
    const double grown_s = greater(lesser(r->time_s * FORECAST_GROWTH_SHARE, FORECAST_COARSE_STEP_S),
                                   r->time_s * FORECAST_FAR_SHARE);
    const double rate = changed ? 1 : fabs(r->ahead.speed_mps - r->motion.speed_mps) / MODEL_DRIVE_LAG_S;
    double dt = lesser(grown_s, FORECAST_STEP_MPS / greater(rate, 1e-3));
    while (r->onboard->line.power_limits_count && dt > FORECAST_STEP_S && supply_changes(r, dt)) dt /= 2;
    return greater(dt, FORECAST_STEP_S);
}

static void note_power(const rmpc_run *from, const rmpc_run *to, const rmpc_task *task)
{
    if (to->power)
        power_plan_add(to->power, task->from_s + from->time_s, task->from_s + to->time_s,
                       MODEL_INERTIA_KG * (to->net_energy - from->net_energy));
}

/* Pass over the spells that end within a time. */
static void pass_spells(rmpc_run *r, const rmpc_spell *last, double within_s)
{
    const double soon_m = r->motion.position_m + within_s * r->motion.speed_mps;
    while (r->spell < last && r->spell[1].start_m <= soon_m) r->spell++;
}

/* Go on for a step, or to the next change within it. Returns the move that is then due. */
static rmpc_move step(rmpc_run *r, const rmpc_task *task, const rmpc_spell *last, int changed, int *work)
{
    const rmpc_onboard *o = r->onboard;
    const double least_s = r->hold_s;
    const double bound_s = mode_left_s(&o->cadence, r->driving.age_s);
    double dt = greater(step_s(r, changed), least_s);
    if (bound_s > 1e-6) dt = greater(lesser(dt, bound_s), least_s);
    const rmpc_command command = rmpc_motion_command(o, &r->motion, &r->driving, dt);
    rmpc_run next = after(r, &command, dt, task);
    const double end_m = passes_end(&o->timetable) ? stop_ahead(&o->timetable)->position_m : HUGE_VAL;
    const double mark_m = r->spell < last ? lesser(r->spell[1].start_m, end_m) : end_m;
    const int reached = next.motion.position_m >= mark_m;
    if (reached) {
        dt = greater(reaching_s(r, &next, mark_m, dt), mark_m < end_m ? least_s : 0);
        next = after(r, &command, dt, task);
        next.motion.position_m = greater(next.motion.position_m, mark_m);
    }
    ++*work;

    rmpc_move due = rmpc_move_preferred(&next);
    if (!continues(r, due) && dt > greater(least_s, bound_s) + 1e-6) {
        rmpc_bisection time = {greater(least_s, bound_s), dt, FORECAST_HALVINGS};
        for (; time.halvings && time.high - time.low > FORECAST_CHANGE_S; ++*work) {
            const rmpc_run middle = after(r, &command, midpoint(&time), task);
            const rmpc_move found = rmpc_move_preferred(&middle);
            bisect(&time, continues(r, found));
            if (!continues(r, found)) next = middle, due = found;
        }
    }
    const rmpc_spell *spell = next.spell;
    if (next.motion.position_m >= mark_m) pass_spells(&next, last, 3 * DUE_WITHIN_S);
    note_power(r, &next, task);
    *r = next;
    return next.spell == spell ? due : rmpc_move_preferred(r);
}

static int stops_with(const rmpc_run *r, rmpc_move m)
{
    const rmpc_onboard *o = r->onboard;
    const double braking_m =
        r->ahead.position_m + (r->hold_s + r->doubt_s + MODEL_AIR_BRAKE_LAG_S) * r->ahead.speed_mps;
    return m.choice == o->brake && r->driving.choice != o->brake && r->spell->choice != o->brake &&
           stop_is_next(o, r->ahead.position_m) &&
           (ceiling_falls(o, braking_m) || braking_m >= stop_ahead(&o->timetable)->position_m);
}

/* The move for now. One that is all but due is made at once, since a step cannot be so short. */
static rmpc_move first_move(rmpc_run *r, const rmpc_task *task, const rmpc_spell *last)
{
    const rmpc_onboard *o = r->onboard;
    pass_spells(r, last, DUE_WITHIN_S);
    rmpc_move m = rmpc_move_preferred(r);
    if (m.choice == r->driving.choice && is_braking(o, m.choice)) {
        const rmpc_command command = rmpc_motion_command(o, &r->motion, &r->driving, DUE_WITHIN_S);
        rmpc_run soon = after(r, &command, DUE_WITHIN_S, task);
        soon.driving.age_s = r->driving.age_s;
        soon.allowed = r->allowed;
        m = rmpc_move_preferred(&soon);
    }
    return m;
}

/* Brake on to rest, with no more to decide. */
static void stop_from(rmpc_run *r, const rmpc_task *task, int *work)
{
    for (int changed = 1; r->motion.speed_mps > 0 && *work < MOST_FORECAST_STEPS; changed = 0, ++*work) {
        const double dt = step_s(r, changed);
        const rmpc_command command = rmpc_motion_command(r->onboard, &r->motion, &r->driving, dt);
        const rmpc_run next = after(r, &command, dt, task);
        note_power(r, &next, task);
        *r = next;
    }
}

/* By how much a train that is neither cruising nor braking is above what the guard allows. */
static double overspeed_mps(const rmpc_run *r)
{
    const rmpc_onboard *o = r->onboard;
    if (r->driving.choice == o->cruise || is_braking(o, r->driving.choice)) return 0;
    return r->ahead.speed_mps - ceiling_at(o, r->ahead.position_m) -
           (1 - GUARD_MARGIN_SHARE) * o->settings.speed_margin_mps;
}

/* Drive to the end, to rest or to the start of the final braking. Returns 1 in the last case. */
static int drive(rmpc_run *r, const rmpc_task *task, rmpc_programme *programme, rmpc_forecast *f,
                 rmpc_ending *ending)
{
    const rmpc_onboard *o = r->onboard;
    const rmpc_spell *last = &programme->spells[programme->count - 1];
    const double from_m = r->motion.position_m, end_m = stop_ahead(&o->timetable)->position_m;
    const double patience_s = STARTING_SPELLS * (o->cadence.mode_s + o->cadence.usual_s);
    rmpc_move m = first_move(r, task, last);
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
        if (fabs(r->driving.force) > LEAST_EXCITATION_MPS2) r->gain_spread = r->doubt_s = 0;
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

static rmpc_run run_from(const rmpc_task *task, const rmpc_programme *programme)
{
    const rmpc_handle *h = task->handle;
    const rmpc_onboard *o = &h->onboard;
    rmpc_run r = {.onboard = o,
                  .motion = h->estimator.motion,
                  .ahead = rmpc_motion_ahead(o, &h->estimator.motion),
                  .driving = h->driving,
                  .spell = programme->spells,
                  .hold_s = o->cadence.shortest_s,
                  .spread_m = rmpc_estimator_stop_spread(&h->estimator, 0, o->cadence.mode_s),
                  .gain_spread = spread_of(&h->estimator, X_FORCE_GAIN),
                  .doubt_s = h->estimator.doubt_s,
                  .begun = 1,
                  .taken = {h->driving.choice, h->driving.cruising, 0},
                  .allowed = task->allowed};
    r.behind = (rmpc_point){r.ahead.position_m, r.ahead.speed_mps};
    r.driving.easing = 0;
    return r;
}

/* By how much the first change comes with less notice than a driver needs, or than has been given. */
static double surprise_s(const rmpc_task *task, const rmpc_forecast *f)
{
    const rmpc_handle *h = task->handle;
    const int at_once = f->choice != h->driving.choice,
              announced = (at_once ? f->choice : f->next) == task->announced;
    const double notice_s = lesser(h->onboard.driver.notice_s, announced ? task->announced_s - 1 : HUGE_VAL);
    return h->driving.choice < 0 ? 0 : greater(notice_s - (at_once ? 0 : f->change_s), 0);
}

/* The timing points ahead. One that the forecast does not reach counts as kept. */
static void list_points(const rmpc_task *task, rmpc_forecast *f)
{
    const rmpc_onboard *o = &task->handle->onboard;
    const rmpc_timing_point *point =
        rmpc_timetable_point_after(&o->timetable, task->handle->estimator.motion.position_m);
    for (; point && f->points < FORECAST_POINTS;
         point = rmpc_timetable_point_after(&o->timetable, point->position_m)) {
        rmpc_timing_point aim = aimed_at(point, window_margin_s(o));
        if (aim.latest_s == 0) aim.latest_s = HUGE_VAL;
        if (aim.max_speed_mps == 0) aim.max_speed_mps = HUGE_VAL;
        const double wider_s =
            greater(NARROWEST_AIM_S * o->driver.leniency - (aim.latest_s - aim.earliest_s), 0) / 2;
        aim.earliest_s -= task->from_s + wider_s;
        aim.latest_s -= task->from_s - wider_s;
        f->passed[f->points++] = (rmpc_passing){aim, aim.earliest_s, aim.min_speed_mps};
    }
    f->passed[f->points].aim.position_m = HUGE_VAL;
}

static rmpc_forecast forecast(const rmpc_task *task, rmpc_programme *programme, rmpc_power_plan *power)
{
    const rmpc_onboard *o = &task->handle->onboard;
    const double end_m = stop_ahead(&o->timetable)->position_m;
    rmpc_run r = run_from(task, programme);
    rmpc_forecast f = {.next = -1, .change_s = HUGE_VAL};
    rmpc_ending ending = {.spells = programme->count, .braked_from_mps = HUGE_VAL};
    list_points(task, &f);
    r.passing = f.passed;
    r.power = power;
    const int stops = drive(&r, task, programme, &f, &ending);
    const double from_mps = r.motion.speed_mps;
    if (stops) stop_from(&r, task, &f.work);
    ending.short_m = end_m - r.motion.position_m;
    if (stops && (f.next >= 0 || o->cadence.tick_s + r.doubt_s > 0)) {
        /* The guard brakes a little sooner or later, or eases the brake, so as to end at the stop. */
        const double mended_m = lesser(
            ending.short_m, NEAR_STOP_M + (MODEL_AIR_BRAKE_LAG_S + o->cadence.tick_s + r.doubt_s) * from_mps);
        r.time_s += mended_m / greater(from_mps, ROLLING_MPS);
        ending.short_m -= greater(mended_m, -FORECAST_STEP_S * from_mps);
    }
    if (passes_end(&o->timetable)) {
        ending.short_m = greater(ending.short_m, 0);
        ending.end_speed_miss_mps = r.motion.speed_mps - ceiling_at(o, end_m);
    }
    f.late_s = r.time_s + greater(ending.short_m, 0) / CREEPING_MPS - task->running_time_s;
    ending.energy = r.energy;
    ending.late_s = f.late_s / o->driver.leniency;
    if (f.points && ending.late_s < -1) /* there is time to mend that after the point */
        ending.late_s = -sqrt(-ending.late_s);
    for (const rmpc_passing *p = f.passed; p < f.passed + f.points; p++) {
        ending.missed_s += fabs(missed_s(p)) / o->driver.leniency;
        ending.missed_mps +=
            fabs(p->speed_mps - clamp(p->speed_mps, p->aim.min_speed_mps, p->aim.max_speed_mps));
    }
    ending.surprise_s = surprise_s(task, &f);
    const struct model_programme_cost priced = model_programme_cost(
        &ending, task->time_value * o->driver.leniency, o->settings.switch_cost_j_per_kg);
    f.cost = priced.cost;
    f.timing = priced.timing;
    return f;
}

rmpc_forecast rmpc_forecast_of(const rmpc_task *task, rmpc_programme *programme)
{
    return forecast(task, programme, NULL);
}

void rmpc_forecast_power(const rmpc_task *task, rmpc_programme programme, rmpc_power_plan *power)
{
    forecast(task, &programme, power);
}
