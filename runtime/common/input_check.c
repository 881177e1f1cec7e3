#include "common/input_check.h"

void rmpc_input_check_init(rmpc_input_check *m, const rmpc_route *route, const rmpc_options *options,
                           double behind_m)
{
    m->jump_m = options->position_jump_m;
    m->tolerance = options->speed_tolerance_percent / 100;
    m->first_m = -behind_m - OFF_ROUTE_M;
    m->last_m = OFF_ROUTE_M + greater(route->stops[route->stops_count - 1].position_m,
                                      route->sections[route->sections_count - 1].start_m);
    rmpc_input_check_reset(m);
}

void rmpc_input_check_reset(rmpc_input_check *m)
{
    m->trusted.known = m->doubted.known = 0;
    m->corrected_m = m->run_m = m->mismatch_m = 0;
}

/* A step of the position beside the distance that the speeds explain, and how far the two may differ. */
typedef struct {
    double run_m, jump_m, room_m;
} advance;

static advance between(const rmpc_reading *before, const rmpc_reading *now)
{
    const double dt = now->time_s - before->time_s, run_m = dt * (before->speed_mps + now->speed_mps) / 2;
    const double change_mps = fabs(now->speed_mps - before->speed_mps);
    return (advance){run_m, now->position_m - before->position_m - run_m,
                     LEAST_CORRECTION_M + ODOMETER_ERROR_SHARE * fabs(run_m) + change_mps * dt / 2};
}

static int follows(const rmpc_input_check *m, const rmpc_reading *before, rmpc_reading *now)
{
    const double dt = now->time_s - before->time_s;
    const advance step = between(before, now);
    const int stuck =
        now->position_m == before->position_m && lesser(before->speed_mps, now->speed_mps) > FROZEN_ABOVE_MPS;
    now->stuck_m = stuck ? before->stuck_m + step.run_m : 0;
    return before->known && dt > 0 && dt < LONGEST_TICK_S && now->stuck_m < FROZEN_M &&
           fabs(now->speed_mps - before->speed_mps) < SPEED_JUMP_MPS + HARDEST_MPS2 * dt &&
           fabs(step.jump_m) < m->jump_m + step.room_m;
}

/* A large step is a correction. Small ones add up to a measure of the speed's error. */
static void compare(rmpc_input_check *m, const rmpc_reading *now)
{
    const advance step = between(&m->trusted, now);
    if (now->stuck_m > 0 || m->trusted.stuck_m > 0) return;
    const int corrected = fabs(step.jump_m) > step.room_m;
    const double kept = exp(-fabs(step.run_m) / MISMATCH_MEMORY_M);
    m->corrected_m += corrected ? step.jump_m : 0;
    m->mismatch_m = kept * m->mismatch_m + (corrected ? 0 : step.jump_m);
    m->run_m = kept * m->run_m + fabs(step.run_m);
}

void rmpc_input_check_announce(rmpc_input_check *m, double correction_m)
{
    m->trusted.position_m += correction_m;
    m->corrected_m += correction_m;
}

int rmpc_input_check_doubts(const rmpc_input_check *m, double room_m)
{
    return fabs(m->mismatch_m) > LEAST_CORRECTION_M + room_m + (m->tolerance + MISMATCH_SHARE) * m->run_m;
}

rmpc_verdict rmpc_input_check_reading(rmpc_input_check *m, double time_s, double position_m, double speed_mps)
{
    if (!within(time_s, -1e10, 1e10) || !within(position_m, m->first_m, m->last_m) ||
        !within(speed_mps, -BACKWARDS_MPS, FASTEST_MPS))
        return READING_BAD;
    rmpc_reading now = {time_s, position_m, speed_mps, 0, 1};
    rmpc_verdict verdict = READING_ANEW;
    if (m->trusted.known && follows(m, &m->trusted, &now)) {
        verdict = READING_GOOD;
        compare(m, &now);
    } else if (m->trusted.known) {
        /* A position that has frozen is no jump, and cannot confirm itself while the train moves. */
        const int frozen = now.stuck_m >= FROZEN_M;
        if (frozen || !follows(m, &m->doubted, &now)) verdict = READING_BAD;
    }
    if (verdict == READING_BAD) {
        m->doubted = now;
        return verdict;
    }
    if (verdict == READING_ANEW) now.stuck_m = m->corrected_m = 0;
    m->trusted = now;
    m->doubted.known = 0;
    return verdict;
}
