#include "eco_drive/motion.h"

rmpc_motion rmpc_motion_ahead(const rmpc_onboard *onboard, const rmpc_motion *now)
{
    const struct model_forces most = model_forces(now->speed_mps);
    rmpc_motion ahead = *now;
    ahead.position_m += MODEL_DRIVE_LAG_S * now->speed_mps;
    const double slope = resisting_slope(onboard, now->position_m, ahead.position_m, now->speed_mps);
    const double supplied = onboard->line.power_limits_count
                                ? rmpc_onboard_supply(onboard, ahead.position_m, now->speed_mps).electric
                                : 1;
    const double pending = MODEL_DRIVE_LAG_S * now->drive - MODEL_AIR_BRAKE_LAG_S * now->air_brake;
    const double load = onboard->resistance_gain * most.resistance + MODEL_GRAVITY * slope;
    /* Where only the air brake can hold the train, it gains speed for as long as that brake lags. */
    const double for_air = greater(-load - onboard->force_gain * supplied * most.electric, 0);
    const double gained = (MODEL_AIR_BRAKE_LAG_S - MODEL_DRIVE_LAG_S) * for_air - MODEL_DRIVE_LAG_S * load;
    ahead.speed_mps = greater(now->speed_mps + onboard->force_gain * pending + gained, 0);
    return ahead;
}

/* The electric brake leaves room for the air brakes on the same wheels. */
static double electric_grip(const rmpc_onboard *onboard, double force, double speed_mps)
{
    if (!adhesion_is_limited(onboard) || MODEL_DRIVEN_AIR_SHARE > 1 - 1e-6) return HUGE_VAL;
    const double room = MODEL_DRIVEN_SHARE * grip_at(onboard, speed_mps) + MODEL_DRIVEN_AIR_SHARE * force;
    return greater(room, 0) / greater(1 - MODEL_DRIVEN_AIR_SHARE, 1e-6);
}

rmpc_command rmpc_motion_share(const rmpc_onboard *onboard, double force, double speed_mps, double supplied)
{
    const double full = onboard->air_strength * MODEL_AIR_BRAKE;
    const struct model_forces most = model_forces(speed_mps);
    const double electric = lesser(supplied * most.electric, electric_grip(onboard, force, speed_mps));
    const double drive = clamp(force, -electric, most.traction), air_brake = clamp(drive - force, 0, full);
    return (rmpc_command){drive / fmax(drive > 0 ? most.traction : most.electric, 1e-12),
                          air_brake / fmax(full, 1e-12), drive - air_brake};
}

rmpc_command rmpc_motion_command(const rmpc_onboard *onboard, const rmpc_motion *motion,
                                 const rmpc_driving *driving, double duration_s)
{
    const rmpc_motion ahead = rmpc_motion_ahead(onboard, motion);
    rmpc_track track = track_at(onboard, ahead.position_m, ahead.position_m + ahead.speed_mps * duration_s,
                                motion->speed_mps);
    rmpc_choice choice = onboard->choices[driving->choice];
    if (driving->choice == onboard->cruise) {
        /* Pulling ahead of a climb would raise the speed first, which a limit may not allow. */
        const double beyond_s =
            greater(duration_s - LONGEST_STEP * onboard->settings.step_s, 0); /* in a forecast's long steps */
        track.slope = lesser(track.slope, resisting_slope(onboard, motion->position_m,
                                                          ahead.position_m + beyond_s * ahead.speed_mps,
                                                          motion->speed_mps));
        const double trim = (driving->cruise_mps - ahead.speed_mps) / fmax(CRUISE_TIME_S, duration_s);
        choice.law[LAW_AIM] = clamp(trim, -CRUISE_TRIM_MPS2, CRUISE_TRIM_MPS2);
        choice.law[LAW_TRACTION] = driving->cruising != CRUISE_ONLY_BRAKES;
    }
    const double brake_share = onboard->driver.brake_share - driving->easing;
    double force = rmpc_onboard_law(onboard, &choice, motion->speed_mps, track, brake_share).force;
    /* On a climb, a brake that is capped by the deceleration would not hold the train once it rests. */
    if (is_braking(onboard, driving->choice) && ahead.speed_mps < HOLDING_MPS)
        force = lesser(force, -holding_force(onboard, track.slope));
    return rmpc_motion_share(onboard, force, motion->speed_mps, track.supply.electric);
}

/* A first-order lag over dt: moves `value` on, and gives its mean and its mean weighted by the time left. */
static void lag(double *value, double target, double lag_s, double dt, double *mean, double *weighted)
{
    const double ratio = lag_s / dt, decay = exp(-dt / lag_s), gap = *value - target;
    *mean = target + gap * ratio * (1 - decay);
    *weighted = target + gap * 2 * ratio * (1 - ratio * (1 - decay));
    *value = target + gap * decay;
}

double rmpc_motion_advance(const rmpc_onboard *onboard, rmpc_motion *m, const rmpc_command *command,
                           double dt, double *mean_drive)
{
    const double v = m->speed_mps, slope = resisting_slope(onboard, m->position_m, m->position_m + v * dt, v);
    double drive, air_brake, early_drive, early_air_brake;
    const double middle_mps =
        v + dt / 2 * (onboard->force_gain * (m->drive - m->air_brake) - MODEL_GRAVITY * slope);
    const struct model_forces most = model_forces(fmax(middle_mps, 0));
    lag(&m->drive, command->drive * (command->drive > 0 ? most.traction : most.electric), MODEL_DRIVE_LAG_S,
        dt, &drive, &early_drive);
    lag(&m->air_brake, command->air_brake * onboard->air_strength * MODEL_AIR_BRAKE, MODEL_AIR_BRAKE_LAG_S,
        dt, &air_brake, &early_air_brake);

    const double load = onboard->resistance_gain * most.resistance + MODEL_GRAVITY * slope;
    const double rate = onboard->force_gain * (drive - air_brake) - load;
    if (mean_drive) *mean_drive = drive;
    const double early = onboard->force_gain * (early_drive - early_air_brake) - load;
    return point_mass_step(&m->position_m, &m->speed_mps, rate, early, dt);
}
