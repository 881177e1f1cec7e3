#include "rates.h"

static double gaps_m(const rmpc_world *world, double rate_mps2, double behind_rate_mps2)
{
    const rmpc_settings *s = &world->settings;
    rmpc_stretch flat = {0, 0, 0, 0};
    const rmpc_line level = {.stretches = &flat, .count = 1};
    const rmpc_state cruising = {0, s->cruise_mps, 0, 0};
    double total_m = 0;
    if (!leads(world))
        total_m +=
            rmpc_separation(rmpc_stopping_shortest(&level, &s->ahead, world->ahead_rate_mps2, &cruising, 0),
                            rmpc_stopping_longest(&level, &s->own, rate_mps2, &cruising, notice_s(world)));
    if (s->behind.length_m > 0)
        total_m += rmpc_separation(
            rmpc_stopping_shortest(&level, &s->own, rate_mps2, &cruising, 0),
            rmpc_stopping_longest(&level, &s->behind, behind_rate_mps2, &cruising, notice_s(world)));
    return total_m;
}

void rmpc_rates_adjust(rmpc_world *world, double behind_rate_mps2)
{
    const rmpc_settings *s = &world->settings;
    const double change = s->rate_slew_mps3 * RMPC_STEP_S, rate = world->rate_mps2;
    if (change == 0 || (s->behind.length_m > 0 && !(behind_rate_mps2 >= s->behind.lowest_rate_mps2))) return;
    double least_m = gaps_m(world, rate, behind_rate_mps2);
    for (int side = -1; side <= 1; side += 2) {
        const double other = clamp(rate + side * change, s->own.lowest_rate_mps2, s->own.highest_rate_mps2);
        const double total_m = gaps_m(world, other, behind_rate_mps2);
        if (total_m >= least_m) continue;
        least_m = total_m;
        world->rate_mps2 = other;
    }
}
