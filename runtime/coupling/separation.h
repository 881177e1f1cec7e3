/* The space-time separation distance: the least gap that stays open while both units stop in an emergency. */
#ifndef RMPC_COUPLING_SEPARATION_H
#define RMPC_COUPLING_SEPARATION_H

#include "common/line.h"
#include "common/point_mass.h"
#include "coupling/tuning.h"

typedef struct {
    double position_m, speed_mps, acceleration_mps2, force_mps2;
} rmpc_state;

/* An emergency stop under way. The effort is the drives' and brakes' force per kg when it began. */
typedef struct {
    const rmpc_line *line;
    const rmpc_unit *unit;
    double rate_mps2, effort_mps2;
    double cutting_s, building_s, built_s; /* when each phase begins */
    int keeps_braking;                     /* whether a service brake outlasts the cut-off */
    double time_s, position_m, speed_mps;
    const rmpc_stretch *near; /* that of the last look-up */
} rmpc_stopping;

int rmpc_unit_valid(const rmpc_unit *unit);

/* The deceleration from resistance and gradient. The gradient is the mean over the unit or the stretch. */
double rmpc_total_resistance(const rmpc_line *line, const rmpc_unit *unit, double front_m, double speed_mps,
                             double stretch_m);

/* The same along a stop, whose look-ups follow each other. */
static inline double stopping_resistance(rmpc_stopping *s, double front_m, double speed_mps, double stretch_m)
{
    const double centre_m = front_m - s->unit->length_m / 2,
                 half_m = greater(s->unit->length_m, stretch_m) / 2;
    s->near = line_walk(s->line, s->near, centre_m - half_m);
    return davis(s->unit->resistance, speed_mps) +
           s->unit->gravity_mps2 * line_slope_from(s->line, s->near, centre_m - half_m, centre_m + half_m);
}

/* The share of its rate that the emergency brake gives at a speed. */
static inline double rmpc_fade(const rmpc_unit *unit, double speed_mps)
{
    return piecewise(unit->fade_speed_mps, unit->fade_share, COUNT(unit->fade_share), speed_mps);
}

/* A unit's shortest stop, if it began `begun_s` ago; and its longest, if it begins in `wait_s`. */
rmpc_stopping rmpc_stopping_shortest(const rmpc_line *line, const rmpc_unit *unit, double rate_mps2,
                                     const rmpc_state *state, double begun_s);
rmpc_stopping rmpc_stopping_longest(const rmpc_line *line, const rmpc_unit *unit, double rate_mps2,
                                    const rmpc_state *state, double wait_s);
void rmpc_stopping_advance(rmpc_stopping *stop, double until_s);

/* (3) without its margin: the most by which the follower gains on the unit ahead at any time. */
double rmpc_separation(rmpc_stopping ahead, rmpc_stopping follower);

#endif
