/* The grid from the train to the next stop, adapted to limits, grades and braking points. */
#ifndef RMPC_GRID_H
#define RMPC_GRID_H

#include "motion.h"

/* A place where the envelope bends or the grade changes, and how much a node there is worth. */
typedef struct {
    double position_m, weight;
} rmpc_landmark;

#define GRID_LANDMARKS 512
#define GRID_SWITCHES 8

typedef struct {
    rmpc_landmark landmarks[GRID_LANDMARKS];
    int landmark_count;
    double switches_m[GRID_SWITCHES]; /* where the last plan changes mode, in order */
    int switch_count;
} rmpc_grid;

/* Find the present leg's landmarks. */
void rmpc_grid_survey(rmpc_grid *grid, const rmpc_world *world);

/* Fill in the position, slope and ceiling of MODEL_CELLS + 1 nodes. The horizon's cells come first. */
void rmpc_grid_lay(const rmpc_grid *grid, const rmpc_world *world, const rmpc_motion *from, double rate_mps2,
                   rmpc_node *nodes);

#endif
