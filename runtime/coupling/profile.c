#include "coupling/profile.h"

#include "common/bisection.h"

/* What the unit on the steepest descent under the set can follow. */
static double usual_deceleration(const void *context, double position_m, double speed_mps)
{
    const rmpc_onboard *onboard = context;
    const rmpc_settings *s = &onboard->settings;
    const double behind_m = greater(s->set_length_m - s->own.length_m, 0);
    const int places = (int)clamp(ceil(behind_m / s->own.length_m), 1, MOST_SET_PLACES);
    double rate_mps2 = s->braking_mps2;
    for (int i = 0; i <= places; i++)
        rate_mps2 = lesser(rate_mps2, rmpc_onboard_braking_mps2(onboard, position_m - behind_m * i / places,
                                                                speed_mps, MODEL_EFFORT_SHARE));
    return greater(rate_mps2, LEAST_RATE_MPS2);
}

static double firm_deceleration(const void *context, double position_m, double speed_mps)
{
    return greater(MODEL_EFFORT_SHARE * rmpc_onboard_braking_mps2(context, position_m, speed_mps, 1),
                   usual_deceleration(context, position_m, speed_mps));
}

static double acceleration(const rmpc_onboard *onboard, double position_m, double speed_mps)
{
    double lowest, highest;
    rmpc_onboard_forces(onboard, position_m, speed_mps, MODEL_EFFORT_SHARE, &lowest, &highest);
    return lesser(speed_mps < CRAWLING_MPS ? greater(highest, LEAST_RATE_MPS2) : highest,
                  onboard->settings.acceleration_mps2);
}

static void set_filter(rmpc_profile *p, const rmpc_settings *s)
{
    const double swing_s = (s->acceleration_mps2 + s->braking_mps2) / (JERK_SHARE * s->max_jerk_mps3);
    const int first = (int)clamp(ceil(swing_s / RMPC_STEP_S), 1, LEADER_MOST_TAPS * 2 / 3);
    const int second = (int)clamp(ceil(SMOOTHING_LAGS * s->own.lag_s / RMPC_STEP_S), 1, LEADER_MOST_TAPS / 3);
    p->taps = first + second - 1;
    for (int i = 0; i < first; i++)
        for (int j = 0; j < second; j++) p->weights[i + j] += 1.0 / (first * second);
}

/* The filter mixes speeds from either side of the end, so the profile has the end speed a little before it.
 * Where the set's ceiling leaves no room for the run-up, the leader draws ahead of the followers. */
static void approach_end(rmpc_profile *p)
{
    rmpc_envelope *leg = &p->run_up;
    double *least = leg->square, *usual = p->ceiling.square;
    const double *firm = p->firm.square, end_mps = p->timetable.end_speed_mps;
    *leg = p->ceiling;
    leg->square = least;
    double square = end_mps * end_mps, most = square;
    for (int node = leg->cells; node >= 0; node--) {
        const double position_m = leg->start_m + node * leg->spacing_m;
        if ((leg->cells - node - 1) * leg->spacing_m > end_mps * profile_lead_s(p)) {
            square -= 2 * leg->spacing_m * acceleration(p->onboard, position_m, sqrt(square));
            most += 2 * leg->spacing_m * usual_deceleration(p->onboard, position_m, sqrt(most));
        }
        least[node] = clamp(square, 0, firm[node]);
        square = node < leg->cells ? least[node] : square;
        usual[node] = greater(lesser(usual[node], most), least[node]);
    }
}

int rmpc_profile_init(rmpc_profile *p, rmpc_pool *pool, const rmpc_onboard *onboard, const rmpc_route *route)
{
    const rmpc_settings *s = &onboard->settings;
    const int passes = route->end_speed_mps > 0;
    if (route->target_count < 0 || (route->target_count && !route->target)) return 0;
    p->onboard = onboard;
    p->target = rmpc_pool_take(pool, route->target_count, sizeof *p->target);
    if (!p->target || !rmpc_timetable_init(&p->timetable, pool, route) ||
        !rmpc_envelope_init(&p->ceiling, pool, &p->timetable, LEADER_SPACING_M) ||
        !rmpc_envelope_init(&p->firm, pool, &p->timetable, LEADER_SPACING_M) ||
        (passes && !rmpc_envelope_init(&p->run_up, pool, &p->timetable, LEADER_SPACING_M)))
        return 0;
    for (int i = 0; i < route->target_count; i++) {
        const rmpc_point point = p->target[p->target_count++] = route->target[i];
        if (!isfinite(point.position_m + point.speed_mps) || point.speed_mps < 0 ||
            (i && point.position_m <= p->target[i - 1].position_m))
            return 0;
    }
    set_filter(p, s);
    const double reach_s = p->taps * RMPC_STEP_S / 2 + LIMIT_REACH_S;
    p->revision = -1;
    p->rules = (rmpc_envelope_rules){.train_length_m = greater(s->set_length_m, s->own.length_m),
                                     .top_speed_mps = s->top_speed_mps,
                                     .margin_mps = s->speed_margin_mps + s->headroom_mps,
                                     .lead_s = reach_s,
                                     .trail_s = reach_s,
                                     .deceleration = usual_deceleration,
                                     .context = onboard};
    return 1;
}

void rmpc_profile_refresh(rmpc_profile *p)
{
    const rmpc_settings *s = &p->onboard->settings;
    const rmpc_line *line = &p->onboard->line;
    if (p->revision == route_revision(line, &p->timetable)) return;
    p->revision = route_revision(line, &p->timetable);
    rmpc_envelope_rules firm = p->rules;
    firm.train_length_m = s->own.length_m;
    firm.margin_mps = s->speed_margin_mps;
    firm.trail_s = profile_lead_s(p);
    firm.deceleration = firm_deceleration;
    rmpc_envelope_fill(&p->ceiling, line, &p->timetable, &p->rules);
    rmpc_envelope_fill(&p->firm, line, &p->timetable, &firm);
    if (passes_end(&p->timetable)) approach_end(p);
}

