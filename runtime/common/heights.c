#include "common/heights.h"

int rmpc_heights_init(rmpc_heights *h, rmpc_pool *pool, const rmpc_line *line, rmpc_mass_distribution mass,
                      double to_m, double spacing_m)
{
    h->spacing_m = spacing_m;
    h->count = (int)(to_m / spacing_m) + 3;
    h->height_m = rmpc_pool_take(pool, h->count, sizeof *h->height_m);
    for (int k = 1; h->height_m && k < h->count; k++) {
        double slope = 0;
        for (int i = 0; i < mass.parts; i++) {
            const double at_m = (k - 0.5) * spacing_m - mass.centre_m[i];
            slope += mass.share[i] * rmpc_line_slope(line, at_m - mass.span_m / 2, at_m + mass.span_m / 2);
        }
        h->height_m[k] = h->height_m[k - 1] + slope * spacing_m;
    }
    return h->height_m != NULL;
}
