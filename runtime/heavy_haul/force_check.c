#include "heavy_haul/force_check.h"

void rmpc_force_check_expect(rmpc_force_check *c, const double *command_n, double pipe, double load_n,
                             double step_s)
{
    c->load_n = load_n;
    c->pipe = pipe + (c->pipe - pipe) * exp(-step_s / MODEL_PIPE_LAG_S);
    for (int i = 0; i < MASSES; i++) {
        c->asked_n[i] = command_n[i] + (c->asked_n[i] - command_n[i]) * exp(-step_s / model_lag_s[i]);
        c->load_n += model_viscous_n_per_mps[i] * c->speed_mps;
    }
}

void rmpc_force_check_update(rmpc_force_check *c, const double *effort_n, double speed_mps, double step_s)
{
    const int absent = all_within(effort_n, MASSES, 0, 0);
    double read_n = 0, asked_n = -c->pipe * MODEL_TRAIN_AIR_BRAKE_N;
    for (int i = 0; i < MASSES; i++) read_n += effort_n[i], asked_n += c->asked_n[i];
    c->confirmed = 0;
    if (step_s > 0 && lesser(speed_mps, c->speed_mps) > TRAIN_REST_MPS) {
        const double felt_n = MODEL_TRAIN_INERTIA_KG * (speed_mps - c->speed_mps) / step_s + c->load_n;
        const double gain = step_s / (FORCE_CHECK_S + step_s);
        c->asked_mean_n += gain * (asked_n - c->asked_mean_n);
        c->read_mean_n += gain * (read_n - c->read_mean_n);
        c->felt_mean_n += gain * (felt_n - c->felt_mean_n);

        /* Where commands and sensors differ, the motion says which is right. */
        const double notable_n = NOTABLE_MPS2 * MODEL_TRAIN_INERTIA_KG, asked = c->asked_mean_n,
                     read = c->read_mean_n;
        if (fabs(read - asked) > greater(FORCE_ERROR_SHARE * fabs(asked), notable_n)) {
            c->doubted = absent || fabs(c->felt_mean_n - asked) < fabs(c->felt_mean_n - read);
            c->confirmed = !c->doubted;
        } else if (fabs(asked) > notable_n / FORCE_ERROR_SHARE) {
            c->doubted = 0;
        }
    }
    c->speed_mps = speed_mps;
    c->measured = !absent && !c->doubted;
}
