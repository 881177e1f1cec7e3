#include "common/envelope.h"

#include "common/etcs.h"

int rmpc_envelope_init(rmpc_envelope *envelope, rmpc_pool *pool, const rmpc_timetable *timetable,
                       double spacing_m)
{
    envelope->usual_spacing_m = spacing_m;
    envelope->most_cells = (int)ceil(timetable->stops[timetable->count - 1].position_m / spacing_m) + 1;
    return (envelope->square = rmpc_pool_take(pool, envelope->most_cells + 1, sizeof(double))) != NULL;
}

static double square_below(double limit_mps, double margin_mps)
{
    const double speed = fmax(limit_mps - margin_mps, limit_mps / 2);
    return speed * speed;
}

static void work_back(rmpc_envelope *envelope, const rmpc_envelope_rules *rules)
{
    double *square = envelope->square, rate = 0;
    int level = 0, braking_after = 0, level_found = 0; /* level: cells of the level being passed */
    envelope->last_level_m = envelope->start_m;
    for (int node = envelope->cells - 1; node >= 0; node--) {
        const double after = square[node + 1], position_m = envelope->start_m + node * envelope->spacing_m;
        rate = rules->deceleration(rules->context, position_m + envelope->spacing_m / 2,
                                   sqrt(fmax(after + rate * envelope->spacing_m, 0)));
        square[node] = fmin(square[node], fmax(after + 2 * rate * envelope->spacing_m, 0.01));
        if (braking_after && level > SLIVER_CELLS &&
            level * envelope->spacing_m < rules->level_s * sqrt(after))
            square[node] = fmin(square[node], after);
        if (square[node] == after) {
            if (++level > SLIVER_CELLS && !level_found) envelope->last_level_m = position_m;
        } else {
            level_found |= level > SLIVER_CELLS;
            braking_after = square[node] > after;
            level = 0;
        }
    }
}

static void cap(rmpc_envelope *envelope, double from_m, double to_m, double allowed)
{
    const int first =
        (int)clamp(floor((from_m - envelope->start_m) / envelope->spacing_m), 0, envelope->cells + 1);
    const int last = (int)clamp(ceil((to_m - envelope->start_m) / envelope->spacing_m), -1, envelope->cells);
    for (int node = first; node <= last; node++)
        envelope->square[node] = lesser(envelope->square[node], allowed);
}

static void restrict_to(rmpc_envelope *envelope, const rmpc_envelope_rules *rules, rmpc_restriction limit)
{
    cap(envelope, limit.from_m - rules->lead_s * limit.limit_mps,
        limit.to_m + rules->train_length_m + rules->trail_s * limit.limit_mps,
        square_below(limit.limit_mps, rules->margin_mps));
}

/* The highest speed of a timing point is for the front alone, and its margin leaves room for the least. */
static void restrict_at(rmpc_envelope *envelope, const rmpc_envelope_rules *rules, const rmpc_timing_point *p)
{
    const double most_mps = p->max_speed_mps;
    if (most_mps == 0) return;
    cap(envelope, p->position_m - rules->lead_s * most_mps, p->position_m + rules->trail_s * most_mps,
        square_below(most_mps, lesser(rules->margin_mps, (most_mps - p->min_speed_mps) / 4)));
}

/* Each node also keeps the curve of the cell after it, so that the speeds between nodes do. */
static void supervise(rmpc_envelope *envelope, const rmpc_envelope_rules *rules, rmpc_supervised train)
{
    for (int node = 0; node <= envelope->cells; node++) {
        const double position_m = envelope->start_m + (node + 1) * envelope->spacing_m;
        const double limit_mps = sqrt(envelope->square[node]) + rules->margin_mps;
        const double permitted_mps = rmpc_etcs_permitted_mps(&train, position_m, limit_mps);
        if (permitted_mps < limit_mps)
            envelope->square[node] =
                lesser(envelope->square[node], square_below(permitted_mps, rules->margin_mps));
    }
}

void rmpc_envelope_fill(rmpc_envelope *envelope, const rmpc_line *line, const rmpc_timetable *timetable,
                        const rmpc_envelope_rules *rules)
{
    const double stop_m = stop_ahead(timetable)->position_m;
    envelope->start_m = stop_m > timetable->from_m ? timetable->from_m : stop_m - envelope->usual_spacing_m;
    envelope->cells =
        (int)lesser(ceil((stop_m - envelope->start_m) / envelope->usual_spacing_m) + 1, envelope->most_cells);
    envelope->spacing_m = (stop_m - envelope->start_m) / envelope->cells;
    double *square = envelope->square;
    for (int node = 0; node <= envelope->cells; node++)
        square[node] = square_below((1 - line->speed_tolerance) * rules->top_speed_mps, rules->margin_mps);
    for (int i = 0, next; i < line->count; i = next) {
        const double limit = line->stretches[i].limit_mps;
        next = i + 1;
        while (next < line->count && line->stretches[next].limit_mps == limit) next++;
        const double end_m = next < line->count ? line->stretches[next].start_m : HUGE_VAL;
        restrict_to(envelope, rules, (rmpc_restriction){line->stretches[i].start_m, end_m, limit});
    }
    for (int i = 0; i < timetable->points_count; i++) restrict_at(envelope, rules, &timetable->points[i]);
    if (line->etcs)
        supervise(envelope, rules, supervised(line, timetable, rules->train_length_m, rules->lead_s));

    const double end_speed = timetable_end_speed(timetable);
    square[envelope->cells] = fmin(square[envelope->cells], end_speed * end_speed);
    work_back(envelope, rules);
}
