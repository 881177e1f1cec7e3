/* Look-ups on the line. */
#ifndef RMPC_COMMON_LINE_H
#define RMPC_COMMON_LINE_H

#include "common/numeric.h"
#include "common/pool.h"
#include "model.h"

typedef struct {
    double start_m, limit_mps;
    double slope;  /* rise per metre, with a curve counted as the climb that resists as much */
    double rise_m; /* the slope's integral up to the start */
} rmpc_stretch;

typedef struct {
    double from_m, to_m, limit_mps;
} rmpc_restriction;

typedef struct {
    const rmpc_stretch *stretches;
    int count;
    rmpc_restriction temporary; /* only an envelope heeds it; its limit is 0 if there is none */
} rmpc_line;

extern const rmpc_line rmpc_level_line;

/* 0 if the sections are invalid or memory is short. */
int rmpc_line_init(rmpc_line *line, rmpc_pool *pool, const rmpc_route *route, double curve_resistance_m);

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

#endif
