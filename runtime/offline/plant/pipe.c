#include "offline/plant/pipe.h"

double rmpc_pipe_lag_s(const rmpc_plant *plant, int i)
{
    const rmpc_pipe *pipe = &plant->setup->pipe;
    const double reduction = plant->cars[i].reduction;
    return (reduction > 1   ? pipe->emergency_build_up_s
            : reduction > 0 ? pipe->build_up_s
                            : pipe->release_s) /
           PIPE_TIME_CONSTANTS;
}

void rmpc_pipe_start(rmpc_plant *plant, double reduction)
{
    plant->pipe.reduction_now = reduction;
    plant->pipe.released_s = -HUGE_VAL;
    for (int i = 0; i < plant->count; i++) plant->cars[i].reduction = reduction;
}

/* Count what breaks a driving rule. None applies at rest or to an emergency. */
static void judge(rmpc_plant *plant, double reduction)
{
    const rmpc_pipe *rules = &plant->setup->pipe;
    rmpc_totals *totals = &plant->totals;
    if (fabs(totals->speed_mps) < PIPE_REST_MPS || reduction > 1) return;
    const int applies = plant->pipe.reduction_now == 0;
    const int light = applies && reduction < rules->smallest_reduction - 1e-9;
    const int early = applies && totals->time_s - plant->pipe.released_s < rules->recharge_s - 1e-6;
    const int slow = reduction == 0 && totals->speed_mps < rules->lowest_release_mps;
    totals->applications += applies;
    totals->light_applications += light;
    totals->early_applications += early;
    totals->slow_releases += slow;
    if (light || early || slow) totals->brake_fault_at_m = totals->position_m;
}

void rmpc_pipe_command(rmpc_plant *plant, double reduction)
{
    rmpc_signals *pipe = &plant->pipe;
    const int changes = reduction > pipe->reduction_now + 1e-9 || (reduction == 0 && pipe->reduction_now > 0);
    if (!changes || pipe->sent - pipe->settled == PLANT_QUEUE) return;
    judge(plant, reduction);
    if (reduction == 0) pipe->released_s = plant->totals.time_s;
    pipe->time_s[pipe->sent % PLANT_QUEUE] = plant->totals.time_s;
    pipe->reduction[pipe->sent++ % PLANT_QUEUE] = pipe->reduction_now = reduction;
}

static void work_valve(rmpc_plant *plant, int i, double reduction)
{
    rmpc_car *car = &plant->cars[i];
    const double time_s = plant->totals.time_s;
    if (reduction == 0) {
        car->shortfall = greater(car->shortfall, lesser(car->reduction, 1));
        car->released_s = time_s;
    } else if (car->reduction == 0) {
        car->shortfall *=
            exp(-PIPE_TIME_CONSTANTS * (time_s - car->released_s) / plant->setup->pipe.recharge_s);
    }
    car->reduction = reduction;
    const double share = reduction > 1 ? reduction : greater(reduction - car->shortfall, 0);
    plant->at.air_brake_target[i] = share * plant->setup->vehicles[i].air_brake_n;
    plant->at.air_brake_gain[i] = lag_gain(plant->step_s, rmpc_pipe_lag_s(plant, i));
}

void rmpc_pipe_propagate(rmpc_plant *plant)
{
    rmpc_signals *pipe = &plant->pipe;
    if (pipe->settled == pipe->sent) return;
    pipe->settled = pipe->sent;
    for (int i = 0; i < plant->count; i++) {
        long *heard = &plant->cars[i].heard;
        const double sent_by_s = plant->totals.time_s - plant->setup->vehicles[i].pipe_delay_s;
        for (; *heard < pipe->sent && pipe->time_s[*heard % PLANT_QUEUE] <= sent_by_s; ++*heard)
            work_valve(plant, i, pipe->reduction[*heard % PLANT_QUEUE]);
        if (*heard < pipe->settled) pipe->settled = *heard;
    }
}
