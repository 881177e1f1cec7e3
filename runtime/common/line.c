#include "common/line.h"

#include <string.h>

static rmpc_stretch flat; /* never written */
const rmpc_line rmpc_level_line = {.stretches = &flat, .count = 1, .adhesion = {NO_ADHESION_LIMIT, 0}};

const char *rmpc_line_fault(const rmpc_route *route)
{
    if (!route->sections || route->sections_count < 1 || route->sections[0].start_m != 0)
        return "route.sections must begin with one that starts at 0";
    for (int i = 0; i < route->sections_count; i++) {
        const rmpc_section *section = &route->sections[i];
        if (i && !(section->start_m > section[-1].start_m && section->start_m <= 1e8))
            return "route.sections: start_m must rise, up to 1e8";
        if (!within(section->limit_mps, 0.01, 1e3))
            return "route.sections: limit_mps must be from 0.01 to 1000";
        if (!within(section->gradient_permil, -1e3, 1e3) || !within(section->curvature_per_m, -1, 1))
            return "route.sections: gradient_permil must be within 1000, and curvature_per_m within 1";
    }
    return NULL;
}

int rmpc_line_init(rmpc_line *line, rmpc_pool *pool, const rmpc_route *route, double curve_resistance_m)
{
    if (rmpc_line_fault(route)) return 0;
    *line = rmpc_level_line;
    line->count = route->sections_count;
    line->stretches = rmpc_pool_take(pool, line->count + 2 * LINE_SLOTS, sizeof *line->stretches);
    for (int i = 0; line->stretches && i < line->count; i++) {
        const rmpc_section *section = &route->sections[i];
        rmpc_stretch *here = &line->stretches[i];
        here->start_m = section->start_m;
        here->limit_mps = here->permanent_mps = section->limit_mps;
        here->gradient = 1e-3 * section->gradient_permil;
        here->slope = 1e-3 * section->gradient_permil + curve_resistance_m * fabs(section->curvature_per_m);
        if (i) here->rise_m = line_rise_m(here - 1, here->start_m);
    }
    return line->stretches != NULL;
}

const char *rmpc_line_equipment_fault(const rmpc_options *o)
{
    if (!is_list(o->tunnels, o->tunnels_count) || !is_list(o->power_limits, o->power_limits_count))
        return "options.tunnels or power_limits is NULL, or its count is negative";
    for (int i = 0; i < o->tunnels_count; i++) {
        const rmpc_tunnel *one = &o->tunnels[i];
        if (!tunnel_in_range(one)) return tunnel_fault(one);
        if (!within(one->from_m, i ? one[-1].to_m : 0, one->to_m))
            return "options.tunnels must be in order, with no overlap";
    }
    for (int i = 0; i < o->power_limits_count; i++) {
        const rmpc_power_limit *one = &o->power_limits[i];
        if (!power_limit_in_range(one)) return power_limit_fault(one);
        if (!within(one->from_m, i ? one[-1].to_m : 0, one->to_m))
            return "options.power_limits must be in order, with no overlap";
    }
    return NULL;
}

int rmpc_line_equip(rmpc_line *line, rmpc_pool *pool, const rmpc_options *o)
{
    line->etcs = o->etcs.steps ? &o->etcs : NULL;
    line->tunnels = rmpc_pool_copy(pool, o->tunnels, o->tunnels_count, sizeof *o->tunnels);
    line->power_limits =
        rmpc_pool_copy(pool, o->power_limits, o->power_limits_count, sizeof *o->power_limits);
    line->tunnels_count = o->tunnels_count;
    line->power_limits_count = o->power_limits_count;
    return line->tunnels && line->power_limits;
}

double rmpc_line_tunnel_drag(const rmpc_line *line, double from_m, double to_m)
{
    const rmpc_tunnel *one = line->tunnels, *end = one + line->tunnels_count;
    double sum_m = 0;
    for (one += row_at(one, sizeof *one, line->tunnels_count, from_m); one < end && one->from_m < to_m; one++)
        sum_m += (one->factor - 1) * greater(lesser(one->to_m, to_m) - greater(one->from_m, from_m), 0);
    return sum_m / (to_m - from_m);
}

static void split_at(rmpc_line *line, double position_m)
{
    const int i = line_find(line, position_m);
    rmpc_stretch *here = &line->stretches[i];
    if (position_m <= here->start_m) return;
    memmove(here + 1, here, (size_t)(line->count++ - i) * sizeof *here);
    here[1] = (rmpc_stretch){position_m, 0, here->slope, here->gradient, line_rise_m(here, position_m), 0};
}

