#include "motion.h"

#include <stdlib.h>

#define RISE_SPACING_M 2.0
#define ENVELOPE_SPACING_M 4.0
#define PLANNED_BRAKE_SHARE 0.99 /* so that a coarse grid can still follow the envelope */
#define CRUISE_TIME_S 2.0

static int add_choice(rmpc_world *world, rmpc_mode mode, double aim, double traction, double electric,
                      double air)
{
    world->choices[world->choice_count] = (rmpc_choice){{aim, traction, electric, air}, mode};
    return world->choice_count++;
}

int rmpc_world_init(rmpc_world *world, const rmpc_route *route, const rmpc_settings *settings)
{
    world->settings = *settings;
    world->coast = add_choice(world, RMPC_MODE_COAST, 0, 0, 0, 0);
    world->cruise = add_choice(world, RMPC_MODE_CRUISE, 0, 1, 1, 1);
    world->brake = add_choice(world, RMPC_MODE_BRAKE, -MODEL_MAX_DECELERATION, 0, 1, 1);
    /* With only one kind of brake, the electric brake alone is either nothing or the full brake. */
    world->electric_brake = -1;
    if (settings->electric_brake && MODEL_PEAK_ELECTRIC_BRAKE > 0 && MODEL_AIR_BRAKE > 0)
        world->electric_brake = add_choice(world, RMPC_MODE_ELECTRIC_BRAKE, -MODEL_MAX_DECELERATION, 0, 1, 0);
    world->full_traction = world->choice_count;
    for (int i = RMPC_MOST_HANDLES - 1; i >= 0; i--)
        if (settings->handles[i] > 0)
            add_choice(world, RMPC_MODE_TRACTION, MODEL_MAX_ACCELERATION, settings->handles[i], 0, 0);

    if (!rmpc_line_init(&world->line, route, MODEL_CURVE_RESISTANCE_M)) return 0;
    if (!rmpc_timetable_init(&world->timetable, route)) return 0;
    if (!rmpc_envelope_init(&world->envelope, &world->timetable, ENVELOPE_SPACING_M)) return 0;
    world->rise_count = (int)(route->stops[route->stops_count - 1].position_m / RISE_SPACING_M) + 3;
    world->rise_m = calloc((size_t)world->rise_count, sizeof *world->rise_m);
    if (!world->rise_m) return 0;
    for (int k = 1; k < world->rise_count; k++) {
        double slope = 0;
        for (int i = 0; i < MODEL_VEHICLES; i++) {
            const double to_m = k * RISE_SPACING_M - model_centre_m[i];
            slope += model_mass_share[i] * rmpc_line_slope(&world->line, to_m - RISE_SPACING_M, to_m);
        }
        world->rise_m[k] = world->rise_m[k - 1] + slope * RISE_SPACING_M;
    }
    return 1;
}

void rmpc_world_free(rmpc_world *world)
{
    rmpc_line_free(&world->line);
    rmpc_timetable_free(&world->timetable);
    rmpc_envelope_free(&world->envelope);
    free(world->rise_m);
}

void rmpc_world_set_air_strength(rmpc_world *world, double strength)
{
    world->air_strength = world->choices[world->cruise].law[LAW_AIR] =
        world->choices[world->brake].law[LAW_AIR] = strength;
}

static double rise_m(const rmpc_world *world, double position_m)
{
    const double place = position_m / RISE_SPACING_M;
    const int k = (int)clamp(place, 0, world->rise_count - 2);
    return world->rise_m[k] + (place - k) * (world->rise_m[k + 1] - world->rise_m[k]);
}

double rmpc_world_slope(const rmpc_world *world, double from_m, double to_m)
{
    to_m = fmax(to_m, from_m + 1e-3);
    return (rise_m(world, to_m) - rise_m(world, from_m)) / (to_m - from_m);
}

static double deceleration(const void *context, double position_m, double speed_mps)
{
    const rmpc_world *world = context;
    const double slope =
        rmpc_world_slope(world, position_m - ENVELOPE_SPACING_M / 2, position_m + ENVELOPE_SPACING_M / 2);
    double force, rate;
    model_law(world->choices[world->brake].law, speed_mps, slope, world->agility, world->drag, &force, &rate);
    return PLANNED_BRAKE_SHARE * fmin(-rate, MODEL_MAX_DECELERATION);
}

void rmpc_world_refresh(rmpc_world *world)
{
    const double lag_s = fmax(MODEL_DRIVE_LAG_S, MODEL_AIR_BRAKE_LAG_S);
    const double level_s =
        world->settings.min_mode_time_s + world->settings.step_s; /* room to release the brake */
    const rmpc_envelope_rules rules = {MODEL_TRAIN_LENGTH_M,
                                       MODEL_TOP_SPEED_MPS,
                                       world->settings.speed_margin_mps,
                                       1.5 * lag_s,
                                       0,
                                       level_s,
                                       deceleration,
                                       world};
    rmpc_envelope_fill(&world->envelope, &world->line, &world->timetable, world->timetable.leg, &rules);
}

