#include "common/envelope.h"

int rmpc_envelope_init(rmpc_envelope *envelope, rmpc_pool *pool, const rmpc_timetable *timetable,
                       double spacing_m)
{
    envelope->legs = rmpc_pool_take(pool, timetable->count, sizeof *envelope->legs);
    if (!envelope->legs) return 0;
    for (int i = 0; i < timetable->count; i++) {
        rmpc_envelope_leg *leg = &envelope->legs[i];
        leg->start_m = i ? timetable->stops[i - 1].position_m : 0;
        const double length_m = timetable->stops[i].position_m - leg->start_m;
        leg->cells = (int)ceil(length_m / spacing_m) + 1;
        leg->spacing_m = length_m / leg->cells;
        if (!(leg->square = rmpc_pool_take(pool, leg->cells + 1, sizeof *leg->square))) return 0;
    }
    return 1;
}

static double square_below(double limit_mps, double margin_mps)
{
    const double speed = fmax(limit_mps - margin_mps, limit_mps / 2);
    return speed * speed;
}

static void work_back(rmpc_envelope_leg *leg, const rmpc_envelope_rules *rules)
{
    double *square = leg->square, rate = 0;
    int level = 0, braking_after = 0, level_found = 0; /* level: cells of the level being passed */
    leg->last_level_m = leg->start_m;
    for (int node = leg->cells - 1; node >= 0; node--) {
        const double after = square[node + 1], position_m = leg->start_m + node * leg->spacing_m;
        rate = rules->deceleration(rules->context, position_m + leg->spacing_m / 2,
                                   sqrt(fmax(after + rate * leg->spacing_m, 0)));
        square[node] = fmin(square[node], fmax(after + 2 * rate * leg->spacing_m, 0.01));
        if (braking_after && level > SLIVER_CELLS && level * leg->spacing_m < rules->level_s * sqrt(after))
            square[node] = fmin(square[node], after);
        if (square[node] == after) {
            if (++level > SLIVER_CELLS && !level_found) leg->last_level_m = position_m;
        } else {
            level_found |= level > SLIVER_CELLS;
            braking_after = square[node] > after;
            level = 0;
        }
    }
}

static void restrict_to(rmpc_envelope_leg *leg, const rmpc_envelope_rules *rules, rmpc_restriction limit)
{
    const double from_m = limit.from_m - rules->lead_s * limit.limit_mps;
    const double to_m = limit.to_m + rules->train_length_m + rules->trail_s * limit.limit_mps;
    const int first = (int)clamp(floor((from_m - leg->start_m) / leg->spacing_m), 0, leg->cells + 1);
    const int last = (int)clamp(ceil((to_m - leg->start_m) / leg->spacing_m), -1, leg->cells);
    const double allowed = square_below(limit.limit_mps, rules->margin_mps);
    for (int node = first; node <= last; node++) leg->square[node] = lesser(leg->square[node], allowed);
}

void rmpc_envelope_fill(rmpc_envelope *envelope, const rmpc_line *line, const rmpc_timetable *timetable,
                        int index, const rmpc_envelope_rules *rules)
{
    rmpc_envelope_leg *leg = &envelope->legs[index];
    double *square = leg->square;
    for (int node = 0; node <= leg->cells; node++)
        square[node] = square_below(rules->top_speed_mps, rules->margin_mps);
    for (int i = 0, next; i < line->count; i = next) {
        const double limit = line->stretches[i].limit_mps;
        next = i + 1;
        while (next < line->count && line->stretches[next].limit_mps == limit) next++;
        const double end_m = next < line->count ? line->stretches[next].start_m : HUGE_VAL;
        restrict_to(leg, rules, (rmpc_restriction){line->stretches[i].start_m, end_m, limit});
    }
    if (line->temporary.limit_mps > 0) restrict_to(leg, rules, line->temporary);

    const double end_speed = timetable_end_speed(timetable, index);
    square[leg->cells] = fmin(square[leg->cells], end_speed * end_speed);
    work_back(leg, rules);
}

double rmpc_envelope_speed(const rmpc_envelope *envelope, int index, double position_m)
{
    const rmpc_envelope_leg *leg = &envelope->legs[index];
    const double place = clamp((position_m - leg->start_m) / leg->spacing_m, 0, leg->cells);
    return sqrt(interpolated(leg->square, leg->cells + 1, place));
}
