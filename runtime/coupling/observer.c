#include "coupling/observer.h"

void rmpc_observer_check(rmpc_observer *o, const rmpc_onboard *onboard, rmpc_input *in)
{
    const double dt = onboard->elapsed_s, kept = exp(-dt / CHECKING_S),
                 change_mps = in->speed_mps - o->speed_mps;
    const double explained_mps = dt * (o->acceleration_mps2 + in->acceleration_mps2) / 2;
    const int compared = o->started && lesser(in->speed_mps, o->speed_mps) > UNIT_MOVING_MPS;
    o->changed_mps = compared ? kept * o->changed_mps + change_mps : 0;
    o->unexplained_mps = compared ? kept * o->unexplained_mps + change_mps - explained_mps : 0;
    const double miss_mps = fabs(o->unexplained_mps) - onboard->line.speed_tolerance * fabs(o->changed_mps);
    if (miss_mps > UNEXPLAINED_MPS) o->doubting = 1;
    else if (miss_mps < UNEXPLAINED_MPS / 3 && fabs(o->changed_mps) > 2 * UNEXPLAINED_MPS) o->doubting = 0;
    o->speed_mps = in->speed_mps;
    o->acceleration_mps2 = in->acceleration_mps2;
    o->estimating =
        o->started && in->speed_mps > UNIT_MOVING_MPS && (o->doubting || in->acceleration_mps2 == 0);
    if (o->estimating || o->doubting) in->acceleration_mps2 = o->expected.acceleration_mps2;
}

rmpc_state rmpc_observer_state(rmpc_observer *o, rmpc_onboard *onboard, const rmpc_input *in, int learning)
{
    const double dt = onboard->elapsed_s, lag_s = onboard->settings.own.lag_s;
    const double gained_mps2 = (in->speed_mps - o->expected.speed_mps) / greater(dt, RMPC_STEP_S);
    const double acceleration_mps2 =
        in->acceleration_mps2 +
        (o->estimating ? clamp(gained_mps2, -ESTIMATE_STEP_MPS2, ESTIMATE_STEP_MPS2) : 0);
    if (learning && o->started && in->speed_mps > UNIT_MOVING_MPS) {
        const double missed_mps2 =
            (o->expected.acceleration_mps2 - acceleration_mps2) / (1 - exp(-dt / lag_s));
        const double share = dt / greater(UNIT_LEARNING_S, 4 * greater(lag_s, dt));
        onboard->bias_mps2 = clamp(onboard->bias_mps2 + share * missed_mps2, -UNIT_BIAS_MPS2, UNIT_BIAS_MPS2);
    }
    o->started = 1;
    return (rmpc_state){in->position_m, in->speed_mps, acceleration_mps2, o->expected.force_mps2};
}
