/* The space-time separation distance: the least gap that stays open while both units stop in an emergency. */
#ifndef RMPC_COUPLING_SEPARATION_H
#define RMPC_COUPLING_SEPARATION_H

#include "common/line.h"
#include "common/point_mass.h"
#include "coupling/tuning.h"

typedef struct {
    double position_m, speed_mps, acceleration_mps2, force_mps2;
} rmpc_state;

/* A function that is linear between two bounds. */
typedef struct {
    double from, to, at_zero, slope;
} rmpc_piece;

static inline int piece_covers(const rmpc_piece *p, double x) { return x >= p->from && x < p->to; }
static inline double piece_at(const rmpc_piece *p, double x) { return p->at_zero + p->slope * x; }

/* An emergency stop under way. The effort is the drives' and brakes' force per kg when it began. */
typedef struct {
    const rmpc_line *line;
    const rmpc_unit *unit;
    double rate_mps2, effort_mps2;
    double cutting_s, building_s, built_s; /* when each phase begins */
    int shortest; /* then a service brake outlasts the cut-off, and the rail is no limit */
    double time_s, position_m, speed_mps;
    rmpc_piece gravity, brake; /* by position and by speed, as last looked up; they seldom change */
} rmpc_stopping;

int rmpc_unit_valid(const rmpc_unit *unit);

/* The deceleration from resistance and gradient. The gradient is the mean over the unit or the stretch. */
double rmpc_total_resistance(const rmpc_line *line, const rmpc_unit *unit, double front_m, double speed_mps,
                             double stretch_m);

void rmpc_stopping_find_gravity(rmpc_stopping *s, double front_m);
void rmpc_stopping_find_brake(rmpc_stopping *s, double speed_mps);

/* The same along a stop, whose look-ups follow each other. */
static inline double stopping_resistance(rmpc_stopping *s, double front_m, double speed_mps, double stretch_m)
{
    if (stretch_m > s->unit->length_m || s->line->tunnels_count)
        return rmpc_total_resistance(s->line, s->unit, front_m, speed_mps, stretch_m);
    if (!piece_covers(&s->gravity, front_m)) rmpc_stopping_find_gravity(s, front_m);
    return davis(s->unit->resistance, speed_mps) + piece_at(&s->gravity, front_m);
}

/* What the emergency brake gives at a speed, once it has built up. */
static inline double rmpc_stopping_rate_mps2(rmpc_stopping *s, double speed_mps)
{
    const rmpc_unit *unit = s->unit;
    if (!piece_covers(&s->brake, speed_mps)) rmpc_stopping_find_brake(s, speed_mps);
    const double rate_mps2 = piece_at(&s->brake, speed_mps);
    if (s->shortest || rate_mps2 <= unit->gravity_mps2 * s->line->adhesion.coefficient) return rate_mps2;
    return lesser(rate_mps2, unit->gravity_mps2 * line_adhesion(s->line, speed_mps));
}

/* A unit's shortest stop, if it began `begun_s` ago; and its longest, if it begins in `wait_s`. The state's
 * speed is a reading, so each starts from its own end of the line's speed tolerance. Only the longest is
 * limited by the line's adhesion, since the unit ahead may have found a better rail. */
rmpc_stopping rmpc_stopping_shortest(const rmpc_line *line, const rmpc_unit *unit, double rate_mps2,
                                     const rmpc_state *state, double begun_s);
rmpc_stopping rmpc_stopping_longest(const rmpc_line *line, const rmpc_unit *unit, double rate_mps2,
                                    const rmpc_state *state, double wait_s);
void rmpc_stopping_advance(rmpc_stopping *stop, double until_s);

/* The wait that the safety distance allows a follower after the unit ahead has begun an emergency stop. A
 * message can be older than the clocks say, but once the brake ahead is on, the speed read there shows it. */
static inline double rmpc_notice_s(const rmpc_options *options, const rmpc_unit *ahead, double timeout_s,
                                   double interval_s)
{
    const double coming_on_s = ahead->quickest_share * (ahead->cut_off_s + ahead->build_up_s / 2);
    return interval_s + clamp(coming_on_s, timeout_s, timeout_s + 2 * options->clock_tolerance_s);
}

/* By how much a reading of the gap may flatter: its own error, and the follower's run since it was taken. */
static inline double rmpc_unseen_m(const rmpc_options *options, double speed_mps)
{
    const double highest_mps = greater(speed_mps, 0) / (1 - options->speed_tolerance_percent / 100);
    return options->gap_tolerance_m +
           options->gap_age_s * (highest_mps + options->gap_age_s * UNSEEN_BRAKING_MPS2 / 2);
}

/* (3) without its margin: the most by which the follower gains on the unit ahead at any time. */
double rmpc_separation(rmpc_stopping ahead, rmpc_stopping follower);

#endif
