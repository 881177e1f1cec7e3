/* The stops, and where the run stands among them. */
#ifndef RMPC_COMMON_TIMETABLE_H
#define RMPC_COMMON_TIMETABLE_H

#include "common/numeric.h"
#include "common/pool.h"
#include "model.h"

typedef struct {
    double time_s, position_m, speed_mps;
} rmpc_fix;

typedef struct {
    double end_m;           /* HUGE_VAL if there is none */
    double clears_s;        /* when it will move on; 0 if that is not known */
    double margin_m;        /* by which the train stops short of it */
    double shortest_move_m; /* it does not start for less; a controller may raise this */
    int changed;            /* since the last step */
} rmpc_authority;

typedef struct {
    rmpc_stop *stops;
    int *skipped;
    int count;
    double end_speed_mps;
    rmpc_timing_point *points;
    int points_count;
    rmpc_authority authority;
    int amendments; /* counts the changes to the stops */
    int held;       /* at the present stop, or the next */

    int leg;                       /* the stop ahead, or being stood at; -1 before the first step */
    double from_m;                 /* the stop before it, or 0 */
    rmpc_stop target;              /* where to stop next: that stop, or a place before the end of authority */
    int at_signal;                 /* whether it is the latter */
    int revision;                  /* changes with the target */
    int standing;                  /* at the target */
    double arrived_s, departure_s; /* there */
    int departing;                 /* in this step */
} rmpc_timetable;

/* What is wrong with the route's stops, or NULL. */
const char *rmpc_timetable_fault(const rmpc_route *route);

/* 0 if the stops are invalid or memory is short. */
int rmpc_timetable_init(rmpc_timetable *timetable, rmpc_pool *pool, const rmpc_route *route);
void rmpc_timetable_reset(rmpc_timetable *timetable);

/* What is wrong with the options' timing points, or NULL. */
const char *rmpc_timing_points_fault(const rmpc_options *options);

/* 0 if memory is short. */
int rmpc_timetable_add_points(rmpc_timetable *timetable, rmpc_pool *pool, const rmpc_options *options,
                              double speed_tolerance);

/* The first timing point that is passed between a place and the target, or NULL. */
const rmpc_timing_point *rmpc_timetable_point_after(const rmpc_timetable *timetable, double position_m);

/* Make this stop the target, or the first after it that is not skipped. */
void rmpc_timetable_head_for(rmpc_timetable *timetable, int leg);

/* A stop has been retimed or skipped, or is to be served after all. */
void rmpc_timetable_amend(rmpc_timetable *timetable, int index, rmpc_stop stop, int skipped,
                          double position_m);

/* Begin a step: find the first leg, end a dwell, or end a run that does not stop.
 * Returns OK while there is driving to do, else STANDING, AT_SIGNAL or ARRIVED. */
rmpc_status rmpc_timetable_update(rmpc_timetable *timetable, rmpc_fix now);

/* The position or the clock has jumped. The leg is kept if the train can still be on it. */
void rmpc_timetable_relocate(rmpc_timetable *timetable, double time_s, double position_m);

/* The train has reached the target. Returns STANDING, AT_SIGNAL or ARRIVED. */
rmpc_status rmpc_timetable_arrive(rmpc_timetable *timetable, double time_s);

/* Whether the target is this near, or passed. On a very short leg it must be nearer. */
int rmpc_timetable_is_within(const rmpc_timetable *timetable, double position_m, double distance_m);

static inline const rmpc_stop *stop_ahead(const rmpc_timetable *timetable) { return &timetable->target; }

/* The speed due at the target. */
static inline double timetable_end_speed(const rmpc_timetable *timetable)
{
    return timetable->leg == timetable->count - 1 && !timetable->at_signal ? timetable->end_speed_mps : 0;
}

/* Whether the present leg ends at speed rather than at rest. */
static inline int passes_end(const rmpc_timetable *timetable) { return timetable_end_speed(timetable) > 0; }

/* The point as it is aimed at: a margin inside its times, and a little above its least speed. */
static inline rmpc_timing_point aimed_at(const rmpc_timing_point *point, double margin_s)
{
    rmpc_timing_point aim = *point;
    if (aim.latest_s > 0) margin_s = lesser(margin_s, (aim.latest_s - aim.earliest_s) / 2);
    if (aim.earliest_s > 0) aim.earliest_s += margin_s;
    if (aim.latest_s > 0) aim.latest_s -= margin_s;
    if (aim.min_speed_mps > 0) aim.min_speed_mps += WINDOW_SPEED_MPS;
    if (aim.max_speed_mps > 0)
        aim.min_speed_mps = lesser(aim.min_speed_mps, (point->min_speed_mps + aim.max_speed_mps) / 2);
    return aim;
}

#endif
