#include "offline/plant/plant.h"

#include <string.h>

#include "common/adhesion.h"
#include "common/pool.h"
#include "offline/plant/motion.h"
#include "offline/plant/pipe.h"

#define ARRAYS (sizeof(rmpc_arrays) / sizeof(double *))

double rmpc_plant_effort(const rmpc_effort_curve *curve, double speed)
{
    const double force = piecewise(curve->speed_mps, curve->force_n, curve->speed_mps_count, speed);
    return force * speed > curve->power_w ? curve->power_w / speed : force;
}

static void measure_speed(rmpc_plant *plant)
{
    double momentum = 0, force_n = 0;
    for (int i = 0; i < plant->count; i++) {
        const double inertia_kg = plant->setup->vehicles[i].inertia_kg, speed = plant->at.speed[i];
        momentum += inertia_kg * speed;
        force_n += speed == 0 ? 0 : inertia_kg * plant->at.acceleration[i];
    }
    plant->totals.speed_mps = momentum / plant->inertia_kg;
    plant->totals.acceleration_mps2 = force_n / plant->inertia_kg;
}

static double peak_n(const rmpc_effort_curve *curve)
{
    double most_n = 0;
    for (int i = 0; i < curve->force_n_count; i++) most_n = greater(most_n, curve->force_n[i]);
    return most_n;
}

static int is_powered(const rmpc_vehicle *vehicle)
{
    return peak_n(&vehicle->traction) > 0 || peak_n(&vehicle->dynamic_brake) > 0;
}

/* Each array has one entry more than there are vehicles. */
static rmpc_plant *allocated(rmpc_pool *pool, const rmpc_setup *setup)
{
    const size_t count = (size_t)setup->vehicles_count;
    size_t powered = 0;
    for (size_t i = 0; i < count; i++) powered += (size_t)is_powered(&setup->vehicles[i]);
    const size_t doubles = ARRAYS * (count + 1) + PLANT_QUEUE * powered;
    const size_t bytes =
        sizeof(rmpc_plant) + doubles * sizeof(double) + count * (sizeof(rmpc_car) + sizeof(int));
    rmpc_plant *plant = rmpc_pool_take(pool, 1, bytes);
    if (!plant) return NULL;
    double *first = (double *)(plant + 1), *rows[ARRAYS];
    for (size_t row = 0; row < ARRAYS; row++) rows[row] = first + row * (count + 1);
    memcpy(&plant->at, rows, sizeof rows);
    plant->radio = first + ARRAYS * (count + 1);
    plant->cars = (rmpc_car *)(first + doubles);
    plant->powered = (int *)(plant->cars + count);
    plant->setup = setup;
    plant->bytes = bytes;
    plant->count = setup->vehicles_count;
    return plant;
}

rmpc_plant *rmpc_plant_create(rmpc_pool *pool, const rmpc_setup *setup)
{
    rmpc_plant *plant = allocated(pool, setup);
    if (!plant) return NULL;
    const rmpc_arrays *at = &plant->at;
    double nose_m = setup->start_m;
    for (int i = 0; i < plant->count; i++) {
        const rmpc_vehicle *vehicle = &setup->vehicles[i];
        at->position[i] = nose_m - vehicle->length_m / 2;
        at->speed[i] = setup->speeds_mps[i];
        at->air_brake[i] = at->air_brake_target[i] = setup->holding * vehicle->air_brake_n;
        at->mobility[i] = 1 / vehicle->inertia_kg;
        at->viscous[i] = vehicle->davis[1];
        at->half_slack[i] = vehicle->gear.slack_m / 2;
        at->solid[i] = vehicle->gear.solid_n_per_m;
        at->piece_from[i] = HUGE_VAL;
        if (i + 1 < plant->count)
            at->damping[i] =
                2 * setup->damping_ratio * sqrt(at->solid[i] / (at->mobility[i] + 1 / vehicle[1].inertia_kg));
        if (is_powered(vehicle)) plant->powered[plant->powered_count++] = i;
        nose_m -= vehicle->length_m;
        plant->inertia_kg += vehicle->inertia_kg;
        rmpc_plant_place(plant, i);
    }
    plant->front_section = plant->tail_section = -1;
    rmpc_pipe_start(plant, setup->holding);
    rmpc_plant_move(plant); /* a step of no length finds the limit */
    measure_speed(plant);
    return plant;
}

/* Where the caller finds the totals and the arrays, and the size of a snapshot. */
size_t rmpc_plant_layout(rmpc_plant *plant, void **totals, void **arrays)
{
    *totals = &plant->totals;
    *arrays = plant->at.position;
    return plant->bytes;
}

static void hear_radio(rmpc_plant *plant)
{
    const double *commands = plant->radio + plant->radio_heard++ % PLANT_QUEUE * plant->powered_count;
    for (int j = 0; j < plant->powered_count; j++)
        if (plant->setup->vehicles[plant->powered[j]].remote)
            plant->cars[plant->powered[j]].drive_command = commands[j];
}

