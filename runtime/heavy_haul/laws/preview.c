#include "heavy_haul/laws/preview.h"

#include <string.h>

rmpc_weights rmpc_preview_weights(const rmpc_settings *s)
{
    return (rmpc_weights){s->kf, s->kv, s->ke, s->kb, s->kd, MODEL_FORCE_UNIT_N / (s->coupler_limit_n / 2)};
}

/* Move the last prediction on by a step, and make it start from the measured speed. */
static void shift(rmpc_preview *preview, double speed_mps, double step_s)
{
    double *speed = preview->speed_mps;
    for (int k = 0; k < STAGES; k++)
        speed[k] = interpolated(speed, STAGES + 1, lesser(k + step_s / MODEL_STAGE_S, STAGES));
    const double miss = speed_mps - speed[0];
    for (int k = 0; k <= STAGES; k++) speed[k] = greater(preview->predicted ? speed[k] + miss : speed_mps, 0);
}

/* Where the train is a stage later if it keeps to the braking curves. Reading the reference there, rather
 * than at the predicted position, keeps it steady where a curve falls steeply into a stop. */
static double along_curve(const rmpc_limits *limits, double position_m, double from_mps, double to_mps)
{
    const double dt = MODEL_STAGE_S / CURVE_SUBSTEPS,
                 free_m = position_m + MODEL_STAGE_S * (from_mps + to_mps) / 2;
    if (from_mps < planned_mps(limits, position_m) && to_mps < planned_mps(limits, free_m)) return free_m;
    for (int i = 0; i < CURVE_SUBSTEPS; i++) {
        const double own = from_mps + (to_mps - from_mps) * (i + 0.5) / CURVE_SUBSTEPS;
        const double half_m = dt / 2 * lesser(own, planned_mps(limits, position_m));
        position_m += dt * lesser(own, planned_mps(limits, position_m + half_m));
    }
    return position_m;
}

void rmpc_preview_update(rmpc_preview *preview, const rmpc_situation *s)
{
    const rmpc_reference *reference = &s->reference;
    const rmpc_estimate *train = &s->train;
    const double *speed = preview->speed_mps;
    shift(preview, train->speed_mps, s->limits.step_s);

    /* A reference far out of reach would outweigh every other cost, and make the locomotives pull against the
     * brakes ahead of a rising limit. So it rises no faster than the train can. */
    double within_reach_mps = speed[0] + LEAD_MPS;
    const double traction_n = rmpc_limits_train(&s->limits, train->position_m, speed[0]).traction_n;

    double front_m = train->position_m, on_curve_m = front_m, total_resistance_n = 0;
    for (int k = 0; k <= STAGES; k++) {
        rmpc_preview_stage *stage = &preview->stages[k];
        const double wanted_mps = rmpc_reference_speed(reference, MODEL_PAPER ? front_m : on_curve_m);
        stage->reference_mps = MODEL_PAPER ? wanted_mps : lesser(wanted_mps, within_reach_mps);
        stage->ceiling_mps = greater(rmpc_envelope_speed(&s->limits.ceiling, on_curve_m), MOVING_MPS);
        within_reach_mps = stage->reference_mps + MODEL_STAGE_S * traction_n / MODEL_TRAIN_INERTIA_KG;
        if (k < STAGES) {
            stage->mean_mps = (speed[k] + speed[k + 1]) / 2;
            const double travel_m = MODEL_STAGE_S * stage->mean_mps;
            total_resistance_n = rmpc_chain_loads(
                &s->limits.line, front_m + (MODEL_PAPER ? 0 : travel_m / 2), stage->mean_mps,
                train->bias_mps2, pipe_after(train, (k + 0.5) * MODEL_STAGE_S), stage->load_n);
            front_m += travel_m;
            const double from_m = on_curve_m;
            on_curve_m = along_curve(&s->limits, on_curve_m, speed[k], speed[k + 1]);
            stage->effort_n = 0;
            for (int i = 0; i < MASSES; i++)
                stage->effort_n += stage->load_n[i] + model_viscous_n_per_mps[i] * stage->mean_mps;
            stage->effort_n =
                rmpc_reference_effort_n(reference, from_m, on_curve_m, speed[k], stage->effort_n);
        }
        stage->aim_n = MODEL_WORST_COUPLER_SHARE * rmpc_limits_traction_n(&s->limits, total_resistance_n);
    }

    preview->weights = rmpc_preview_weights(&s->settings);

    /* The model has no slack, whose running in makes part of a coasting train faster than the rest. So where
     * the ceiling leaves no room for that, the couplers' stretching is damped, at some cost in energy. */
    double room_mps = RUN_IN_MPS;
    for (int k = 0; k <= STAGES; k++) room_mps = lesser(room_mps, preview->stages[k].ceiling_mps - speed[k]);
    if (!MODEL_PAPER)
        preview->weights.kd += RUN_IN_KD_PER_KE * s->settings.ke * lesser(1 - room_mps / RUN_IN_MPS, 1);
    /* The model knows no rest, and would ease the brakes early so as not to run backwards after the stop. */
    if (!MODEL_PAPER && preview->stages[STAGES].reference_mps < MOVING_MPS)
        preview->weights.kv *= STOPPING_KV_SHARE;
    /* (9). A plan starts from the present speed, so there is never an error to bring kv back. */
    if (s->settings.dynamic_kv_width_mps > 0 && !reference->planning) {
        const double ratio = (speed[0] - rmpc_reference_speed(reference, train->position_m)) /
                             s->settings.dynamic_kv_width_mps;
        preview->weights.kv *= 1 - exp(-ratio * ratio);
    }
}

