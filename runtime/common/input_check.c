#include "common/input_check.h"

void rmpc_input_check_init(rmpc_input_check *m, const rmpc_route *route, double behind_m)
{
    m->first_m = -behind_m - OFF_ROUTE_M;
    m->last_m = OFF_ROUTE_M + greater(route->stops[route->stops_count - 1].position_m,
                                      route->sections[route->sections_count - 1].start_m);
    rmpc_input_check_reset(m);
}

void rmpc_input_check_reset(rmpc_input_check *m) { m->trusted.known = m->doubted.known = 0; }

static int follows(const rmpc_reading *before, rmpc_reading *now)
{
    const double dt = now->time_s - before->time_s, run_m = dt * (before->speed_mps + now->speed_mps) / 2;
    const double room_m = POSITION_JUMP_M + ODOMETER_ERROR_SHARE * fabs(run_m) + HARDEST_MPS2 * dt * dt / 4;
    const int stuck =
        now->position_m == before->position_m && lesser(before->speed_mps, now->speed_mps) > FROZEN_ABOVE_MPS;
    now->stuck_m = stuck ? before->stuck_m + run_m : 0;
    return before->known && dt > 0 && dt < LONGEST_TICK_S && now->stuck_m < POSITION_JUMP_M &&
           fabs(now->speed_mps - before->speed_mps) < SPEED_JUMP_MPS + HARDEST_MPS2 * dt &&
           fabs(now->position_m - before->position_m - run_m) < room_m;
}

rmpc_verdict rmpc_input_check_reading(rmpc_input_check *m, double time_s, double position_m, double speed_mps)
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
        const int frozen = now.stuck_m >= POSITION_JUMP_M;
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
