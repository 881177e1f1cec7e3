#include "coupling/speeds.h"

/* A Kalman filter in its steady state. */
static double blended(const rmpc_speeds *speeds, double expected_mps, double measured_mps, double error_mps2)
{
    const double r = speeds->variance, q = error_mps2 * error_mps2 * RMPC_STEP_S * RMPC_STEP_S;
    const double miss = measured_mps - expected_mps;
    if (r < CLEAN_MPS * CLEAN_MPS || miss * miss > GATE_DEVIATIONS * GATE_DEVIATIONS * r) return measured_mps;
    const double gain = greater((sqrt(q * q + 4 * q * r) - q) / (2 * r), 1.0 / speeds->steps);
    return greater(expected_mps + gain * miss, 0);
}

void rmpc_speeds_filter(rmpc_speeds *speeds, const rmpc_view *view, rmpc_input *in)
{
    const double measured_mps = in->speed_mps;
    const double gained_mps = RMPC_STEP_S * (speeds->acceleration_mps2 + in->acceleration_mps2) / 2;
    if (speeds->steps) {
        const double miss = lesser(fabs(measured_mps - speeds->measured_mps - gained_mps), LARGEST_MISS_MPS);
        speeds->variance += (miss * miss / 2 - speeds->variance) / speeds->steps;
        in->speed_mps = blended(speeds, speeds->own_mps + gained_mps, measured_mps, OWN_ERROR_MPS2);
        if (view->steps && !view->blind && !in->from_ahead.emergency)
            in->ahead_speed_mps =
                blended(speeds, view->ahead[1].speed_mps, in->ahead_speed_mps, AHEAD_ERROR_MPS2);
    }
    *speeds = (rmpc_speeds){measured_mps, in->speed_mps, in->acceleration_mps2,
                            speeds->steps ? speeds->variance : 0,
                            speeds->steps + (speeds->steps < NOISE_MEMORY_STEPS)};
}
