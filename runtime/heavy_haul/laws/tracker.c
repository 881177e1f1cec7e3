#include "heavy_haul/laws/tracker.h"

#include "common/bisection.h"

/* When a command given now has come to act. */
static double total_resistance_n(const rmpc_situation *s)
{
    const rmpc_estimate *train = &s->train;
    const double slope =
        rmpc_limits_slope(&s->limits, train->position_m + MODEL_DRIVE_LAG_S * train->speed_mps);
    return model_whole_train(greater(train->speed_mps, 0)).resistance_n + MODEL_TRAIN_WEIGHT_N * slope +
           pipe_after(train, MODEL_DRIVE_LAG_S) * MODEL_TRAIN_AIR_BRAKE_N;
}

double rmpc_tracker_applied(const rmpc_situation *s)
{
    double force_n = -total_resistance_n(s);
    for (int i = 0; i < MASSES; i++) force_n += s->train.command_n[i];
    return force_n / MODEL_TRAIN_INERTIA_KG;
}

void rmpc_tracker_reference(const rmpc_situation *s, int steps, double *speed_mps)
{
    const double change_mps = CLOSING_MPS2 * s->limits.step_s;
    double position_m = s->train.position_m, own_mps = greater(s->train.speed_mps, 0);
    double last_mps = rmpc_reference_speed(&s->reference, position_m);
    for (int k = 0; k < steps; k++) {
        position_m += s->limits.step_s * own_mps;
        speed_mps[k] = rmpc_reference_speed(&s->reference, position_m);
        own_mps = greater(own_mps + lesser(speed_mps[k] - last_mps, 0), 0);
        own_mps += clamp(speed_mps[k] - own_mps, -change_mps, change_mps);
        last_mps = speed_mps[k];
    }
}

static double peak_n(const rmpc_masses *idle, const rmpc_masses *driven, double share)
{
    double most_n = 0;
    for (int k = 0; k < EASING_STAGES; k++)
        for (int i = 0; i < MASSES - 1; i++)
            most_n = greater(most_n,
                             fabs(idle[k].force_n[i] + share * (driven[k].force_n[i] - idle[k].force_n[i])));
    return most_n;
}

/* The largest share of these efforts that keeps the couplers within the aim, or no worse than without any. */
static double eased_share(const rmpc_situation *s, const double *effort_n)
{
    static const double none_n[MASSES];
    const rmpc_estimate *train = &s->train;
    rmpc_masses idle[EASING_STAGES], driven[EASING_STAGES];
    double load_n[MASSES], total_n = 0;
    for (int k = 0; k < EASING_STAGES; k++) {
        const double time_s = (k + 0.5) * MODEL_STAGE_S;
        total_n = rmpc_chain_loads(&s->limits.line, train->position_m + time_s * train->speed_mps,
                                   train->speed_mps, train->bias_mps2, pipe_after(train, time_s), load_n);
        idle[k] = k ? idle[k - 1] : train->masses;
        driven[k] = k ? driven[k - 1] : train->masses;
        rmpc_chain_step(&s->stage, &idle[k], none_n, load_n);
        rmpc_chain_step(&s->stage, &driven[k], effort_n, load_n);
    }
    const double aim_n = greater(MODEL_WORST_COUPLER_SHARE * rmpc_limits_traction_n(&s->limits, total_n),
                                 peak_n(idle, driven, 0));
    if (peak_n(idle, driven, 1) <= aim_n) return 1;
    rmpc_bisection share = {0, 1, EASING_HALVINGS};
    while (share.halvings) bisect(&share, peak_n(idle, driven, midpoint(&share)) <= aim_n);
    return share.low;
}

void rmpc_tracker_efforts(const rmpc_situation *s, double acceleration_mps2, double *effort_n)
{
    const double total_n = acceleration_mps2 * MODEL_TRAIN_INERTIA_KG + total_resistance_n(s);
    double traction_n[MASSES], dynamic_brake_n[MASSES], available_n = 1e-9;
    rmpc_limits_efforts(&s->limits, s->train.position_m, s->train.masses.speed_mps, traction_n,
                        dynamic_brake_n);
    const double *most_n = total_n > 0 ? traction_n : dynamic_brake_n;
    for (int i = 0; i < MASSES; i++) available_n += most_n[i];
    const double load = clamp(total_n / available_n, -1, 1);
    for (int i = 0; i < MASSES; i++) effort_n[i] = load * most_n[i];
    const double share = eased_share(s, effort_n);
    /* Electronic air brakes act evenly, and take the braking that is left. */
    const double air = MODEL_CONVENTIONAL ? 0
                                          : greater(share * load * available_n - total_n, 0) /
                                                greater(MODEL_TRAIN_AIR_BRAKE_N, 1);
    for (int i = 0; i < MASSES; i++) effort_n[i] = share * effort_n[i] - air * model_air_brake_n[i];
}
