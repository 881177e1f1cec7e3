/* A long train as one body: its state, its forces, and the speed from which all limits can be kept. */
#ifndef RMPC_HEAVY_HAUL_HANDLING_BODY_H
#define RMPC_HEAVY_HAUL_HANDLING_BODY_H

#include "common/envelope.h"
#include "common/heights.h"
#include "common/point_mass.h"
#include "common/supply.h"
#include "heavy_haul/tuning.h"

typedef struct {
    double drive_n, air;                      /* as commanded; `air` is a share of full service */
    double acting_n, air_n;                   /* estimates of what they give now */
    double changed_s, air_before, released_s; /* the last change of `air`, and the last release */
    double bias_mps2;                         /* deceleration that the model leaves unexplained */
    double drive_gain, air_gain;              /* what each does to the train, over what it should */
    double covariance[3 * 3];                 /* of those three */
    double expected_mps;                      /* at the next step; 0 if there is no estimate */
} rmpc_handles;

typedef struct {
    const rmpc_body *body;
    const rmpc_line *line;
    const rmpc_timetable *timetable;
    rmpc_style style;
    rmpc_heights heights;
    rmpc_envelope ceiling;
    rmpc_handles now;
} rmpc_handling;

/* 0 if memory is short. The three must outlive it. Set the style before the first step. */
int rmpc_body_init(rmpc_handling *h, rmpc_pool *pool, const rmpc_body *body, const rmpc_line *line,
                   const rmpc_timetable *timetable);

/* Work out the ceiling, for the present leg and style. */
void rmpc_body_refresh(rmpc_handling *h);

/* One of the body's effort tables at a speed, within the adhesion and the supply. */
double rmpc_body_effort_n(const rmpc_handling *h, const double *table_n, double position_m, double speed_mps);

/* The mean of resistance and gradient while the front runs on over a distance. */
double rmpc_body_resistance_n(const rmpc_handling *h, double position_m, double distance_m, double speed_mps);

static inline double handling_ceiling_mps(const rmpc_handling *h, double position_m)
{
    return rmpc_envelope_speed(&h->ceiling, position_m);
}

/* The drive's limits here, in this style. */
double rmpc_body_traction_n(const rmpc_handling *h, double position_m, double speed_mps);
double rmpc_body_dynamic_n(const rmpc_handling *h, double position_m, double speed_mps);

/* The time in which the drives correct an error of speed. */
static inline double response_s(const rmpc_handling *h)
{
    return 2 * (h->style.step_s + h->body->drive_lag_s) + 1;
}

static inline double effect_n(const rmpc_handling *h, double drive_n, double air_n)
{
    return h->now.drive_gain * drive_n - h->now.air_gain * air_n;
}

static inline int near_stop(double left_m, double speed_mps)
{
    return left_m < STOPPING_M + speed_mps * speed_mps / (2 * STOPPING_MPS2);
}

/* Any other application of a conventional brake would end in an unplanned stop. */
static inline int air_is_usable(const rmpc_body *body, double left_m, double speed_mps)
{
    return !body->conventional || speed_mps > body->lowest_release_mps + RELEASE_ROOM_MPS ||
           near_stop(left_m, speed_mps);
}

static inline double left_to_stop_m(const rmpc_handling *h, double position_m)
{
    const rmpc_timetable *timetable = h->timetable;
    return passes_end(timetable) ? HUGE_VAL : stop_ahead(timetable)->position_m - position_m;
}

/* This share of the air brake, or more if the train would not slow down with it here. */
double rmpc_body_sufficient_air(const rmpc_handling *h, double position_m, double speed_mps, double share);

#endif
