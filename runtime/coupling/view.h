/* A follower's view at one step: the unit ahead now and over the horizon, the paper's x, and the bounds. */
#ifndef RMPC_COUPLING_VIEW_H
#define RMPC_COUPLING_VIEW_H

#include "coupling/dating.h"

enum { SPACING, RELATIVE_SPEED, RELATIVE_ACCELERATION, RELATIVE_FORCE, SPEED, ACCELERATION, FORCE, STATES };
enum { AHEAD_JERK = STATES, JERK, COLUMNS };

typedef struct {
    rmpc_state own[STEPS + 1];                       /* now, and under the last plan */
    rmpc_state ahead[STEPS + 1];                     /* now, and under its plan; positions are of its front */
    double jerk_mps3[STEPS], ahead_jerk_mps3[STEPS]; /* those plans */
    rmpc_dating age;                                 /* of the message */
    int blind;                                       /* it is too old to use */
    double drift_mps; /* at which the gap's reading has lately grown beyond what the two speeds explain, */
    double most_mps;  /* the most of that which the sensors' tolerances allow, */
    double tolerated_mps; /* and the part that the laws are told of */
    int doubts_gap;
    double safety_m;
    double beyond_m[3]; /* the last chance after any silence, less that: now, halfway and at the horizon */
    int turn;           /* the one of those that was last worked out */
    double x[STATES];
    double past[MODEL_MOST_PAST_STEPS][COLUMNS]; /* states and inputs, the latest last */
    int steps;                                   /* seen since the start or a break, up to that many */
    double aim_m; /* the spacing error to head for: 0, unless blind, near the last chance or far from it */
    double reference_mps;
    double jerk_min[STEPS], jerk_max[STEPS];
    double speed_max[STEPS + 1], force_min[STEPS + 1], force_max[STEPS + 1];
} rmpc_view;

/* `plan` is the unit's own of the step before; `bound_to_plan` applies the compatibility constraint to it. */
void rmpc_view_update(rmpc_view *view, rmpc_onboard *onboard, const rmpc_input *in, const rmpc_state *own,
                      const double *plan, int bound_to_plan);

static inline double most_beyond_m(const rmpc_view *view)
{
    return greater(greater(view->beyond_m[0], view->beyond_m[1]), view->beyond_m[2]);
}

static inline double gap_m(const rmpc_onboard *onboard, const rmpc_state *ahead, const rmpc_state *own)
{
    return ahead->position_m - onboard->settings.ahead.length_m - own->position_m;
}

#endif
