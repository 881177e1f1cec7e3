/* The grid from the train to the next stop, adapted to limits, grades and braking points. */
#ifndef RMPC_ECO_DRIVE_GRID_H
#define RMPC_ECO_DRIVE_GRID_H

#include "eco_drive/motion.h"

/* A place where the envelope bends or the grade changes, and how much a node there is worth. */
typedef struct {
    double position_m, weight;
} rmpc_breakpoint;

typedef struct {
    rmpc_breakpoint breakpoints[MOST_BREAKPOINTS];
    int breakpoint_count;
    double switches_m[MOST_SWITCHES]; /* where the last plan changes mode, in order */
    int switch_count;
} rmpc_grid;

/* Find the present leg's breakpoints. */
void rmpc_grid_survey(rmpc_grid *grid, const rmpc_onboard *onboard);

/* Place MODEL_CELLS + 1 nodes. The horizon's cells come first. */
void rmpc_grid_lay(const rmpc_grid *grid, const rmpc_onboard *onboard, const rmpc_motion *from,
                   double rate_mps2, rmpc_node *nodes);

/* Give them their slopes, ceilings and power limits, and the two ends their speeds. */
void rmpc_grid_bound(const rmpc_onboard *onboard, const rmpc_motion *from, rmpc_node *nodes);

#endif
