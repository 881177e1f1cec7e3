#include "coupling/rates.h"

static double cruising_m(const rmpc_onboard *onboard, const rmpc_unit *ahead, double ahead_rate_mps2,
                         const rmpc_unit *own, double rate_mps2)
{
    const rmpc_state cruising = {0, onboard->settings.cruise_mps, 0, 0};
    rmpc_line level = onboard->line; /* with its tolerance and adhesion */
    level.stretches = rmpc_level_line.stretches;
    level.count = rmpc_level_line.count;
    if (ahead->length_m == 0 || own->length_m == 0) return 0;
    return rmpc_separation(
        rmpc_stopping_shortest(&level, ahead, ahead_rate_mps2, &cruising, 0),
        rmpc_stopping_longest(&level, own, rate_mps2, &cruising, notice_s(onboard, ahead)));
}

static double gaps_m(const rmpc_onboard *onboard, double rate_mps2, double behind_rate_mps2)
{
    const rmpc_settings *s = &onboard->settings;
    return cruising_m(onboard, &s->ahead, onboard->ahead_rate_mps2, &s->own, rate_mps2) +
           cruising_m(onboard, &s->own, rate_mps2, &s->behind, behind_rate_mps2);
}

void rmpc_rates_adjust(rmpc_onboard *onboard, double behind_rate_mps2)
{
    const rmpc_settings *s = &onboard->settings;
    const double change = s->rate_slew_mps3 * onboard->elapsed_s, rate = onboard->rate_mps2;
    if (change == 0 || (s->behind.length_m > 0 && !(behind_rate_mps2 >= s->behind.lowest_rate_mps2))) return;
    double least_m = gaps_m(onboard, rate, behind_rate_mps2);
    for (int side = -1; side <= 1; side += 2) {
        const double other = clamp(rate + side * change, s->own.lowest_rate_mps2, s->own.highest_rate_mps2);
        const double total_m = gaps_m(onboard, other, behind_rate_mps2);
        if (total_m >= least_m) continue;
        least_m = total_m;
        onboard->rate_mps2 = other;
    }
}
