/* What a user's own law is told of the line and the train. Forces are per kilogram of inertia. */
#ifndef RMPC_OWN_TRACK_H
#define RMPC_OWN_TRACK_H

#include "common/envelope.h"
#include "common/heights.h"
#include "own/tuning.h"

typedef struct {
    rmpc_settings settings;
    rmpc_line line;
    rmpc_timetable timetable;
    rmpc_heights heights;
    rmpc_envelope ceiling, guard; /* at the reference's braking, and at the full brake */
    int revision;                 /* of the route, when those were worked out */
    double bias_mps2;             /* the deceleration that the model misses */
} rmpc_track;

typedef struct {
    double traction, electric, brakes; /* the last is of both kinds together */
} rmpc_efforts;

/* 0 if memory is short. */
int rmpc_track_init(rmpc_track *track, rmpc_pool *pool, const rmpc_route *route,
                    const rmpc_settings *settings);

/* Work out the braking curves again, if the route has changed. */
void rmpc_track_refresh(rmpc_track *track);

rmpc_envelope_rules rmpc_track_rules(const rmpc_track *track);
rmpc_envelope_rules rmpc_track_guard_rules(const rmpc_track *track);

/* The deceleration of the coasting train, without the bias. */
double rmpc_track_resistance(const rmpc_track *track, double position_m, double speed_mps);

/* Within the effort curves, the adhesion and the power supply. */
rmpc_efforts rmpc_track_efforts(const rmpc_track *track, double position_m, double speed_mps);

#endif
