/* What the train may do on its route: the speeds that keep every limit and stop, and the traction. */
#ifndef RMPC_HEAVY_HAUL_LIMITS_H
#define RMPC_HEAVY_HAUL_LIMITS_H

#include "common/envelope.h"
#include "common/heights.h"
#include "common/point_mass.h"
#include "heavy_haul/tuning.h"

typedef struct {
    const rmpc_settings *settings;
    rmpc_line line;
    rmpc_heights heights;
    rmpc_timetable timetable;
    rmpc_envelope planned;        /* at the full margin, with room for slack, and the planned braking rate */
    rmpc_envelope ceiling;        /* at half the margin and a higher rate */
    const rmpc_envelope *handled; /* the handling's ceiling, if there is one */
    double aimed_traction_n;      /* the traction at which the worst coupler carries the force aimed at */
} rmpc_limits;

/* 0 if the route is invalid or memory is short. The settings must outlive it. */
int rmpc_limits_init(rmpc_limits *limits, rmpc_pool *pool, const rmpc_route *route,
                     const rmpc_settings *settings);

/* Take the temporary limit in force. Returns whether it has changed. */
int rmpc_limits_restrict(rmpc_limits *limits, const rmpc_temporary_limit *limit);

/* The traction to keep within: the one aimed at, or more if the train would not gain speed with that. */
double rmpc_limits_traction_n(const rmpc_limits *limits, double total_resistance_n);

/* The mean slope under the whole train. */
double rmpc_limits_slope(const rmpc_limits *limits, double position_m);

static inline double planned_mps(const rmpc_limits *limits, double position_m)
{
    const double speed_mps = rmpc_envelope_speed(&limits->planned, limits->timetable.leg, position_m);
    return limits->handled
               ? lesser(speed_mps, rmpc_envelope_speed(limits->handled, limits->timetable.leg, position_m))
               : speed_mps;
}

#endif
