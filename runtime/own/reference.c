#include "own/reference.h"

#include "common/bisection.h"
#include "common/point_mass.h"

const char *rmpc_reference_fault(const rmpc_route *route)
{
    if (!is_list(route->target, route->target_count)) return "route.target is NULL, or its count is negative";
    for (int i = 0; i < route->target_count; i++) {
        const rmpc_point *point = &route->target[i];
        if (!within(point->speed_mps, 0, FASTEST_MPS) || !isfinite(point->position_m) ||
            (i && point->position_m <= point[-1].position_m))
            return "route.target: position_m must rise, and speed_mps be from 0 to 200";
    }
    return NULL;
}

static double curve_mps(const rmpc_reference *r, double position_m)
{
    if (r->count < 2) return r->count ? r->curve->speed_mps : lesser(MODEL_TOP_SPEED_MPS, FASTEST_MPS);
    const rmpc_point *from = &r->curve[row_at(r->curve, sizeof *r->curve, r->count - 1, position_m)];
    const double share = (position_m - from->position_m) / (from[1].position_m - from->position_m);
    return speed_between(from->speed_mps, from[1].speed_mps, clamp(share, 0, 1));
}

/* A curve is not slowed on its way into an end speed. */
static double wanted_mps(const rmpc_reference *r, const rmpc_track *t, double pace, double position_m)
{
    const double left_m = greater(stop_ahead(&t->timetable)->position_m - position_m, 0);
    const double run_up_mps = speed_after(timetable_end_speed(&t->timetable), -OWN_RUN_UP_MPS2, left_m);
    return lesser(greater(greater(pace * curve_mps(r, position_m), OWN_CREEP_MPS), run_up_mps),
                  rmpc_envelope_speed(&t->ceiling, position_m));
}

static double acceleration(const rmpc_track *t, rmpc_point at)
{
    const double traction = OWN_TRACTION_SHARE * rmpc_track_efforts(t, at.position_m, at.speed_mps).traction;
    const double rate_mps2 = traction - rmpc_track_resistance(t, at.position_m, at.speed_mps) - t->bias_mps2;
    return clamp(rate_mps2, at.speed_mps < OWN_CREEP_MPS ? OWN_LEAST_BRAKING_MPS2 : -HUGE_VAL,
                 MODEL_MAX_ACCELERATION);
}

/* The cells are shortest at both ends, where the speed changes the most. */
static double running_s(const rmpc_reference *r, const rmpc_track *t, double pace, rmpc_fix now)
{
    const double left_m = stop_ahead(&t->timetable)->position_m - now.position_m;
    rmpc_point at = {now.position_m, now.speed_mps};
    double time_s = 0;
    for (int cell = 1; cell <= OWN_PACE_CELLS; cell++) {
        const double share = (double)cell / OWN_PACE_CELLS,
                     end_m = now.position_m + left_m * share * share * (3 - 2 * share);
        const double length_m = end_m - at.position_m;
        const double end_mps =
            lesser(speed_after(at.speed_mps, acceleration(t, at), length_m), wanted_mps(r, t, pace, end_m));
        time_s += cell_time_s(at.speed_mps, end_mps, length_m);
        at = (rmpc_point){end_m, end_mps};
    }
    return time_s;
}

void rmpc_reference_pace(rmpc_reference *r, const rmpc_track *t, rmpc_fix now)
{
    const double due_s = stop_ahead(&t->timetable)->arrival_s, left_s = due_s - now.time_s;
    if (r->revision == t->revision && within(left_s, 0, OWN_LAST_PACING_S)) return;
    rmpc_bisection pace = {OWN_LOWEST_PACE, OWN_HIGHEST_PACE, OWN_PACE_HALVINGS};
    while (due_s > 0 && pace.halvings) bisect(&pace, running_s(r, t, midpoint(&pace), now) > left_s);
    /* The timing is only as fine as its cells, so the pace follows it gently while there is time. */
    const double share =
        r->revision == t->revision && left_s > 0 ? lesser(RMPC_STEP_S / (OWN_PACING_SHARE * left_s), 1) : 1;
    r->pace = due_s > 0 ? r->pace + share * (pace.high - r->pace) : 1;
    r->revision = t->revision;
}

rmpc_point rmpc_reference_begin(const rmpc_reference *r, const rmpc_track *t, rmpc_fix now)
{
    const double reachable_mps = now.speed_mps + OWN_CREEP_MPS;
    return (rmpc_point){now.position_m, lesser(wanted_mps(r, t, r->pace, now.position_m), reachable_mps)};
}

rmpc_point rmpc_reference_next(const rmpc_reference *r, const rmpc_track *t, rmpc_point at)
{
    const double dt = RMPC_STEP_S / OWN_SUBSTEPS;
    const double end_m =
        passes_end(&t->timetable) ? HUGE_VAL : greater(stop_ahead(&t->timetable)->position_m, at.position_m);
    for (int i = 0; i < OWN_SUBSTEPS; i++) {
        const double pulled_mps = greater(at.speed_mps + dt * acceleration(t, at), 0);
        const double next_mps =
            lesser(pulled_mps, wanted_mps(r, t, r->pace, at.position_m + dt * at.speed_mps));
        at = (rmpc_point){lesser(at.position_m + dt * (at.speed_mps + next_mps) / 2, end_m), next_mps};
    }
    return at;
}
