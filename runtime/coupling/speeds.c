#include "coupling/speeds.h"

/* A Kalman filter in its steady state. */
static double blended(const rmpc_speeds *speeds, double expected_mps, double measured_mps, double error_mps)
{
    const double r = speeds->variance, q = error_mps * error_mps;
    const double miss = measured_mps - expected_mps;
    if (r < CLEAN_MPS * CLEAN_MPS || miss * miss > GATE_DEVIATIONS * GATE_DEVIATIONS * r) return measured_mps;
    const double gain = greater((sqrt(q * q + 4 * q * r) - q) / (2 * r), 1.0 / speeds->steps);
    return greater(expected_mps + gain * miss, 0);
}

void rmpc_speeds_filter(rmpc_speeds *speeds, const rmpc_view *view, double elapsed_s, rmpc_input *in)
{
    const double measured_mps = in->speed_mps;
    const double gained_mps = elapsed_s * (speeds->acceleration_mps2 + in->acceleration_mps2) / 2;
    if (speeds->steps) {
        const double miss = lesser(fabs(measured_mps - speeds->measured_mps - gained_mps), LARGEST_MISS_MPS);
        speeds->variance += (miss * miss / 2 - speeds->variance) / speeds->steps;
        in->speed_mps =
            blended(speeds, speeds->own_mps + gained_mps, measured_mps, OWN_ERROR_MPS2 * elapsed_s);
        const double planned_mps =
            view->ahead->speed_mps +
            (view->ahead[1].speed_mps - view->ahead->speed_mps) * elapsed_s / RMPC_STEP_S;
        if (view->steps && !view->blind && !in->from_ahead.emergency)
            in->ahead_speed_mps =
                blended(speeds, planned_mps, in->ahead_speed_mps, AHEAD_ERROR_MPS2 * elapsed_s);
    }
    *speeds = (rmpc_speeds){measured_mps, in->speed_mps, in->acceleration_mps2,
                            speeds->steps ? speeds->variance : 0,
                            speeds->steps + (speeds->steps < NOISE_MEMORY_STEPS)};
}
