/* How the train moves in time under a handle position, lags included.
 * Forces are per kilogram of nominal inertia. */
#ifndef RMPC_MOTION_H
#define RMPC_MOTION_H

#include "envelope.h"
#include "grid_types.h"
#include "model.h"

#define SHORTEST_STEP 0.8 /* of the usual one */
#define LONGEST_STEP 2.0
#define CRUISE_TRIM_MPS2 0.1 /* the rate at which cruise closes in on its speed */

enum { LAW_AIM, LAW_TRACTION, LAW_ELECTRIC, LAW_AIR };

typedef struct {
    rmpc_settings settings;
    rmpc_line line;
    rmpc_timetable timetable;
    rmpc_envelope envelope;
    double *rise_m; /* of the centre of mass, by the front's position */
    int rise_count;
    double agility, drag;         /* as estimated; see PointMass in railmpc's models/point.py */
    double delay_s, air_strength; /* of commands, and of the air brake over its nominal force; as estimated */
    rmpc_choice choices[MODEL_MOST_CHOICES];
    int choice_count, coast, cruise, brake, full_traction,
        electric_brake; /* the last is -1 if there is none */
} rmpc_world;

typedef struct {
    double position_m, speed_mps, drive, air_brake;
} rmpc_motion;

typedef struct {
    double drive, air_brake; /* shares */
    double force;
} rmpc_command;

typedef struct {
    double force, resistance; /* integrals over time */
} rmpc_impulses;

/* 0 if the route is invalid or memory is short. */
int rmpc_world_init(rmpc_world *world, const rmpc_route *route, const rmpc_settings *settings);
void rmpc_world_free(rmpc_world *world);

void rmpc_world_set_air_strength(rmpc_world *world, double strength);

/* Work out the present leg's envelope for the present estimates. */
void rmpc_world_refresh(rmpc_world *world);

/* The mean slope the whole train feels while its front goes from here to there. */
double rmpc_world_slope(const rmpc_world *world, double from_m, double to_m);

static inline const rmpc_stop *stop_ahead(const rmpc_world *world)
{
    return &world->timetable.stops[world->timetable.leg];
}

/* Whether the leg ends at speed rather than at rest. */
static inline int passes_end(const rmpc_world *world)
{
    return timetable_end_speed(&world->timetable, world->timetable.leg) > 0;
}

static inline double ceiling_at(const rmpc_world *world, double position_m)
{
    return rmpc_envelope_speed(&world->envelope, world->timetable.leg, position_m);
}

/* The position and speed one lag ahead. These answer a command at once, so planning needs no lag. */
rmpc_motion rmpc_motion_ahead(const rmpc_world *world, const rmpc_motion *motion);

/* The command for a choice, to be held for a time. `cruise_mps` matters only to cruise. */
rmpc_command rmpc_motion_command(const rmpc_world *world, const rmpc_motion *motion, int choice,
                                 double cruise_mps, double duration_s);

/* A force as shares of the drive and the air brake. The electric brake acts first. */
rmpc_command rmpc_motion_share(const rmpc_world *world, double force, double speed_mps);

/* Advance by a short time, or until the train rests. Returns the time it moved for. */
double rmpc_motion_advance(const rmpc_world *world, rmpc_motion *motion, const rmpc_command *command,
                           double dt, rmpc_impulses *impulses);

#endif
