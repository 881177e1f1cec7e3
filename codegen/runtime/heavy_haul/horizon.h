/* Sets up and solves one step's optimal control problem; ocp/heavy_haul.py in railmpc states it. */
#ifndef RMPC_HORIZON_H
#define RMPC_HORIZON_H

#include "model.h"
#include "reference.h"
#include "solver.h"

typedef struct {
    rmpc_solver *solver;
    rmpc_stage stages[RMPC_PREDICTION_STEPS + 1];
    double speed_mps[RMPC_PREDICTION_STEPS + 1]; /* of the train, as last predicted */
    int predicted;                               /* whether the last step left a prediction */
    double bias_mps2;                            /* the acceleration the model misses */
} rmpc_horizon;

/* The speed of the centre of mass. */
double rmpc_train_speed(const double *speeds_mps);

/* Fills in each mass's effort and returns the QP's iterations, or -1 if the solve failed.
 * `last_n` holds each locomotive's last command. */
int rmpc_horizon_solve(rmpc_horizon *horizon, const rmpc_reference *reference, const rmpc_settings *settings,
                       const rmpc_input *input, const double *last_n, double *effort_n);

#endif
