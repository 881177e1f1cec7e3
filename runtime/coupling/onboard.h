/* What a unit knows for the whole run, and what it can do at a place and a speed. */
#ifndef RMPC_COUPLING_ONBOARD_H
#define RMPC_COUPLING_ONBOARD_H

#include "common/envelope.h"
#include "common/supply.h"
#include "coupling/separation.h"

#define STEPS RMPC_HORIZON_STEPS

typedef struct {
    rmpc_settings settings; /* its pointers are valid only in rmpc_create */
    rmpc_options options;
    double elapsed_s, interval_s; /* since the last decision, and until the next */
    rmpc_line line;
    rmpc_timetable whole;              /* the line as one leg with no stop */
    rmpc_envelope ceiling;             /* the speed from which this unit can keep every limit */
    int revision;                      /* of the line, when that was worked out */
    double rate_mps2, ahead_rate_mps2; /* of the emergency brakes, as set now */
    double bias_mps2;                  /* deceleration that the model leaves unexplained */
} rmpc_onboard;

/* 0 if the route is invalid or memory is short. */
int rmpc_onboard_init(rmpc_onboard *onboard, rmpc_pool *pool, const rmpc_route *route,
                      const rmpc_settings *settings, const rmpc_options *options);

/* Work the ceiling out again, if the line has changed. */
void rmpc_onboard_refresh(rmpc_onboard *onboard);

static inline int leads(const rmpc_onboard *onboard) { return onboard->settings.ahead.length_m == 0; }

static inline rmpc_state advanced_by(const rmpc_state *state, double jerk_mps3, double lag_s, double time_s)
{
    rmpc_state next;
    model_advance(state, jerk_mps3, lag_s, time_s, (double *)&next);
    return next;
}

static inline rmpc_state advanced(const rmpc_state *state, double jerk_mps3, double lag_s)
{
    return advanced_by(state, jerk_mps3, lag_s, RMPC_STEP_S);
}

/* A time as the nearest number of steps. */
static inline int steps_in(double time_s) { return (int)(time_s / RMPC_STEP_S + 0.5 + 1e-6); }

static inline double ceiling_mps(const rmpc_onboard *onboard, double position_m)
{
    return rmpc_envelope_speed(&onboard->ceiling, position_m);
}

/* One of the settings' effort tables at a speed, within the adhesion of the driven axles and the supply. */
double rmpc_onboard_drive_n(const rmpc_onboard *onboard, const double *table_n, double position_m,
                            double speed_mps);

/* The shares of the two tables that the supply leaves. A power limit holds while any of the unit is in it. */
rmpc_drive_pair rmpc_onboard_supply(const void *onboard, double position_m, double speed_mps);

/* The force per kg that the drives and brakes are giving. */
double rmpc_onboard_effort_mps2(const rmpc_onboard *onboard, const rmpc_state *own);

/* The lowest and the highest f that the limits allow, and a share of the drives, brakes and adhesion. */
void rmpc_onboard_forces(const rmpc_onboard *onboard, double position_m, double speed_mps, double share,
                         double *lowest, double *highest);

/* The deceleration that the same allow, without the bias, which holds only for the present. */
double rmpc_onboard_braking_mps2(const rmpc_onboard *onboard, double position_m, double speed_mps,
                                 double share);

/* Of the unit behind `ahead`. Every unit is taken to have this one's sensors and tick. */
static inline double notice_s(const rmpc_onboard *onboard, const rmpc_unit *ahead)
{
    return rmpc_notice_s(&onboard->options, ahead, onboard->settings.message_timeout_s,
                         greater(onboard->interval_s, RMPC_STEP_S));
}

/* The reading at which the true gap may be down to the safety margin. */
static inline double least_gap_m(const rmpc_onboard *onboard, double speed_mps)
{
    return onboard->settings.safety_margin_m + rmpc_unseen_m(&onboard->options, speed_mps);
}

/* The safety distance (3), with the sensors at their worst. Positions are those of the fronts. */
double rmpc_onboard_safety_m(const rmpc_onboard *onboard, const rmpc_state *ahead, const rmpc_state *own);

/* The least reading of the gap at which an emergency stop can wait until the next decision, whatever the unit
 * ahead has done since a message of this age. */
double rmpc_onboard_last_chance_m(const rmpc_onboard *onboard, const rmpc_state *ahead, const rmpc_state *own,
                                  double age_s);

#endif
