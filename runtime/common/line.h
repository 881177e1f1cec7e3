/* The line as it is now, with its temporary limits and the adhesion that is assumed. */
#ifndef RMPC_COMMON_LINE_H
#define RMPC_COMMON_LINE_H

#include "common/adhesion.h"
#include "common/numeric.h"
#include "common/pool.h"
#include "model.h"

#define LINE_SLOTS (CALLERS_LIMITS + 1) /* the last is for a limit that comes with the input */

typedef struct {
    double start_m;
    double limit_mps;     /* on the measured speed: the lowest in force, less the speed's tolerance */
    double slope;         /* rise per metre, with a curve counted as the climb that resists as much */
    double gradient;      /* the same without the curve */
    double rise_m;        /* the slope's integral up to the start */
    double permanent_mps; /* the route's limit; 0 where only a temporary one begins or ends */
} rmpc_stretch;

typedef struct {
    double from_m, to_m, limit_mps;
} rmpc_restriction;

/* Where a train's groups of drives are, and how soon they must give way to a power limit. */
typedef struct {
    int count;
    const double *nose_m, *tail_m; /* behind the train's front */
    const double *share;           /* of the train's effort */
    double inertia_kg;
    double lead_s;       /* from the last command that ignores a limit until the force has gone */
    double ramp_n_per_s; /* of all drives together; before that, they fade at this rate */
} rmpc_drives;

typedef struct {
    rmpc_stretch *stretches;
    int count;
    rmpc_restriction temporary[LINE_SLOTS]; /* a free slot has the limit 0 */
    double speed_tolerance;                 /* the share by which the speed may read low */
    rmpc_adhesion adhesion;
    const rmpc_etcs *etcs; /* NULL with no supervision */
    const rmpc_tunnel *tunnels;
    const rmpc_power_limit *power_limits;
    int tunnels_count, power_limits_count;
    rmpc_drives drives;
    int slippery; /* the adhesion has been found lower than it was given */
    int revision; /* changes with any of these */
} rmpc_line;

extern const rmpc_line rmpc_level_line;

/* What is wrong with the route's sections, or NULL. */
const char *rmpc_line_fault(const rmpc_route *route);

/* 0 if the sections are invalid or memory is short. At first there is no tolerance, and no lack of adhesion.
 */
int rmpc_line_init(rmpc_line *line, rmpc_pool *pool, const rmpc_route *route, double curve_resistance_m);

/* What is wrong with an adhesion, or NULL. */
const char *rmpc_adhesion_fault(rmpc_adhesion adhesion);

void rmpc_line_assume(rmpc_line *line, double speed_tolerance, rmpc_adhesion adhesion);
void rmpc_line_restrict(rmpc_line *line, int slot, rmpc_restriction limit);

/* The wheels have passed on only this share of their load, at this speed. */
void rmpc_line_lower_adhesion(rmpc_line *line, double found, double speed_mps);

/* What is wrong with the options' tunnels and power limits, or NULL. */
const char *rmpc_line_equipment_fault(const rmpc_options *options);

/* Copy those, before any envelope is filled. The options' ETCS data must outlive the line.
 * 0 if memory is short. */
int rmpc_line_equip(rmpc_line *line, rmpc_pool *pool, const rmpc_options *options);

double rmpc_line_tunnel_drag(const rmpc_line *line, double from_m, double to_m);

/* The share by which tunnels raise the air resistance of a train while its front goes from here to there. */
static inline double tunnel_drag(const rmpc_line *line, double length_m, double from_m, double to_m)
{
    if (!line->tunnels_count) return 0;
    const double middle_m = (from_m + to_m - length_m) / 2;
    const double half_m = greater(greater(length_m, to_m - from_m), SHORTEST_LIMIT_M) / 2;
    return rmpc_line_tunnel_drag(line, middle_m - half_m, middle_m + half_m);
}

static inline int restriction_is_valid(rmpc_restriction limit)
{
    return within(limit.limit_mps, 0.1, 1e3) && within(limit.from_m, -1e8, limit.to_m) && limit.to_m < 1e8;
}

static inline double line_adhesion(const rmpc_line *line, double speed_mps)
{
    return adhesion_at(line->adhesion, speed_mps);
}

static inline double line_rise_m(const rmpc_stretch *here, double position_m)
{
    return position_m <= 0 ? 0 : here->rise_m + here->slope * (position_m - here->start_m);
}

/* The stretch at a position; the first one before the line begins. */
static inline int line_find(const rmpc_line *line, double position_m)
{
    return row_at(line->stretches, sizeof *line->stretches, line->count, position_m);
}

double rmpc_line_slope(const rmpc_line *line, double from_m, double to_m); /* the mean */
double rmpc_line_limit(const rmpc_line *line, double from_m, double to_m); /* the lowest */

/* The time between two places at this speed, or at the limit where that is lower. */
double rmpc_line_time_s(const rmpc_line *line, double from_m, double to_m, double speed_mps);

/* Whether a temporary limit lies anywhere between two places. */
int rmpc_line_is_restricted(const rmpc_line *line, double from_m, double to_m);

#endif
