/* What a unit knows for the whole run, and what it can do at a place and a speed. */
#ifndef RMPC_COUPLING_ONBOARD_H
#define RMPC_COUPLING_ONBOARD_H

#include "common/envelope.h"
#include "coupling/separation.h"

#define STEPS RMPC_HORIZON_STEPS

typedef struct {
    rmpc_settings settings; /* its pointers are valid only in rmpc_create */
    rmpc_line line;
    rmpc_timetable whole;              /* the line as one leg with no stop */
    rmpc_envelope ceiling;             /* the speed from which this unit can keep every limit */
    int revision;                      /* of the line, when that was worked out */
    double rate_mps2, ahead_rate_mps2; /* of the emergency brakes, as set now */
    double bias_mps2;                  /* deceleration that the model leaves unexplained */
} rmpc_onboard;

/* 0 if the route is invalid or memory is short. */
int rmpc_onboard_init(rmpc_onboard *onboard, rmpc_pool *pool, const rmpc_route *route,
                      const rmpc_settings *settings);

/* Work the ceiling out again, if the line has changed. */
void rmpc_onboard_refresh(rmpc_onboard *onboard);

static inline int leads(const rmpc_onboard *onboard) { return onboard->settings.ahead.length_m == 0; }

static inline rmpc_state advanced(const rmpc_state *state, double jerk_mps3, double lag_s)
{
    rmpc_state next;
    model_advance(state, jerk_mps3, lag_s, (double *)&next);
    return next;
}

static inline double ceiling_mps(const rmpc_onboard *onboard, double position_m)
{
    return rmpc_envelope_speed(&onboard->ceiling, position_m);
}

/* One of the settings' effort tables at a speed. */
double rmpc_onboard_effort_n(const rmpc_onboard *onboard, const double *table_n, double speed_mps);

/* The lowest and the highest f that the limits and a share of the drives and brakes allow. */
void rmpc_onboard_forces(const rmpc_onboard *onboard, double position_m, double speed_mps, double share,
                         double *lowest, double *highest);

/* How long after the unit ahead begins an emergency stop this one has begun its own, at the latest. */
static inline double notice_s(const rmpc_onboard *onboard)
{
    return onboard->settings.message_timeout_s + RMPC_STEP_S;
}

/* The safety distance (3). Positions are those of the fronts. */
double rmpc_onboard_safety_m(const rmpc_onboard *onboard, const rmpc_state *ahead, const rmpc_state *own);

/* The least gap at which an emergency stop can wait one more step, if the one ahead began `age_s` ago. */
double rmpc_onboard_last_chance_m(const rmpc_onboard *onboard, const rmpc_state *ahead, const rmpc_state *own,
                                  double age_s);

#endif
