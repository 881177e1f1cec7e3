/* The move that a forecast makes next: what its programme wants, as far as the limits and the rules allow. */
#ifndef RMPC_ECO_DRIVE_MOVE_H
#define RMPC_ECO_DRIVE_MOVE_H

#include "eco_drive/programme.h"

typedef struct {
    double position_m, speed_mps;
} rmpc_point;

typedef struct {
    int choice;
    rmpc_cruising cruising;
    int overdue; /* it is too late to begin braking electrically, so it waits for the full brake */
} rmpc_move;

/* How a forecast passes a timing point. Times count from its start. */
typedef struct {
    rmpc_timing_point aim;
    double time_s, speed_mps;
} rmpc_passing;

/* A train on its way through a forecast. */
typedef struct {
    const rmpc_onboard *onboard;
    rmpc_motion motion, ahead;
    rmpc_point behind; /* `ahead` as it was a step before */
    rmpc_driving driving;
    const rmpc_spell *spell;
    double time_s;
    double net_energy, energy; /* from the supply, and as it counts in the cost */
    double hold_s;             /* for which the present choice must last at least, since no step is shorter */
    double spread_m;           /* of the estimated position */
    double gain_spread;        /* of the estimated mass, until some force has revealed it */
    double doubt_s;            /* likewise, of the delay of commands */
    int begun;                 /* whether the choice is the real one, which can no longer be begun sooner */
    int allowed;               /* a bit for each choice */
    rmpc_move taken;
    rmpc_passing *passing;  /* the next; the last one lies infinitely far ahead */
    rmpc_power_plan *power; /* where its power is noted; mostly NULL */
} rmpc_run;

/* The move that the programme wants if it may be made, else the nearest below it that may. */
rmpc_move rmpc_move_preferred(const rmpc_run *run);

static inline int ceiling_falls(const rmpc_onboard *o, double position_m)
{
    return ceiling_at(o, position_m + SPELL_GRID_M) < ceiling_at(o, position_m);
}

#endif
