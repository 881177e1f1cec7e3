/* A train as one mass per vehicle. Its state is arrays by vehicle, so that its loops vectorise. */
#ifndef RMPC_OFFLINE_PLANT_STATE_H
#define RMPC_OFFLINE_PLANT_STATE_H

#include "common/numeric.h"
#include "model.h"
#include "offline/tuning.h"

enum { DRIVE_BY_FORCE, DRIVE_BY_SHARE, DRIVE_BY_NOTCH };

typedef struct {
    /* plant.py reads these, as its _ARRAYS. `coupler` is the joint ahead of a vehicle. */
    double *position, *speed, *drive, *air_brake, *coupler, *tension, *compression;
    double *air_brake_target, *air_brake_gain, *mobility, *acceleration, *memory, *moved;
    double *rolling, *viscous, *drag, *gravity, *from,
        *to; /* `from` and `to` bound the present track forces */
    /* The joint behind a vehicle, and the piece of its curves that it is on. */
    double *extension, *gear, *half_slack, *solid, *damping;
    double *piece_from, *piece_to, *loading, *loading_slope, *unloading, *unloading_slope;
} rmpc_arrays;

typedef struct {
    int section, piece;
    double drive_command, drive_gain, lost, wanted_n;
    double cut_drive_n, kept_air_brake_n;    /* as they were when an emergency's cut-off began */
    long heard;                              /* the pipe's signals that have reached it */
    double reduction, shortfall, released_s; /* the shortfall is its reservoir's, as a reduction */
} rmpc_car;

typedef struct {
    double time_s[PLANT_QUEUE], reduction[PLANT_QUEUE];
    long sent, settled;
    double reduction_now, released_s;
} rmpc_signals;

typedef struct {
    const rmpc_setup *setup;
    rmpc_totals totals;
    size_t bytes; /* all of it is one block, so a copy of the block is a snapshot */
    int count, powered_count, front_section, tail_section;
    double inertia_kg, step_s;
    rmpc_arrays at;
    rmpc_car *cars;
    int *powered;
    double *radio, radio_due_s[PLANT_QUEUE]; /* drive commands for the remote locomotives */
    long radio_sent, radio_heard;
    rmpc_signals pipe;
    const rmpc_emergency *emergency; /* NULL if there is none */
    double emergency_s;              /* when it began */
    int cutting;
} rmpc_plant;

/* The share of the way that a first-order lag goes in a step. */
static inline double lag_gain(double step_s, double lag_s)
{
    return 1 - exp(-step_s / greater(lag_s, 1e-12));
}

/* It lands on its target, since a decay through subnormal numbers is very slow. */
static inline double lagged(double value, double target, double gain)
{
    return fabs(target - value) < 1e-6 ? target : value + gain * (target - value);
}

#endif
