/* Look-ups on the line. */
#ifndef RMPC_LINE_H
#define RMPC_LINE_H

#include "minmax.h"
#include "types.h"

typedef struct {
    double start_m, limit_mps;
    double slope;  /* rise per metre, with a curve counted as the climb that resists as much */
    double rise_m; /* the slope's integral up to the start */
} rmpc_stretch;

typedef struct {
    double from_m, to_m, limit_mps;
} rmpc_restriction;

typedef struct {
    rmpc_stretch *stretches;
    int count;
    rmpc_restriction temporary; /* only an envelope heeds it; its limit is 0 if there is none */
} rmpc_line;

/* 0 if the sections are invalid or memory is short. */
int rmpc_line_init(rmpc_line *line, const rmpc_route *route, double curve_resistance_m);
void rmpc_line_free(rmpc_line *line);

static inline double line_rise_m(const rmpc_stretch *here, double position_m)
{
    return position_m <= 0 ? 0 : here->rise_m + here->slope * (position_m - here->start_m);
}

/* The stretch at a position; the first one before the line begins. */
int rmpc_line_find(const rmpc_line *line, double position_m);
double rmpc_line_slope(const rmpc_line *line, double from_m, double to_m); /* the mean */
double rmpc_line_limit(const rmpc_line *line, double from_m, double to_m); /* the lowest */

#endif
