/* The height of a train's centre of mass by the position of its front, which gives the slope it feels. */
#ifndef RMPC_COMMON_HEIGHTS_H
#define RMPC_COMMON_HEIGHTS_H

#include "common/line.h"

/* Each part has its share of the mass spread over `span_m`, around a centre that far behind the front. */
typedef struct {
    int parts;
    const double *centre_m, *share;
    double span_m;
} rmpc_mass_distribution;

typedef struct {
    double *height_m, spacing_m;
    int count;
} rmpc_heights;

/* 0 if memory is short. */
int rmpc_heights_init(rmpc_heights *heights, rmpc_pool *pool, const rmpc_line *line,
                      rmpc_mass_distribution mass, double to_m, double spacing_m);

/* The mean while the front goes from here to there. */
static inline double heights_slope(const rmpc_heights *h, double from_m, double to_m)
{
    to_m = greater(to_m, from_m + 1e-3);
    return (interpolated(h->height_m, h->count, to_m / h->spacing_m) -
            interpolated(h->height_m, h->count, from_m / h->spacing_m)) /
           (to_m - from_m);
}

#endif
