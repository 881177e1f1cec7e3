/* The actuators of a train with electronically controlled brakes, each mass commanded by itself. */
#include "heavy_haul/actuators.h"

/* They hold nothing: the estimate has the last command. */
rmpc_actuators *rmpc_actuators_create(rmpc_pool *pool, rmpc_situation *s)
{
    return (void)s, rmpc_pool_take(pool, 1, 1);
}

void rmpc_actuators_start(rmpc_actuators *a, const rmpc_situation *s) { (void)a, (void)s; }
void rmpc_actuators_replan(rmpc_actuators *a) { (void)a; }

/* Bring efforts inside the rate and the curves, and give the dynamic brake the first part of any braking. */
static void issue(const rmpc_situation *s, double *effort_n, rmpc_output *out)
{
    double traction_n[MASSES], dynamic_brake_n[MASSES];
    const double rate_n = s->settings.effort_rate_n_per_s * s->limits.step_s, *last_n = s->train.command_n;
    rmpc_limits_efforts(&s->limits, s->train.position_m, s->train.masses.speed_mps, traction_n,
                        dynamic_brake_n);
    for (int i = 0; i < MASSES; i++) {
        if (model_consist[i] >= 0) effort_n[i] = clamp(effort_n[i], last_n[i] - rate_n, last_n[i] + rate_n);
        out->drive_n[i] = clamp(effort_n[i], -dynamic_brake_n[i], traction_n[i]);
        out->air_brake_n[i] = clamp(out->drive_n[i] - effort_n[i], 0, model_air_brake_n[i]);
    }
}

/* Raise every air brake to at least its share of a total force. */
static void brake_at_least(double total_n, rmpc_output *out)
{
    const double share = clamp(total_n / greater(MODEL_TRAIN_AIR_BRAKE_N, 1), 0, 1);
    for (int i = 0; i < MASSES; i++)
        out->air_brake_n[i] = greater(out->air_brake_n[i], share * model_air_brake_n[i]);
}

static double gravity_n(const rmpc_situation *s)
{
    return MODEL_TRAIN_WEIGHT_N * rmpc_limits_slope(&s->limits, s->train.position_m);
}

void rmpc_actuators_drive(rmpc_actuators *a, const rmpc_situation *s, double *effort_n, rmpc_output *out)
{
    (void)a;
    issue(s, effort_n, out);
    if (s->train.speed_mps >= TRAIN_REST_MPS) return;
    double lacking_n =
        gravity_n(s); /* on a climb, the brakes stay on until the locomotives carry the train */
    for (int i = 0; i < MASSES; i++) lacking_n -= greater(s->train.masses.effort_n[i], 0);
    brake_at_least(lacking_n, out);
}

void rmpc_actuators_brake(rmpc_actuators *a, const rmpc_situation *s, double deceleration_mps2,
                          rmpc_output *out)
{
    (void)a;
    double effort_n[MASSES] = {0};
    double total_n = deceleration_mps2 * MODEL_TRAIN_INERTIA_KG + fabs(gravity_n(s));
    for (int j = 0; j < MODEL_LOCOMOTIVES; j++) /* with no air brakes, the dynamic brakes must do it */
        effort_n[model_locomotive_mass[j]] =
            -greater(total_n - MODEL_TRAIN_AIR_BRAKE_N, 0) / MODEL_LOCOMOTIVES;
    issue(s, effort_n, out);
    for (int i = 0; i < MASSES; i++) total_n += greater(out->drive_n[i], 0);
    brake_at_least(total_n, out);
}
