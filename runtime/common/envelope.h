/* The highest speed from which every limit ahead and the next stop can still be met, under any ETCS curve.
 * It is worked back from that stop once, so it looks ahead over the whole leg. */
#ifndef RMPC_COMMON_ENVELOPE_H
#define RMPC_COMMON_ENVELOPE_H

#include "common/line.h"
#include "common/timetable.h"

typedef struct {
    double train_length_m, top_speed_mps;
    double margin_mps; /* below each limit, but never more than half of it */
    double lead_s;     /* a limit begins this much earlier, at its own speed */
    double trail_s;    /* and ends this much later */
    double level_s;    /* a level between two braking curves is lengthened to last this long */
    double (*deceleration)(const void *context, double position_m, double speed_mps);
    const void *context;
} rmpc_envelope_rules;

typedef struct {
    double start_m, spacing_m;
    double last_level_m; /* where the last level before the stop begins */
    int cells;
    double *square; /* the speed squared at cells + 1 nodes */
    double usual_spacing_m;
    int most_cells;
} rmpc_envelope;

/* It has room for the whole route as one leg, since stops can be skipped. 0 if memory is short. */
int rmpc_envelope_init(rmpc_envelope *envelope, rmpc_pool *pool, const rmpc_timetable *timetable,
                       double spacing_m);

/* Work out the present leg, up to the timetable's target. It does not allocate. */
void rmpc_envelope_fill(rmpc_envelope *envelope, const rmpc_line *line, const rmpc_timetable *timetable,
                        const rmpc_envelope_rules *rules);

static inline double rmpc_envelope_speed(const rmpc_envelope *envelope, double position_m)
{
    const double place = clamp((position_m - envelope->start_m) / envelope->spacing_m, 0, envelope->cells);
    return sqrt(interpolated(envelope->square, envelope->cells + 1, place));
}

/* It changes whenever an envelope is out of date. */
static inline int route_revision(const rmpc_line *line, const rmpc_timetable *timetable)
{
    return line->revision + timetable->revision;
}

#endif
