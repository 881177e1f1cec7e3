#include "common/line.h"

static const rmpc_stretch flat;
const rmpc_line rmpc_level_line = {.stretches = &flat, .count = 1};

int rmpc_line_init(rmpc_line *line, rmpc_pool *pool, const rmpc_route *route, double curve_resistance_m)
{
    if (!route->sections || route->sections_count < 1 || route->sections[0].start_m != 0) return 0;
    line->count = route->sections_count;
    rmpc_stretch *stretches = rmpc_pool_take(pool, line->count, sizeof *stretches);
    if (!(line->stretches = stretches)) return 0;
    for (int i = 0; i < line->count; i++) {
        const rmpc_section *section = &route->sections[i];
        rmpc_stretch *here = &stretches[i];
        here->start_m = section->start_m;
        here->limit_mps = section->limit_mps;
        here->slope = 1e-3 * section->gradient_permil + curve_resistance_m * fabs(section->curvature_per_m);
        if (!within(here->start_m, 0, 1e8) || !within(here->limit_mps, 0.01, 1e3) ||
            !within(here->slope, -1, 1))
            return 0;
        if (i == 0) continue;
        if (here->start_m <= here[-1].start_m) return 0;
        here->rise_m = here[-1].rise_m + here[-1].slope * (here->start_m - here[-1].start_m);
    }
    return 1;
}

static double rise_m(const rmpc_line *line, double position_m)
{
    return line_rise_m(&line->stretches[line_find(line, position_m)], position_m);
}

double rmpc_line_slope(const rmpc_line *line, double from_m, double to_m)
{
    to_m = greater(to_m, from_m + 1e-4);
    const int i = line_find(line, from_m);
    if (from_m >= 0 && (i + 1 == line->count || to_m <= line->stretches[i + 1].start_m))
        return line->stretches[i].slope;
    return (rise_m(line, to_m) - line_rise_m(&line->stretches[i], from_m)) / (to_m - from_m);
}

double rmpc_line_limit(const rmpc_line *line, double from_m, double to_m)
{
    int i = line_find(line, from_m);
    double limit = line->stretches[i].limit_mps;
    while (++i < line->count && line->stretches[i].start_m <= to_m)
        limit = lesser(limit, line->stretches[i].limit_mps);
    return limit;
}