/* Every vehicle's drive, and the share of its air brake. A brake pipe takes the largest share. */
void rmpc_plant_command(rmpc_plant *plant, const double *drives, const double *air_brakes)
{
    const rmpc_setup *setup = plant->setup;
    if (plant->emergency) return;
    if (plant->radio_sent - plant->radio_heard == PLANT_QUEUE) hear_radio(plant);
    const long slot = plant->radio_sent++ % PLANT_QUEUE;
    plant->radio_due_s[slot] = plant->totals.time_s + setup->remote_delay_s - 1e-9;
    for (int j = 0; j < plant->powered_count; j++) {
        const int i = plant->powered[j];
        plant->radio[slot * plant->powered_count + j] = drives[i];
        if (!setup->vehicles[i].remote) plant->cars[i].drive_command = drives[i];
    }
    double reduction = 0;
    for (int i = 0; i < plant->count; i++) {
        reduction = greater(reduction, air_brakes[i]);
        if (!setup->conventional)
            plant->at.air_brake_target[i] = greater(air_brakes[i], 0) * setup->vehicles[i].air_brake_n;
    }
    if (setup->conventional) rmpc_pipe_command(plant, reduction);
}

/* From now on a drive gives only this share of what it is asked for. */
void rmpc_plant_derate(rmpc_plant *plant, int vehicle, double share)
{
    plant->cars[vehicle].lost = 1 - share;
}

/* The brake must outlive the emergency. NULL ends it. */
void rmpc_plant_emergency(rmpc_plant *plant, const rmpc_emergency *emergency)
{
    plant->emergency = emergency;
    plant->emergency_s = plant->totals.time_s;
    plant->cutting = 0;
}

static double ramp(double elapsed_s, double duration_s)
{
    return elapsed_s >= duration_s ? 1 : elapsed_s <= 0 ? 0 : elapsed_s / duration_s;
}

/* Set the forces for the step whose middle is at this time. An air brake already applied stays so. */
static void brake_in_emergency(rmpc_plant *plant, double time_s)
{
    const rmpc_emergency *emergency = plant->emergency;
    const rmpc_arrays *at = &plant->at;
    const double elapsed_s = time_s - plant->emergency_s - emergency->reaction_s;
    if (elapsed_s < 0) return;
    const double built = ramp(elapsed_s - emergency->cut_off_s, emergency->build_up_s);
    for (int i = 0; i < plant->count; i++) {
        rmpc_car *car = &plant->cars[i];
        if (!plant->cutting) {
            car->cut_drive_n = at->drive[i];
            car->kept_air_brake_n = at->air_brake[i];
        }
        const double full_n = rmpc_plant_effort(&emergency->brake, fabs(at->speed[i])) / at->mobility[i];
        car->drive_command = 0;
        at->drive[i] = car->cut_drive_n * (1 - ramp(elapsed_s, emergency->cut_off_s));
        at->air_brake[i] = at->air_brake_target[i] = greater(car->kept_air_brake_n, built * full_n);
    }
    plant->cutting = 1;
}

/* A notch limits the force and the power, each to its own share. */
static double notch_force(const rmpc_effort_curve *curve, int notch, double speed)
{
    const int row = notch < curve->notch_force_count ? notch - 1 : curve->notch_force_count - 1;
    return row < 0 ? 0
                   : lesser(curve->notch_force[row] * peak_n(curve),
                            curve->notch_power[row] * curve->power_w / greater(speed, 1e-9));
}

static double train_effort_n(const rmpc_plant *plant, int pulling, double speed)
{
    double total_n = 0;
    for (int j = 0; j < plant->powered_count; j++) {
        const rmpc_vehicle *vehicle = &plant->setup->vehicles[plant->powered[j]];
        total_n += rmpc_plant_effort(pulling ? &vehicle->traction : &vehicle->dynamic_brake, speed);
    }
    return total_n;
}

/* Under a power limit, each drive is cut back to the share of its effort at which the whole train would have
 * that power. What it would have given beyond that is noted. */
