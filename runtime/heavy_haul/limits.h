/* What the train may do on its route: the speeds that keep every limit and stop, and the traction. */
#ifndef RMPC_HEAVY_HAUL_LIMITS_H
#define RMPC_HEAVY_HAUL_LIMITS_H

#include "common/envelope.h"
#include "common/heights.h"
#include "common/point_mass.h"
#include "common/supply.h"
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
    double step_s;                /* for which a command is held, at the caller's tick */
    int revision;                 /* of the route that the envelopes are for */
} rmpc_limits;

typedef struct {
    const rmpc_limits *limits;
    double wanted_mps2, share; /* the highest rate, and the share of what the brakes can do */
} rmpc_braking;

/* 0 if memory is short. The settings must outlive it. */
int rmpc_limits_init(rmpc_limits *limits, rmpc_pool *pool, const rmpc_route *route,
                     const rmpc_settings *settings);

/* Work the envelopes out again if the route or the step has changed, and return whether it has. */
int rmpc_limits_refresh(rmpc_limits *limits, double step_s);

/* The braking must outlive the rules. */
rmpc_envelope_rules rmpc_limits_rules(const rmpc_braking *braking, double margin_mps, double lead_s);

/* The forces of the whole train, and the effort limits of each mass, within the adhesion and the supply. */
struct model_whole_train rmpc_limits_train(const rmpc_limits *limits, double position_m, double speed_mps);
void rmpc_limits_efforts(const rmpc_limits *limits, double front_m, const double *speeds_mps,
                         double *traction_n, double *dynamic_brake_n);

/* The shares of the whole train's efforts that the supply leaves. */
rmpc_drive_pair rmpc_limits_supply(const void *limits, double position_m, double speed_mps);

/* The traction to keep within: the one aimed at, or more if the train would not gain speed with that. */
double rmpc_limits_traction_n(const rmpc_limits *limits, double total_resistance_n);

/* The mean slope under the whole train. */
double rmpc_limits_slope(const rmpc_limits *limits, double position_m);

static inline double planned_mps(const rmpc_limits *limits, double position_m)
{
    const double speed_mps = rmpc_envelope_speed(&limits->planned, position_m);
    return limits->handled ? lesser(speed_mps, rmpc_envelope_speed(limits->handled, position_m)) : speed_mps;
}

#endif
