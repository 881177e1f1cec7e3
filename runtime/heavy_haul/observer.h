/* The state of every mass, from all of them measured or from the locomotives' speeds alone. */
#ifndef RMPC_HEAVY_HAUL_OBSERVER_H
#define RMPC_HEAVY_HAUL_OBSERVER_H

#include "heavy_haul/force_check.h"

/* The train as a whole, beside the nominal one; see PointMass in railmpc's models/point.py. */
typedef struct {
    double force, resistance, air_brake;
    double covariance[3 * 3];
} rmpc_gains;

typedef struct {
    double time_s, position_m;
    double speed_mps; /* of the centre of mass */
    double bias_mps2; /* the acceleration that the model misses */
    rmpc_gains gains;
    rmpc_masses masses;
    double command_n[MASSES]; /* the last; like an effort, it leaves out a brake pipe */
    double pipe, pipe_acting; /* the share of the air brakes that a brake pipe is told to have on, and has */
    rmpc_force_check forces;
    int commands; /* since the last measurement, up to 2 */
    int started;
    double step_s; /* of the chain */
    rmpc_chain chain;
} rmpc_estimate;

void rmpc_observer_reset(rmpc_estimate *estimate);

/* The train's speed as the sensors give it; NaN if any of their values is impossible. */
double rmpc_observer_reading(const rmpc_input *input);

/* Each step takes in a measurement, then tells of the command it gave. */
void rmpc_observer_update(rmpc_estimate *estimate, const rmpc_line *line, const rmpc_input *input, int anew);
void rmpc_observer_expect(rmpc_estimate *estimate, const rmpc_output *output);

/* The share of the air brakes that a brake pipe will have on. */
static inline double pipe_after(const rmpc_estimate *e, double time_s)
{
    return MODEL_CONVENTIONAL ? e->pipe + (e->pipe_acting - e->pipe) * exp(-time_s / MODEL_PIPE_LAG_S) : 0;
}

#endif
