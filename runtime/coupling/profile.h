/* The limits of the leader's speed profile, which moves with steps of acceleration, and the filter that
 * smooths it. The plan, the driving and railmpc's schedule all go by these. */
#ifndef RMPC_COUPLING_PROFILE_H
#define RMPC_COUPLING_PROFILE_H

#include "coupling/onboard.h"

typedef struct {
    const rmpc_onboard *onboard;
    rmpc_timetable timetable;
    rmpc_envelope ceiling; /* for the whole set, at the leader's own rate of braking */
    rmpc_envelope firm;    /* for the leader alone, at a firmer rate; it binds after a fast rolling start */
    rmpc_envelope run_up;  /* the least speed from which the end speed is reached, if there is one */
    rmpc_envelope_rules rules; /* of the ceiling */
    int revision;              /* of the route, when the three were worked out */
    rmpc_point *target;
    int target_count;
    double weights[LEADER_MOST_TAPS];
    int taps;
} rmpc_profile;

/* The speed that is wanted at a place. */
typedef struct {
    double (*speed_mps)(const void *context, double position_m);
    const void *context;
} rmpc_wish;

/* 0 if the route is invalid or memory is short. `onboard` must outlive it. */
int rmpc_profile_init(rmpc_profile *profile, rmpc_pool *pool, const rmpc_onboard *onboard,
                      const rmpc_route *route);

/* Work the envelopes out again, if the line or the timetable's target has changed. */
void rmpc_profile_refresh(rmpc_profile *profile);

/* One step of time on the timetable's leg; flat out if `wish` is NULL. Returns whether the leg has ended. */
int rmpc_profile_advance(const rmpc_profile *profile, const rmpc_wish *wish, rmpc_point *motion);

/* The same rules over a length of track. Returns the speed at its end. */
double rmpc_profile_reached_mps(const rmpc_profile *profile, double from_m, double length_m, double speed_mps,
                                double wanted_mps);

/* How long after the profile the unit passes a place. */
static inline double profile_lead_s(const rmpc_profile *profile)
{
    return (profile->taps - 1) * RMPC_STEP_S / 2;
}

/* How long after the profile the unit ends its leg. To come to rest takes the filter's whole length. */
static inline double profile_delay_s(const rmpc_profile *profile)
{
    return (passes_end(&profile->timetable) ? 1 : 2) * profile_lead_s(profile);
}

#endif
