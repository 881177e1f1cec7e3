#include "monitor.h"

#include "minmax.h"

#define OVERRUN_M 2000.0 /* past either end of the route */
#define FASTEST_MPS 200.0
#define BACKWARDS_MPS 2.0
#define CRAWL_MPS 2.0
#define LONGEST_GAP_S 90.0
#define HARDEST_MPS2 3.0
#define SPEED_ROOM_MPS 3.0 /* for noise, and for corrections such as a balise's */
#define POSITION_ROOM_M 30.0
#define SCALE_ROOM 0.1

void rmpc_monitor_init(rmpc_monitor *m, const rmpc_route *route, double behind_m)
{
    m->first_m = -behind_m - OVERRUN_M;
    m->last_m = OVERRUN_M + greater(route->stops[route->stops_count - 1].position_m,
                                    route->sections[route->sections_count - 1].start_m);
    rmpc_monitor_reset(m);
}

void rmpc_monitor_reset(rmpc_monitor *m) { m->trusted.known = m->doubted.known = 0; }

static int follows(const rmpc_reading *before, rmpc_reading *now)
{
    const double dt = now->time_s - before->time_s, run_m = dt * (before->speed_mps + now->speed_mps) / 2;
    const double room_m = POSITION_ROOM_M + SCALE_ROOM * fabs(run_m) + HARDEST_MPS2 * dt * dt / 4;
    const int stuck =
        now->position_m == before->position_m && lesser(before->speed_mps, now->speed_mps) > CRAWL_MPS;
    now->stuck_m = stuck ? before->stuck_m + run_m : 0;
    return before->known && dt > 0 && dt < LONGEST_GAP_S && now->stuck_m < POSITION_ROOM_M &&
           fabs(now->speed_mps - before->speed_mps) < SPEED_ROOM_MPS + HARDEST_MPS2 * dt &&
           fabs(now->position_m - before->position_m - run_m) < room_m;
}

rmpc_verdict rmpc_monitor_check(rmpc_monitor *m, double time_s, double position_m, double speed_mps)
{
    if (!within(time_s, -1e10, 1e10) || !within(position_m, m->first_m, m->last_m) ||
        !within(speed_mps, -BACKWARDS_MPS, FASTEST_MPS))
        return READING_BAD;
    rmpc_reading now = {time_s, position_m, speed_mps, 0, 1};
    rmpc_verdict verdict = READING_ANEW;
    if (m->trusted.known && follows(&m->trusted, &now)) {
        verdict = READING_GOOD;
    } else if (m->trusted.known) {
        /* A position that has frozen is no jump, and cannot confirm itself while the train moves. */
        const int frozen = now.stuck_m >= POSITION_ROOM_M;
        if (frozen || !follows(&m->doubted, &now)) verdict = READING_BAD;
    }
    if (verdict == READING_BAD) {
        m->doubted = now;
        return verdict;
    }
    if (verdict == READING_ANEW) now.stuck_m = 0;
    m->trusted = now;
    m->doubted.known = 0;
    return verdict;
}
