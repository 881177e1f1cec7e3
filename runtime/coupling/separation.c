#include "coupling/separation.h"

int rmpc_unit_valid(const rmpc_unit *u)
{
    int valid = unit_in_range(u) && within(u->rate_mps2, u->lowest_rate_mps2, u->highest_rate_mps2);
    for (int i = 1; i < COUNT(u->fade_share); i++) valid &= u->fade_speed_mps[i] >= u->fade_speed_mps[i - 1];
    return valid;
}

double rmpc_total_resistance(const rmpc_line *line, const rmpc_unit *unit, double front_m, double speed_mps,
                             double stretch_m)
{
    const double centre_m = front_m - unit->length_m / 2, half_m = greater(unit->length_m, stretch_m) / 2;
    const double drag = tunnel_drag(line, unit->length_m, front_m - stretch_m / 2, front_m + stretch_m / 2);
    return davis(unit->resistance, speed_mps) + drag * unit->resistance[2] * speed_mps * speed_mps +
           unit->gravity_mps2 * rmpc_line_slope(line, centre_m - half_m, centre_m + half_m);
}

/* The line's height about a position. */
static rmpc_piece height_at(const rmpc_line *line, double position_m)
{
    if (position_m < 0) return (rmpc_piece){.from = -HUGE_VAL};
    const int i = line_find(line, position_m);
    const rmpc_stretch *here = &line->stretches[i];
    const double end_m = i + 1 < line->count ? here[1].start_m : HUGE_VAL;
    return (rmpc_piece){here->start_m, end_m, here->rise_m - here->slope * here->start_m, here->slope};
}

/* It is linear for as long as neither end of the unit meets a change of slope. */
void rmpc_stopping_find_gravity(rmpc_stopping *s, double front_m)
{
    const double length_m = s->unit->length_m, per_m = s->unit->gravity_mps2 / length_m;
    const rmpc_piece front = height_at(s->line, front_m), tail = height_at(s->line, front_m - length_m);
    s->gravity = (rmpc_piece){greater(front.from, tail.from + length_m), lesser(front.to, tail.to + length_m),
                              per_m * (front.at_zero - piece_at(&tail, -length_m)),
                              per_m * (front.slope - tail.slope)};
}

void rmpc_stopping_find_brake(rmpc_stopping *s, double speed_mps)
{
    const double *speeds = s->unit->fade_speed_mps, *shares = s->unit->fade_share;
    const int count = COUNT(s->unit->fade_share);
    int above = 0;
    while (above < count && speeds[above] <= speed_mps) above++;
    const int below = above ? above - 1 : 0;
    const double slope =
        above && above < count ? (shares[above] - shares[below]) / (speeds[above] - speeds[below]) : 0;
    s->brake = (rmpc_piece){above ? speeds[below] : -HUGE_VAL, above < count ? speeds[above] : HUGE_VAL,
                            s->rate_mps2 * (shares[below] - slope * speeds[below]), s->rate_mps2 * slope};
}

static rmpc_stopping stopping(const rmpc_line *line, const rmpc_unit *unit, double rate_mps2,
                              rmpc_state state, double cutting_s, double share)
{
    const double speed_mps = greater(state.speed_mps, 0), building_s = cutting_s + share * unit->cut_off_s;
    rmpc_stopping stop = {
        .line = line,
        .unit = unit,
        .rate_mps2 = rate_mps2,
        .cutting_s = cutting_s,
        .building_s = building_s,
        .built_s = building_s + share * unit->build_up_s,
        .position_m = state.position_m,
        .speed_mps = speed_mps,
    };
    stop.effort_mps2 = state.acceleration_mps2 + stopping_resistance(&stop, state.position_m, speed_mps, 0);
    return stop;
}

rmpc_stopping rmpc_stopping_shortest(const rmpc_line *line, const rmpc_unit *unit, double rate_mps2,
                                     const rmpc_state *state, double begun_s)
{
    rmpc_state slowest = *state;
    slowest.speed_mps /= 1 + line->speed_tolerance;
    rmpc_stopping stop =
        stopping(line, unit, rate_mps2 * (1 + unit->tolerance), slowest, -begun_s, unit->quickest_share);
    stop.shortest = 1;
    return stop;
}

