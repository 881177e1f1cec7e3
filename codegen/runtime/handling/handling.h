/* Handling a long train as one body: whatever force is wanted, it keeps the speed limits, the stop, the rate
 * of the drives and the rules of the air brake. The offline driver and the curve trackers share it. */
#ifndef RMPC_HANDLING_H
#define RMPC_HANDLING_H

#include "body.h"
#include "envelope.h"

#define HANDLING_REST_MPS 0.04
#define HANDLING_NO_WISH (-1.0)

typedef struct {
    double drive_n, air;                      /* as commanded; `air` is a share of full service */
    double acting_n, air_n;                   /* estimates of what they give now */
    double changed_s, air_before, released_s; /* the last change of `air`, and the last release */
    double bias_mps2;                         /* deceleration that the model leaves unexplained */
    double drive_gain, air_gain;              /* what each does to the train, over what it should */
    double covariance[3][3];                  /* of those three */
    double expected_mps;                      /* at the next step; 0 if there is no estimate */
} rmpc_handles;

typedef struct {
    const rmpc_body *body;
    const rmpc_line *line;
    const rmpc_timetable *timetable;
    rmpc_style style;
    double *height_m; /* the train's mean, by the position of its front */
    int heights;
    rmpc_envelope ceiling;
    rmpc_handles now;
} rmpc_handling;

/* 0 if memory is short. The three must outlive it. Set a style before the first step. */
int rmpc_handling_init(rmpc_handling *h, const rmpc_body *body, const rmpc_line *line,
                       const rmpc_timetable *timetable);
void rmpc_handling_free(rmpc_handling *h);
size_t rmpc_handling_bytes(const rmpc_handling *h);
void rmpc_handling_set_style(rmpc_handling *h, const rmpc_style *style);

/* Begin from these forces, with the reservoirs full. */
void rmpc_handling_reset(rmpc_handling *h, double drive_n, double air_brake_n);

/* One of the body's effort tables at a speed. */
double rmpc_handling_effort_n(const rmpc_body *body, const double *table_n, double speed_mps);

/* The mean of resistance and gradient while the front runs on over a distance. */
double rmpc_handling_against_n(const rmpc_handling *h, double position_m, double distance_m,
                               double speed_mps);

static inline double handling_ceiling_mps(const rmpc_handling *h, double position_m)
{
    return rmpc_envelope_speed(&h->ceiling, h->timetable->leg, position_m);
}

/* The drive's limits here, in this style. */
double rmpc_handling_pull_n(const rmpc_handling *h, double position_m, double speed_mps);
double rmpc_handling_retard_n(const rmpc_handling *h, double speed_mps);

/* Set `now.drive_n` and `now.air` for the coming step. `wanted_n` is the drive, and with electronic brakes
 * also any braking beyond it. `wish` is the reduction that a target curve has here, or HANDLING_NO_WISH. */
void rmpc_handling_drive(rmpc_handling *h, double time_s, double position_m, double speed_mps,
                         double wanted_n, double wish);

/* Likewise, to come to rest and stay there. The deceleration is beyond what holds the train. */
void rmpc_handling_hold(rmpc_handling *h, double time_s, double position_m, double speed_mps,
                        double deceleration_mps2);

#endif
