#include "coupling/laws/surrogate.h"

static inline double deceleration(rmpc_stopping *s, double position_m, double speed_mps, double stretch_m)
{
    const double braking = rmpc_stopping_rate_mps2(s, speed_mps);
    const double kept = s->shortest && -s->effort_mps2 > braking ? -s->effort_mps2 : braking;
    return greater(kept + stopping_resistance(s, position_m, speed_mps, stretch_m), 0.01);
}

/* The constant rate that stops in the same distance, from slices of equal energy. */
static double mean_rate(rmpc_stopping *s, double position_m, double speed_mps)
{
    const double energy = speed_mps * speed_mps / 2 / ENERGY_SLICES;
    double rate = deceleration(s, position_m, speed_mps, 0), slowness = 0;
    for (int i = 0; i < ENERGY_SLICES; i++) {
        const double guess_m = energy / rate;
        rate = deceleration(s, position_m + guess_m / 2, speed_mps * sqrt(1 - (i + 0.5) / ENERGY_SLICES),
                            guess_m);
        position_m += energy / rate;
        slowness += 1 / rate;
    }
    return ENERGY_SLICES / slowness;
}

static rmpc_shape shaped(rmpc_stopping ahead, rmpc_stopping *own)
{
    rmpc_shape p = {.reaction_s = own->cutting_s,
                    .cut_off_s = own->building_s - own->cutting_s,
                    .half_build_up_s = (own->built_s - own->building_s) / 2};
    const double coasting_s = p.cut_off_s + p.half_build_up_s;
    double position_m = own->position_m, speed_mps = own->speed_mps, run_m = speed_mps * p.reaction_s;
    p.resistance_mps2 = stopping_resistance(own, position_m, speed_mps, 0);
    p.reacting_resistance_mps2 = stopping_resistance(own, position_m + run_m / 2, speed_mps, run_m);
    speed_mps = greater(speed_mps + (own->effort_mps2 - p.reacting_resistance_mps2) * p.reaction_s, 0);
    position_m += (own->speed_mps + speed_mps) / 2 * p.reaction_s;
    run_m = speed_mps * coasting_s;
    p.coasting_resistance_mps2 = stopping_resistance(own, position_m + run_m / 2, speed_mps, run_m);
    speed_mps =
        greater(speed_mps + own->effort_mps2 * p.cut_off_s / 2 - p.coasting_resistance_mps2 * coasting_s, 0);
    const double own_rate = mean_rate(own, position_m + run_m, speed_mps);

    const double from_m = ahead.position_m;
    rmpc_stopping_advance(&ahead, p.reaction_s + coasting_s);
    const double ahead_rate = mean_rate(&ahead, ahead.position_m, ahead.speed_mps);
    p.base_m = from_m - ahead.position_m + SURROGATE_PAD_M +
               SURROGATE_PAD_SHARE * speed_mps * speed_mps / (2 * own_rate);
    if (own_rate > 1.001 * ahead_rate) { /* the speeds may meet before the stop */
        p.first_knot_mps = ahead.speed_mps;
        p.first_weight = 0.5 / (own_rate - ahead_rate);
        p.second_knot_mps = ahead.speed_mps * own_rate / ahead_rate;
        p.second_weight = 0.5 / own_rate - p.first_weight;
    } else {
        p.base_m -= ahead.speed_mps * ahead.speed_mps / (2 * ahead_rate);
        p.first_weight = 0.5 / own_rate;
    }
    return p;
}

rmpc_fit rmpc_surrogate_fit(rmpc_stopping ahead, rmpc_stopping follower, double acceleration_mps2)
{
    const double exact_m = rmpc_separation(ahead, follower);
    rmpc_fit fit = {shaped(ahead, &follower), exact_m, 0, 0};
    const struct model_surrogate first = model_surrogate(follower.speed_mps, acceleration_mps2, &fit.shape);
    fit.smooth_m = first.distance_m;
    if (fit.smooth_m >= fit.exact_m) return fit;
    /* Mean rates can miss a closest approach that a changing gradient causes. */
    fit.shape.base_m += fit.lift_m = fit.exact_m - first.gained_m;
    fit.smooth_m = model_surrogate(follower.speed_mps, acceleration_mps2, &fit.shape).distance_m;
    return fit;
}

rmpc_fit rmpc_surrogate_between(rmpc_stopping ahead, rmpc_stopping follower, double acceleration_mps2,
                                double lift_m, double excess_m)
{
    rmpc_shape shape = shaped(ahead, &follower);
    shape.base_m += lift_m;
    const double smooth_m = model_surrogate(follower.speed_mps, acceleration_mps2, &shape).distance_m;
    return (rmpc_fit){shape, smooth_m - excess_m, smooth_m, lift_m};
}