rmpc_stopping rmpc_stopping_longest(const rmpc_line *line, const rmpc_unit *unit, double rate_mps2,
                                    const rmpc_state *state, double wait_s)
{
    rmpc_state fastest = *state;
    fastest.speed_mps /= 1 - line->speed_tolerance;
    return stopping(line, unit, rate_mps2 * (1 - unit->tolerance), fastest, wait_s + unit->reaction_s, 1);
}

static inline double kept_mps2(const rmpc_stopping *s) { return s->shortest ? lesser(s->effort_mps2, 0) : 0; }

static inline double full_effort(rmpc_stopping *s, double speed_mps)
{
    return lesser(-rmpc_stopping_rate_mps2(s, speed_mps), kept_mps2(s));
}

static double early_effort(rmpc_stopping *s, double time_s, double speed_mps)
{
    const double kept = kept_mps2(s);
    if (time_s < s->cutting_s) return s->effort_mps2;
    if (time_s < s->building_s)
        return kept + (s->effort_mps2 - kept) * (s->building_s - time_s) / (s->building_s - s->cutting_s);
    return kept +
           (full_effort(s, speed_mps) - kept) * (time_s - s->building_s) / (s->built_s - s->building_s);
}

static inline double effort(rmpc_stopping *s, double time_s, double speed_mps)
{
    return time_s < s->built_s ? early_effort(s, time_s, speed_mps) : full_effort(s, speed_mps);
}

/* The end of the next step, which never spans two phases. */
static inline double step_end_s(const rmpc_stopping *s)
{
    if (s->time_s >= s->built_s) return s->time_s + STOPPING_STEP_S;
    const double phase_s = s->time_s < s->cutting_s    ? s->cutting_s
                           : s->time_s < s->building_s ? s->building_s
                                                       : s->built_s;
    return lesser(phase_s, s->time_s + STOPPING_STEP_S);
}

/* A Runge-Kutta-Nystrom step, exact while the acceleration is linear in time. Returns the time it moved. */
static inline double step(rmpc_stopping *s, double end_s)
{
    const double dt = end_s - s->time_s, half_s = dt / 2, v = s->speed_mps, half_m = v * half_s;
    const double load = stopping_resistance(s, s->position_m + half_m, v, 2 * half_m);
    const double first = effort(s, s->time_s, v) - load, gained = first * half_s;
    const double drag = gained * (s->unit->resistance[1] + 2 * v * s->unit->resistance[2]);
    const double middle = effort(s, s->time_s + half_s, v + gained) - (load + drag);
    s->time_s = end_s;
    return point_mass_step(&s->position_m, &s->speed_mps, middle, (first + 2 * middle) * (1.0 / 3), dt);
}

void rmpc_stopping_advance(rmpc_stopping *stop, double until_s)
{
    for (int i = 0; i < MOST_STOPPING_STEPS && stop->time_s < until_s; i++)
        step(stop, lesser(step_end_s(stop), until_s));
}

double rmpc_separation(rmpc_stopping ahead, rmpc_stopping follower)
{
    const double start_m = follower.position_m - ahead.position_m;
    double most_m = 0, gained_m = 0;
    for (int i = 0; i < MOST_STOPPING_STEPS && (follower.speed_mps > 0 || follower.time_s < follower.built_s);
         i++) {
        const double end_s = lesser(step_end_s(&ahead), step_end_s(&follower));
        const double closing = follower.speed_mps - ahead.speed_mps, ahead_mps = ahead.speed_mps;
        const double dt = end_s - follower.time_s, ahead_s = step(&ahead, end_s),
                     moved_s = step(&follower, end_s);
        if (closing > 0 && follower.speed_mps < ahead.speed_mps + 1e-12 && moved_s > 0 &&
            moved_s <= ahead_s) {
            /* The speeds meet inside this step, and there the gap is least. */
            const double then =
                follower.speed_mps - (ahead_mps + (ahead.speed_mps - ahead_mps) * moved_s / ahead_s);
            most_m =
                greater(most_m, gained_m + lesser(moved_s * closing / greater(closing - then, 1e-12), dt) *
                                               closing / 2);
        }
        gained_m = follower.position_m - ahead.position_m - start_m;
        if (gained_m > most_m) most_m = gained_m;
    }
    return most_m;
}
