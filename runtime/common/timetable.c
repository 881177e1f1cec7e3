#include "common/timetable.h"

int rmpc_timetable_valid(const rmpc_route *route)
{
    int valid = route->stops && route->stops_count > 0 && within(route->end_speed_mps, 0, 1e3);
    for (int i = 0; valid && i < route->stops_count; i++) {
        const rmpc_stop *stop = &route->stops[i];
        valid = stop->position_m > (i ? stop[-1].position_m : 0) && stop->position_m <= LONGEST_ROUTE_M &&
                within(stop->arrival_s, 0, 1e10) && within(stop->dwell_s, 0, 1e10);
    }
    return valid;
}

int rmpc_timetable_init(rmpc_timetable *timetable, rmpc_pool *pool, const rmpc_route *route)
{
    if (!rmpc_timetable_valid(route)) return 0;
    timetable->count = route->stops_count;
    timetable->end_speed_mps = route->end_speed_mps;
    timetable->stops = rmpc_pool_take(pool, timetable->count, sizeof *timetable->stops);
    if (!timetable->stops) return 0;
    for (int i = 0; i < timetable->count; i++) timetable->stops[i] = route->stops[i];
    rmpc_timetable_reset(timetable);
    return 1;
}

void rmpc_timetable_reset(rmpc_timetable *timetable)
{
    timetable->leg = -1;
    timetable->standing = timetable->departing = 0;
    timetable->departure_s = 0;
}

void rmpc_timetable_relocate(rmpc_timetable *timetable, double time_s, double position_m)
{
    const int leg = timetable->leg;
    if (leg < 0) return;
    const rmpc_stop *stop = &timetable->stops[leg];
    const double from_m = timetable->standing ? stop->position_m : leg ? stop[-1].position_m : -HUGE_VAL;
    if (position_m < from_m - OFF_LEG_M || position_m > stop->position_m + OFF_LEG_M)
        rmpc_timetable_reset(timetable);
    else timetable->departure_s = fmin(timetable->departure_s, fmax(time_s, stop->arrival_s) + stop->dwell_s);
}

static rmpc_status standing_status(const rmpc_timetable *timetable)
{
    return timetable->leg == timetable->count - 1 ? RMPC_STATUS_ARRIVED : RMPC_STATUS_STANDING;
}

rmpc_status rmpc_timetable_update(rmpc_timetable *timetable, double time_s, double position_m)
{
    const int last = timetable->count - 1;
    if (timetable->leg < 0) {
        timetable->leg = 0;
        while (timetable->leg < last && stop_ahead(timetable)->position_m < position_m + AT_STOP_M)
            timetable->leg++;
    }
    timetable->departing =
        timetable->standing && timetable->leg < last && time_s >= timetable->departure_s - 1e-6;
    if (timetable->departing) {
        timetable->standing = 0;
        timetable->leg++;
    }
    if (passes_end(timetable) && position_m >= timetable->stops[last].position_m) timetable->standing = 1;
    return timetable->standing ? standing_status(timetable) : RMPC_STATUS_OK;
}

rmpc_status rmpc_timetable_arrive(rmpc_timetable *timetable, double time_s)
{
    const rmpc_stop *stop = &timetable->stops[timetable->leg];
    if (timetable->departing) return RMPC_STATUS_OK; /* so that the status tells two stops apart */
    timetable->standing = 1;
    timetable->departure_s = fmax(time_s, stop->arrival_s) + stop->dwell_s;
    return standing_status(timetable);
}

int rmpc_timetable_is_within(const rmpc_timetable *timetable, double position_m, double distance_m)
{
    const rmpc_stop *stop = &timetable->stops[timetable->leg];
    if (timetable->leg > 0) distance_m = lesser(distance_m, (stop->position_m - stop[-1].position_m) / 3);
    return stop->position_m - position_m < distance_m;
}
