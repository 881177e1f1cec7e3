/* The leading unit. A speed profile runs ahead along the least-energy plan; two moving averages of its
 * positions limit the jerk and still end exactly at the stop; a linear feedback tracks the result. */
#ifndef RMPC_COUPLING_LEADER_H
#define RMPC_COUPLING_LEADER_H

#include "coupling/plan.h"

#define LEADER_AHEAD (STEPS + 3) /* steps by which the profile leads, so that jerks can be differenced */
#define LEADER_PAST (LEADER_MOST_TAPS + 1)

typedef struct {
    double speed_mps;
    rmpc_timetable timetable;
} rmpc_moment;

typedef struct {
    rmpc_timetable timetable; /* the present one, which takes the caller's orders */
    rmpc_profile profile;
    rmpc_plan plan;
    double
        positions_m[LEADER_PAST + 1 + LEADER_AHEAD]; /* the profile at each step: past, present and coming */
    rmpc_moment coming[1 + LEADER_AHEAD];            /* the rest of it, from the present on */
    double phase_s;                                  /* since that present step began */
    int line_revision;                               /* for which the coming steps were worked out */
    rmpc_fix own;                                    /* at the last decision, with its position smoothed */
    double speed_error; /* the share by which the speed reads high, as the position shows it */
    int started, plan_failed;
} rmpc_leader;

/* 0 if the route is invalid or memory is short. */
int rmpc_leader_init(rmpc_leader *leader, rmpc_pool *pool, const rmpc_onboard *onboard,
                     const rmpc_route *route);
void rmpc_leader_reset(rmpc_leader *leader);
void rmpc_leader_relocate(rmpc_leader *leader, double time_s, double position_m); /* after a jump */
void rmpc_leader_correct(rmpc_leader *leader, double corrected_m); /* the position, before the step */

/* Plan the jerks of the horizon. Returns the status, and whether the unit should be at rest. */
rmpc_status rmpc_leader_step(rmpc_leader *leader, const rmpc_onboard *onboard, double time_s,
                             const rmpc_state *own, double *jerk_mps3, int *resting);

#endif