static void keep_within_supply(rmpc_plant *plant, int i)
{
    const rmpc_setup *setup = plant->setup;
    const rmpc_vehicle *vehicle = &setup->vehicles[i];
    rmpc_totals *totals = &plant->totals;
    double *drive = &plant->at.drive[i];
    const double nose_m = plant->at.position[i] + vehicle->length_m / 2, tail_m = nose_m - vehicle->length_m;
    const double speed = greater(fabs(plant->at.speed[i]), PLANT_STILL_MPS);
    const rmpc_power_limit *limit = setup->power_limits, *end = limit + setup->power_limits_count;
    for (limit += row_at(limit, sizeof *limit, setup->power_limits_count, tail_m);
         limit < end && limit->from_m <= nose_m; limit++) {
        if (limit->to_m <= tail_m) continue;
        if (limit->traction_w == 0 && speed < REST_MPS) totals->stranded_at_m = totals->position_m;
        const int pulling = *drive > 0;
        const double own_n = rmpc_plant_effort(pulling ? &vehicle->traction : &vehicle->dynamic_brake, speed);
        const double most_n = own_n * (pulling ? limit->traction_w : limit->regeneration_w) / speed /
                              greater(train_effort_n(plant, pulling, speed), 1);
        if (fabs(*drive) <= most_n) continue;
        const double beyond = (greater(fabs(*drive), plant->cars[i].wanted_n) - most_n) / greater(own_n, 1);
        if (beyond > totals->beyond_supply) {
            totals->beyond_supply = beyond;
            totals->beyond_supply_at_m = totals->position_m;
        }
        *drive = copysign(most_n, *drive);
    }
}

static void run_drives(rmpc_plant *plant)
{
    const rmpc_setup *setup = plant->setup;
    const rmpc_arrays *at = &plant->at;
    for (int j = 0; j < plant->powered_count; j++) {
        const int i = plant->powered[j];
        const double command = plant->cars[i].drive_command, speed = fabs(at->speed[i]), drive = at->drive[i];
        const rmpc_effort_curve *curve =
            command > 0 ? &setup->vehicles[i].traction : &setup->vehicles[i].dynamic_brake;
        const double available = command == 0 ? 0 : rmpc_plant_effort(curve, speed);
        const double wanted = setup->drive_by == DRIVE_BY_FORCE ? fabs(command)
                              : setup->drive_by == DRIVE_BY_SHARE
                                  ? fabs(command) * available
                                  : notch_force(curve, (int)fabs(command), speed);
        plant->totals.traction_j += greater(drive, 0) * at->moved[i];
        plant->totals.dynamic_brake_j += greater(-drive, 0) * fabs(at->moved[i]);
        plant->cars[i].wanted_n = (1 - plant->cars[i].lost) * lesser(wanted, available);
        at->drive[i] = lagged(drive, copysign(plant->cars[i].wanted_n, command), plant->cars[i].drive_gain);
        if (setup->power_limits_count) keep_within_supply(plant, i);
    }
}

/* Slip and slide protection keep each vehicle at the adhesion under it. The air brake gives way first. */
static void keep_within_adhesion(rmpc_plant *plant)
{
    const rmpc_setup *setup = plant->setup;
    const rmpc_arrays *at = &plant->at;
    for (int i = 0; setup->rails_count && i < plant->count; i++) {
        const rmpc_rail *rail =
            &setup->rails[row_at(setup->rails, sizeof *rail, setup->rails_count, at->position[i])];
        if (at->position[i] < rail->from_m) continue;
        const double most_n = setup->vehicles[i].weight_n * adhesion_at(rail->adhesion, at->speed[i]);
        at->drive[i] = clamp(at->drive[i], -most_n, most_n);
        at->air_brake[i] = lesser(at->air_brake[i], most_n + at->drive[i]);
    }
}

static void set_step(rmpc_plant *plant, double dt)
{
    const rmpc_setup *setup = plant->setup;
    if (fabs(dt - plant->step_s) > 1e-9 * dt)
        for (int i = 0; i < plant->count; i++) {
            const double air_s =
                setup->conventional ? rmpc_pipe_lag_s(plant, i) : setup->vehicles[i].air_brake_lag_s;
            plant->cars[i].drive_gain = lag_gain(dt, setup->vehicles[i].drive_lag_s);
            plant->at.air_brake_gain[i] = lag_gain(dt, air_s);
        }
    plant->step_s = dt;
}

void rmpc_plant_advance(rmpc_plant *plant, double duration_s)
{
    const rmpc_setup *setup = plant->setup;
    rmpc_totals *totals = &plant->totals;
    if (!(duration_s > 0)) return;
    const long steps = (long)greater(ceil(duration_s / setup->step_s - 1e-9), 1);
    const double dt = duration_s / (double)steps, start_s = totals->time_s;
    set_step(plant, dt);
    for (long step = 1; step <= steps && totals->position_m < setup->finish_m; step++) {
        while (plant->radio_heard < plant->radio_sent &&
               plant->radio_due_s[plant->radio_heard % PLANT_QUEUE] <= totals->time_s)
            hear_radio(plant);
        rmpc_pipe_propagate(plant);
        if (plant->emergency) brake_in_emergency(plant, totals->time_s + dt / 2);
        keep_within_adhesion(plant);
        const double fastest = rmpc_plant_move(plant);
        run_drives(plant);
        totals->time_s = step == steps ? start_s + duration_s : start_s + (double)step * dt;
        if (fastest > PLANT_STILL_MPS) totals->moved_at_s = totals->time_s;
    }
    keep_within_adhesion(plant);
    measure_speed(plant);
}
