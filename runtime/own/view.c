#include "own/view.h"

rmpc_signals rmpc_view_next(rmpc_view *v, double ahead_m, double speed_mps)
{
    const rmpc_track *t = v->track;
    const rmpc_stop *stop = stop_ahead(&t->timetable);
    const double at_m = v->position_m + ahead_m, mps = clamp(speed_mps, 0, FASTEST_MPS);
    const rmpc_point now = v->wanted, next = rmpc_reference_next(v->reference, t, now);
    const rmpc_efforts most = rmpc_track_efforts(t, at_m, mps);
    const rmpc_signals signals = {
        .time_s = v->time_s,
        .reference_mps = now.speed_mps,
        .reference_position_m = now.position_m - v->position_m,
        .reference_acceleration_mps2 = (next.speed_mps - now.speed_mps) / RMPC_STEP_S,
        .ceiling_mps = rmpc_envelope_speed(&t->ceiling, at_m),
        .stop_m = stop->position_m - v->position_m,
        .due_in_s = stop->arrival_s > 0 ? stop->arrival_s - v->time_s : 0,
        .slope = heights_slope(&t->heights, at_m - OWN_SPACING_M, at_m + OWN_SPACING_M),
        .resistance_mps2 = rmpc_track_resistance(t, at_m, mps) + t->bias_mps2,
        .max_traction_mps2 = most.traction,
        .max_brake_mps2 = most.brakes,
    };
    v->wanted = next;
    v->time_s += RMPC_STEP_S;
    return signals;
}
