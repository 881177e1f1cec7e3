/* The motion of a rigid train: over a cell of track at a constant acceleration, or over a step of time. */
#ifndef RMPC_COMMON_POINT_MASS_H
#define RMPC_COMMON_POINT_MASS_H

#include "common/numeric.h"

static inline double kinetic(double speed_mps) { return speed_mps * speed_mps / 2; }

/* From the constant, and the factors of speed and of its square. */
static inline double davis(const double *terms, double speed_mps)
{
    return terms[0] + speed_mps * (terms[1] + speed_mps * terms[2]);
}

/* 0 if the train comes to rest on the way. */
static inline double speed_after(double speed_mps, double acceleration_mps2, double length_m)
{
    return sqrt(greater(speed_mps * speed_mps + 2 * acceleration_mps2 * length_m, 0));
}

/* At a share of the way along a cell. */
static inline double speed_between(double from_mps, double to_mps, double share)
{
    return speed_after(from_mps, kinetic(to_mps) - kinetic(from_mps), share);
}

static inline double cell_acceleration(double from_mps, double to_mps, double length_m)
{
    return (kinetic(to_mps) - kinetic(from_mps)) / length_m;
}

static inline double cell_time_s(double from_mps, double to_mps, double length_m)
{
    return 2 * length_m / greater(from_mps + to_mps, 1e-3);
}

/* Advance by `dt`, given the acceleration's mean and its mean weighted by the time left. Brakes hold a train
 * but do not push it backwards, so it may come to rest sooner. Returns the time it moved for. */
static inline double point_mass_step(double *position_m, double *speed_mps, double mean_mps2,
                                     double early_mps2, double dt)
{
    const double v = *speed_mps, next_mps = v + mean_mps2 * dt;
    if (next_mps > 0) {
        *speed_mps = next_mps;
        *position_m += dt * greater(v + dt / 2 * early_mps2, 0);
        return dt;
    }
    const double moving_s = v > 0 ? v / -mean_mps2 : 0;
    *speed_mps = 0;
    *position_m += v * moving_s / 2;
    return moving_s;
}

#endif
