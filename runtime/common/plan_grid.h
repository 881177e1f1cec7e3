/* A grid for the least-energy plan that moves with the train, and the time that its speeds really take. */
#ifndef RMPC_COMMON_PLAN_GRID_H
#define RMPC_COMMON_PLAN_GRID_H

#include "common/least_energy.h"
#include "common/supply.h"

/* Cells grow from the train and from the stop. */
typedef struct {
    double from_m, stop_m;
    double first_m, last_m; /* the longest that those two cells may be */
    double stop_growth;     /* of the cells from the stop, over that of the cells from the train */
    int halvings;           /* of the search for the growth that fills the leg */
} rmpc_grid_shape;

/* Sets the positions of the cells + 1 nodes. */
void rmpc_plan_grid_lay(rmpc_node *nodes, int cells, rmpc_grid_shape shape);

double rmpc_plan_grid_speed(const rmpc_node *nodes, int cells, double position_m);

/* How the train drives, in steps finer than the cells. */
typedef struct {
    /* The speed nearest to the wanted one that it has after this length of track. */
    double (*reached_mps)(const void *context, double from_m, double length_m, double speed_mps,
                          double wanted_mps);
    const void *context;
    double step_m;
    int most_steps; /* in a cell */
} rmpc_grid_driving;

/* The time that the nodes' speeds take once every limit and hill between them is heeded. With `flat_out` the
 * speeds that are not given are first made as high as they can be. It sets each node's `unseen_s`. */
double rmpc_plan_grid_time_s(rmpc_node *nodes, int cells, const rmpc_grid_driving *driving, int flat_out);

/* The shares of its efforts that the supply leaves a train. */
typedef rmpc_drive_pair (*rmpc_supplied)(const void *context, double position_m, double speed_mps);

/* Give each cell its tunnels, and its power limits at the speeds that the nodes have. */
void rmpc_plan_grid_equip(rmpc_node *nodes, int cells, const rmpc_line *line, double train_length_m,
                          rmpc_supplied supplied, const void *context);

#endif
