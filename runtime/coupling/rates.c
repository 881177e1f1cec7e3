#include "coupling/rates.h"

static double gaps_m(const rmpc_onboard *onboard, double rate_mps2, double behind_rate_mps2)
{
    const rmpc_settings *s = &onboard->settings;
    const rmpc_state cruising = {0, s->cruise_mps, 0, 0};
    double total_m = 0;
    if (!leads(onboard))
        total_m += rmpc_separation(
            rmpc_stopping_shortest(&rmpc_level_line, &s->ahead, onboard->ahead_rate_mps2, &cruising, 0),
            rmpc_stopping_longest(&rmpc_level_line, &s->own, rate_mps2, &cruising, notice_s(onboard)));
    if (s->behind.length_m > 0)
        total_m += rmpc_separation(rmpc_stopping_shortest(&rmpc_level_line, &s->own, rate_mps2, &cruising, 0),
                                   rmpc_stopping_longest(&rmpc_level_line, &s->behind, behind_rate_mps2,
                                                         &cruising, notice_s(onboard)));
    return total_m;
}

void rmpc_rates_adjust(rmpc_onboard *onboard, double behind_rate_mps2)
{
    const rmpc_settings *s = &onboard->settings;
    const double change = s->rate_slew_mps3 * RMPC_STEP_S, rate = onboard->rate_mps2;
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