void rmpc_preview_efforts(const rmpc_preview *preview, const rmpc_situation *s, int move, double *low_n,
                          double *high_n)
{
    const double rate_n = s->settings.effort_rate_n_per_s * MODEL_STAGE_S;
    const double reach_n = 0.99 * rate_n * (MODEL_PAPER ? 1 : move + 1);
    double speeds_mps[MASSES]; /* the paper takes the limits at the measured speeds */
    for (int i = 0; i < MASSES; i++)
        speeds_mps[i] = MODEL_PAPER ? s->train.masses.speed_mps[i] : preview->stages[move].mean_mps;
    const double front_m = s->train.position_m + move * MODEL_STAGE_S * s->train.speed_mps;
    rmpc_limits_efforts(&s->limits, front_m, speeds_mps, high_n, low_n);
    for (int i = 0; i < MASSES; i++) { /* an interior-point method needs an interior */
        const double air_n = MODEL_CONVENTIONAL ? 0 : model_air_brake_n[i];
        low_n[i] = lesser(-low_n[i] - air_n, high_n[i] - 1e-6 * MODEL_EFFORT_UNIT_N);
    }
    for (int j = 0; j < MODEL_LOCOMOTIVES; j++) { /* the rate wins here, and the curve at the output */
        const int i = model_locomotive_mass[j];
        low_n[i] = lesser(low_n[i], s->train.command_n[i] + reach_n);
        high_n[i] = greater(high_n[i], s->train.command_n[i] - reach_n);
    }
}

rmpc_economy rmpc_preview_economy(const rmpc_preview *preview, int move)
{
    const double per_n = preview->weights.ke * held_steps(move) / MODEL_TRAIN_MASS_KG;
    const double effort_n = preview->stages[move].effort_n, total = per_n * effort_n;
    const double band = greater(per_n * EFFORT_BAND_MPS2 * MODEL_TRAIN_MASS_KG, NO_PRICE_BAND);
    const double far = 1 + per_n * MODEL_PEAK_TRACTION * MODEL_TRAIN_INERTIA_KG * 2;
    return (rmpc_economy){per_n, total - band, total + band, effort_n < 0 ? -far : -NO_PRICE_BAND,
                          effort_n < 0 ? NO_PRICE_BAND : far};
}

int rmpc_preview_finish(rmpc_preview *preview, int iterations, rmpc_output *out)
{
    preview->predicted = iterations >= 0;
    if (!preview->predicted) return 0;
    out->solver_iterations = iterations;
    memcpy(out->predicted_speed_mps, &preview->speed_mps[1], sizeof out->predicted_speed_mps);
    return 1;
}
