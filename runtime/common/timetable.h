/* The stops, and where the run stands among them. */
#ifndef RMPC_COMMON_TIMETABLE_H
#define RMPC_COMMON_TIMETABLE_H

#include "common/numeric.h"
#include "common/pool.h"
#include "model.h"

typedef struct {
    rmpc_stop *stops;
    int count;
    double end_speed_mps;
    int leg;            /* the stop ahead, or being stood at; -1 before the first step */
    int standing;       /* at that stop */
    double departure_s; /* from it */
    int departing;      /* in this step */
} rmpc_timetable;

int rmpc_timetable_valid(const rmpc_route *route);

/* 0 if the stops are invalid or memory is short. */
int rmpc_timetable_init(rmpc_timetable *timetable, rmpc_pool *pool, const rmpc_route *route);
void rmpc_timetable_reset(rmpc_timetable *timetable);

/* Begin a step: find the first leg, end a dwell, or end a run that does not stop.
 * Returns OK while there is driving to do, else STANDING or ARRIVED. */
rmpc_status rmpc_timetable_update(rmpc_timetable *timetable, double time_s, double position_m);

/* The position or the clock has jumped. The leg is kept if the train can still be on it. */
void rmpc_timetable_relocate(rmpc_timetable *timetable, double time_s, double position_m);

/* The train has reached the stop ahead. Returns STANDING or ARRIVED. */
rmpc_status rmpc_timetable_arrive(rmpc_timetable *timetable, double time_s);
/* Whether the stop ahead is this near, or passed. On a very short leg it must be nearer. */
int rmpc_timetable_is_within(const rmpc_timetable *timetable, double position_m, double distance_m);

/* The speed due at the end of a leg. */
static inline double timetable_end_speed(const rmpc_timetable *timetable, int leg)
{
    return leg == timetable->count - 1 ? timetable->end_speed_mps : 0;
}

static inline const rmpc_stop *stop_ahead(const rmpc_timetable *timetable)
{
    return &timetable->stops[timetable->leg];
}

/* Whether the present leg ends at speed rather than at rest. */
static inline int passes_end(const rmpc_timetable *timetable)
{
    return timetable_end_speed(timetable, timetable->leg) > 0;
}

#endif
