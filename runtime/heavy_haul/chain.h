/* The cascade mass-point model of railmpc's models/chain.py, stepped in time proportional to the masses. */
#ifndef RMPC_HEAVY_HAUL_CHAIN_H
#define RMPC_HEAVY_HAUL_CHAIN_H

#include "common/line.h"
#include "common/point_mass.h"
#include "heavy_haul/tuning.h"

#define MASSES RMPC_MASSES

typedef struct {
    double speed_mps[MASSES];
    double force_n[MASSES];  /* in the link behind; the last is 0 */
    double effort_n[MASSES]; /* a brake pipe's force is left out: it counts as a load */
} rmpc_masses;

/* What a step of one length needs, worked out once. */
typedef struct {
    int parts;
    double implicit_s;
    double pivot[MASSES], share[MASSES]; /* the factors of the tridiagonal matrix */
    double early[MASSES], fade[MASSES];  /* what is left of a lag at the two stages */
} rmpc_chain;

void rmpc_chain_init(rmpc_chain *chain, double step_s);

/* A load is every force against a mass but Davis's linear term. */
void rmpc_chain_step(const rmpc_chain *chain, rmpc_masses *masses, const double *command_n,
                     const double *load_n);

/* With the front here. `bias_mps2` is the acceleration that the model misses, and `pipe` the share of the air
 * brakes that a brake pipe has on. Returns the sum, less the air brakes. */
double rmpc_chain_loads(const rmpc_line *line, double front_m, double speed_mps, double bias_mps2,
                        double pipe, double *load_n);

/* Of the centre of mass. */
double rmpc_chain_speed(const double *speeds_mps);

#endif
