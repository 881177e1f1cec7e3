/* How the train moves in time under a handle position, lags included.
 * Forces are per kilogram of nominal inertia. */
#ifndef RMPC_ECO_DRIVE_MOTION_H
#define RMPC_ECO_DRIVE_MOTION_H

#include "eco_drive/onboard.h"

typedef struct {
    double position_m, speed_mps, drive, air_brake;
} rmpc_motion;

typedef struct {
    double drive, air_brake; /* shares */
    double force;
} rmpc_command;

typedef enum {
    CRUISE_KEEPS,       /* its speed */
    CRUISE_CLOSES_GAP,  /* below a limit, which is too small for a spell of traction */
    CRUISE_ONLY_BRAKES, /* so that a brake may follow it directly */
} rmpc_cruising;

typedef struct {
    int choice;        /* -1 while the train is held at rest */
    double age_s;      /* of the choice */
    double cruise_mps; /* the speed cruise keeps */
    double force;      /* last commanded */
    rmpc_cruising cruising;
    double
        easing; /* of a brake, as a share of the full deceleration; a negative one uses a driver's reserve */
} rmpc_driving;

/* The position and speed one lag ahead. These answer a command at once, so planning needs no lag. */
rmpc_motion rmpc_motion_ahead(const rmpc_onboard *onboard, const rmpc_motion *motion);

/* The command that is to be held for a time. */
rmpc_command rmpc_motion_command(const rmpc_onboard *onboard, const rmpc_motion *motion,
                                 const rmpc_driving *driving, double duration_s);

/* A force as shares of the drive and the air brake. The electric brake acts first, up to the share
 * that is supplied. */
rmpc_command rmpc_motion_share(const rmpc_onboard *onboard, double force, double speed_mps, double supplied);

/* Advance by a short time, or until the train rests. Returns the time it moved for. `mean_drive` may be NULL.
 */
double rmpc_motion_advance(const rmpc_onboard *onboard, rmpc_motion *motion, const rmpc_command *command,
                           double dt, double *mean_drive);

#endif