rmpc_motion rmpc_motion_ahead(const rmpc_world *world, const rmpc_motion *now)
{
    double traction, electric, resistance;
    model_forces(now->speed_mps, &traction, &electric, &resistance);
    rmpc_motion ahead = *now;
    ahead.position_m += MODEL_DRIVE_LAG_S * now->speed_mps;
    const double slope = rmpc_world_slope(world, now->position_m, ahead.position_m);
    const double pending = MODEL_DRIVE_LAG_S * now->drive - MODEL_AIR_BRAKE_LAG_S * now->air_brake;
    const double against = world->drag * resistance + MODEL_GRAVITY * slope;
    ahead.speed_mps = fmax(now->speed_mps + world->agility * pending - MODEL_DRIVE_LAG_S * against, 0);
    return ahead;
}

rmpc_command rmpc_motion_share(const rmpc_world *world, double force, double speed_mps)
{
    const double full = world->air_strength * MODEL_AIR_BRAKE;
    double traction, electric, resistance;
    model_forces(speed_mps, &traction, &electric, &resistance);
    const double drive = clamp(force, -electric, traction), air_brake = clamp(drive - force, 0, full);
    return (rmpc_command){drive / fmax(drive > 0 ? traction : electric, 1e-12), air_brake / fmax(full, 1e-12),
                          drive - air_brake};
}

rmpc_command rmpc_motion_command(const rmpc_world *world, const rmpc_motion *motion, int index,
                                 double cruise_mps, double duration_s)
{
    const rmpc_motion ahead = rmpc_motion_ahead(world, motion);
    double slope = rmpc_world_slope(world, ahead.position_m, ahead.position_m + ahead.speed_mps * duration_s);
    rmpc_choice choice = world->choices[index];
    if (index == world->cruise) {
        /* Pulling ahead of a climb would raise the speed first, which a limit may not allow. */
        slope = fmin(slope, rmpc_world_slope(world, motion->position_m, ahead.position_m));
        const double trim = (cruise_mps - ahead.speed_mps) / fmax(CRUISE_TIME_S, duration_s);
        choice.law[LAW_AIM] = clamp(trim, -CRUISE_TRIM_MPS2, CRUISE_TRIM_MPS2);
    }
    double force, rate;
    model_law(choice.law, motion->speed_mps, slope, world->agility, world->drag, &force, &rate);
    return rmpc_motion_share(world, force, motion->speed_mps);
}

/* A first-order lag over dt: moves `value` on, and gives its mean and its mean weighted by the time left. */
static void lag(double *value, double target, double lag_s, double dt, double *mean, double *weighted)
{
    const double ratio = lag_s / dt, decay = exp(-dt / lag_s), gap = *value - target;
    *mean = target + gap * ratio * (1 - decay);
    *weighted = target + gap * 2 * ratio * (1 - ratio * (1 - decay));
    *value = target + gap * decay;
}

double rmpc_motion_advance(const rmpc_world *world, rmpc_motion *m, const rmpc_command *command, double dt,
                           rmpc_impulses *impulses)
{
    const double v = m->speed_mps, slope = rmpc_world_slope(world, m->position_m, m->position_m + v * dt);
    double traction, electric, resistance, drive, air_brake, early_drive, early_air_brake;
    const double middle_mps =
        v + dt / 2 * (world->agility * (m->drive - m->air_brake) - MODEL_GRAVITY * slope);
    model_forces(fmax(middle_mps, 0), &traction, &electric, &resistance);
    lag(&m->drive, command->drive * (command->drive > 0 ? traction : electric), MODEL_DRIVE_LAG_S, dt, &drive,
        &early_drive);
    lag(&m->air_brake, command->air_brake * world->air_strength * MODEL_AIR_BRAKE, MODEL_AIR_BRAKE_LAG_S, dt,
        &air_brake, &early_air_brake);

    const double against = world->drag * resistance + MODEL_GRAVITY * slope;
    const double rate = world->agility * (drive - air_brake) - against;
    if (impulses) {
        impulses->force += dt * (drive - air_brake);
        impulses->resistance += dt * resistance;
    }
    if (v + rate * dt <= 0) {
        const double moving_s = v > 0 ? v / -rate : 0;
        m->position_m += v * moving_s / 2;
        m->speed_mps = 0;
        return moving_s;
    }
    m->position_m += dt * fmax(v + dt / 2 * (world->agility * (early_drive - early_air_brake) - against), 0);
    m->speed_mps = v + rate * dt;
    return dt;
}