/* The cruising speed, or the target curve's. The profile does not brake ahead for it. */
static double cruise_mps(const rmpc_profile *p, double position_m)
{
    const double most_mps = p->onboard->settings.cruise_mps;
    if (!p->target_count) return most_mps;
    const rmpc_point *from =
        &p->target[row_at(p->target, sizeof *p->target, p->target_count - 1, position_m)];
    const rmpc_point *to = from + (p->target_count > 1);
    const double share =
        clamp((position_m - from->position_m) / greater(to->position_m - from->position_m, 1e-9), 0, 1);
    return clamp(from->speed_mps + share * (to->speed_mps - from->speed_mps), LEAST_TARGET_MPS, most_mps);
}

/* A follower cannot take a run at a neutral section by itself. So from the run-up until the last unit is in
 * one, the set is fast enough for each to coast through. */
static double coasting_through_mps(const rmpc_profile *p, double position_m)
{
    const rmpc_line *line = &p->onboard->line;
    const rmpc_settings *s = &p->onboard->settings;
    const rmpc_power_limit *limit = line->power_limits, *end = limit + line->power_limits_count;
    double square = 0;
    for (limit += row_at(limit, sizeof *limit, line->power_limits_count, position_m - s->set_length_m);
         limit < end && limit->from_m < position_m + NEUTRAL_LOOK_M; limit++) {
        if (limit->traction_w > 0 || position_m > limit->from_m + s->set_length_m) continue;
        const double length_m = limit->to_m - limit->from_m + s->own.length_m + NEUTRAL_FADING_M;
        const double load = rmpc_total_resistance(line, &s->own, limit->to_m + s->own.length_m - length_m / 2,
                                                  NEUTRAL_EXIT_MPS, length_m);
        /* A follower also slows down with the unit ahead of it. */
        const double units = position_m < limit->from_m + s->set_length_m - s->own.length_m ? 2 : 1;
        const double run_up_m = greater(limit->from_m - NEUTRAL_FADING_M - position_m, 0);
        const double rate_mps2 =
            greater(acceleration(p->onboard, limit->from_m - 2 * NEUTRAL_FADING_M, NEUTRAL_EXIT_MPS),
                    LEAST_RATE_MPS2);
        square = greater(square, NEUTRAL_EXIT_MPS * NEUTRAL_EXIT_MPS +
                                     2 * greater(load, 0) * units * length_m - rate_mps2 * run_up_m);
    }
    return sqrt(square);
}

/* The wanted speed within the limits at a place, given the speed that the usual braking would leave. */
static double limited_mps(const rmpc_profile *p, double position_m, double wanted_mps, double cruising_mps,
                          double braked_mps)
{
    if (p->onboard->line.power_limits_count)
        wanted_mps = greater(wanted_mps, coasting_through_mps(p, position_m));
    if (passes_end(&p->timetable))
        wanted_mps = greater(wanted_mps, rmpc_envelope_speed(&p->run_up, position_m));
    wanted_mps = lesser(lesser(wanted_mps, cruising_mps), rmpc_envelope_speed(&p->ceiling, position_m));
    return lesser(greater(wanted_mps, braked_mps), rmpc_envelope_speed(&p->firm, position_m));
}

double rmpc_profile_reached_mps(const rmpc_profile *p, double from_m, double length_m, double speed_mps,
                                double wanted_mps)
{
    const double braked_mps = speed_after(speed_mps, -p->onboard->settings.braking_mps2, length_m);
    const double rate_mps2 = acceleration(p->onboard, from_m + length_m / 2, speed_mps);
    const double pulled_mps = speed_after(speed_mps, rate_mps2, length_m);
    return lesser(limited_mps(p, from_m + length_m, wanted_mps, cruise_mps(p, from_m), braked_mps),
                  rate_mps2 < 0 ? greater(pulled_mps, lesser(speed_mps, CRAWLING_MPS)) : pulled_mps);
}

/* Whether a step may end at this speed. */
static int allows(const rmpc_profile *p, const rmpc_wish *wish, const rmpc_point *from, double next_mps)
{
    const double position_m = from->position_m + (from->speed_mps + next_mps) * RMPC_STEP_S / 2;
    const double wanted_mps = wish ? wish->speed_mps(wish->context, position_m) : HUGE_VAL;
    return next_mps <= limited_mps(p, position_m, wanted_mps, cruise_mps(p, from->position_m),
                                   from->speed_mps - p->onboard->settings.braking_mps2 * RMPC_STEP_S);
}

int rmpc_profile_advance(const rmpc_profile *p, const rmpc_wish *wish, rmpc_point *motion)
{
    const rmpc_point from = *motion;
    const double v = from.speed_mps, stop_m = stop_ahead(&p->timetable)->position_m;
    double next = v + acceleration(p->onboard, from.position_m, v) * RMPC_STEP_S;
    if (!allows(p, wish, &from, next)) {
        const double hardest = greater(v + p->onboard->settings.min_force_mps2 * RMPC_STEP_S, 0);
        rmpc_bisection b = {lesser(hardest, next), next, PROFILE_HALVINGS};
        while (b.halvings) bisect(&b, allows(p, wish, &from, midpoint(&b)));
        next = b.low;
    }
    *motion = (rmpc_point){from.position_m + (v + next) * RMPC_STEP_S / 2, next};
    if (passes_end(&p->timetable)) return motion->position_m >= stop_m;
    if (next > 0) return 0;
    motion->position_m = greater(lesser(motion->position_m, stop_m), from.position_m);
    return 1;
}