/* Cut the route's sections at the ends of the temporary limits, so that every look-up sees those. */
static void lay_limits(rmpc_line *line)
{
    const int count = line->count;
    line->count = 0;
    for (int i = 0; i < count; i++)
        if (line->stretches[i].permanent_mps > 0) line->stretches[line->count++] = line->stretches[i];
    const rmpc_restriction *first = line->temporary, *end = first + LINE_SLOTS;
    for (const rmpc_restriction *limit = first; limit < end; limit++) {
        if (limit->limit_mps == 0) continue;
        split_at(line, limit->from_m);
        split_at(line, limit->to_m);
    }
    double permanent_mps = 0;
    for (rmpc_stretch *here = line->stretches; here < line->stretches + line->count; here++) {
        here->limit_mps = permanent_mps = here->permanent_mps > 0 ? here->permanent_mps : permanent_mps;
        for (const rmpc_restriction *limit = first; limit < end; limit++)
            if (limit->limit_mps > 0 && limit->from_m <= here->start_m && here->start_m < limit->to_m)
                here->limit_mps = lesser(here->limit_mps, limit->limit_mps);
        here->limit_mps *= 1 - line->speed_tolerance;
    }
    line->revision++;
}

const char *rmpc_adhesion_fault(rmpc_adhesion adhesion)
{
    if (!adhesion_in_range(&adhesion)) return adhesion_fault(&adhesion);
    return adhesion_at(adhesion, 0) < LEAST_ADHESION ? "the adhesion must come to at least 0.01" : NULL;
}

void rmpc_line_assume(rmpc_line *line, double speed_tolerance, rmpc_adhesion adhesion)
{
    line->slippery = 0;
    if (speed_tolerance == line->speed_tolerance && adhesion.coefficient == line->adhesion.coefficient &&
        adhesion.dry_share == line->adhesion.dry_share)
        return;
    line->speed_tolerance = speed_tolerance;
    line->adhesion = adhesion;
    lay_limits(line);
}

void rmpc_line_restrict(rmpc_line *line, int slot, rmpc_restriction limit)
{
    rmpc_restriction *held = &line->temporary[slot];
    if (limit.limit_mps == 0) limit.from_m = limit.to_m = 0;
    limit.to_m = greater(limit.to_m, limit.from_m + SHORTEST_LIMIT_M);
    if (limit.limit_mps == held->limit_mps &&
        (limit.limit_mps == 0 || (limit.from_m == held->from_m && limit.to_m == held->to_m)))
        return;
    *held = limit;
    lay_limits(line);
}

void rmpc_line_lower_adhesion(rmpc_line *line, double found, double speed_mps)
{
    const double share = greater(found, LEAST_ADHESION) / line_adhesion(line, speed_mps);
    if (!(share < 1)) return;
    line->adhesion = (rmpc_adhesion){share * line->adhesion.coefficient, share * line->adhesion.dry_share};
    line->slippery = 1;
    line->revision++;
}

double rmpc_line_slope(const rmpc_line *line, double from_m, double to_m)
{
    to_m = greater(to_m, from_m + 1e-4);
    const rmpc_stretch *first = &line->stretches[line_find(line, from_m)], *last = first;
    while (last + 1 < line->stretches + line->count && last[1].start_m <= to_m) last++;
    if (last == first && from_m >= 0) return first->slope;
    return (line_rise_m(last, to_m) - line_rise_m(first, from_m)) / (to_m - from_m);
}

double rmpc_line_limit(const rmpc_line *line, double from_m, double to_m)
{
    int i = line_find(line, from_m);
    double limit = line->stretches[i].limit_mps;
    while (++i < line->count && line->stretches[i].start_m <= to_m)
        limit = lesser(limit, line->stretches[i].limit_mps);
    return limit;
}

double rmpc_line_time_s(const rmpc_line *line, double from_m, double to_m, double speed_mps)
{
    double time_s = 0;
    for (int i = line_find(line, from_m); from_m < to_m; i++) {
        const double end_m = i + 1 < line->count ? lesser(line->stretches[i + 1].start_m, to_m) : to_m;
        time_s += (end_m - from_m) / lesser(speed_mps, line->stretches[i].limit_mps);
        from_m = end_m;
    }
    return time_s;
}

int rmpc_line_is_restricted(const rmpc_line *line, double from_m, double to_m)
{
    int found = 0;
    for (const rmpc_restriction *limit = line->temporary; limit < line->temporary + LINE_SLOTS; limit++)
        found |= limit->limit_mps > 0 && limit->from_m < to_m && from_m < limit->to_m;
    return found;
}
