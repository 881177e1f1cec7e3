/* A train as one mass per vehicle, integrated by Zhai's explicit two-step scheme. */
#include <stdlib.h>

#include "gear.h"

#define ZHAI 0.5 /* both of the scheme's parameters */

/* The rows of the array shared with the caller; _ARRAYS in plant.py names the same. */
enum { POSITION, SPEED, DRIVE, AIR_BRAKE, COUPLER, TENSION, COMPRESSION, ROWS };

typedef struct {
    double drive_command, air_brake_command_n;
    double drive_gain, air_brake_gain;    /* of the lags, per step */
    double mobility;                      /* 1 / inertia */
    double acceleration, moved_m;         /* in the last step */
    double cut_drive_n, kept_air_brake_n; /* as they were when an emergency's cut-off began */
    int has_history, powered;
    int section; /* the first it rests on; -1 before the line */
    double from_m, to_m, gravity_n, curving_n;
    /* The joint behind it. */
    double extension_m, gear_n, damping;
    int gear_row;
} body;

typedef struct {
    const rmpc_setup *setup;
    rmpc_totals *totals;
    double *row[ROWS];
    double inertia_kg, length_m;
    int front_section, tail_section;
    const rmpc_emergency *emergency; /* NULL if there is none */
    double emergency_s;              /* when it began */
    int cutting;
    body bodies[];
} rmpc_plant;

static double effort(const rmpc_effort_curve *curve, double speed)
{
    int i = 0;
    while (i < curve->speed_mps_count && curve->speed_mps[i] < speed) i++;
    double force = curve->force_n[i == curve->speed_mps_count ? i - 1 : i];
    if (i > 0 && i < curve->speed_mps_count) {
        const double back = (curve->speed_mps[i] - speed) / (curve->speed_mps[i] - curve->speed_mps[i - 1]);
        force += back * (curve->force_n[i - 1] - force);
    }
    return force * speed > curve->power_w ? curve->power_w / speed : force;
}

static int section_at(const rmpc_setup *setup, int near, double position_m)
{
    while (near + 1 < setup->sections_count && setup->sections[near + 1].start_m <= position_m) near++;
    while (near >= 0 && setup->sections[near].start_m > position_m) near--;
    return near;
}

static double section_start_m(const rmpc_setup *setup, int i)
{
    return i < 0 ? -HUGE_VAL : i < setup->sections_count ? setup->sections[i].start_m : HUGE_VAL;
}

/* Set the track's forces on a vehicle, and the range of positions in which they hold. */
static void place(const rmpc_setup *setup, body *b, const rmpc_vehicle *vehicle, double position_m)
{
    const double half_m = setup->spread ? vehicle->length_m / 2 : 0;
    const int first = b->section = section_at(setup, b->section, position_m - half_m);
    const int last = section_at(setup, first, position_m + half_m);
    b->from_m = first == last ? section_start_m(setup, first) + half_m : HUGE_VAL;
    b->to_m = section_start_m(setup, first + 1) - half_m;
    b->gravity_n = b->curving_n = 0;
    for (int i = first < 0 ? 0 : first; i <= last; i++) {
        const double on_m = least(section_start_m(setup, i + 1), position_m + half_m) -
                            most(section_start_m(setup, i), position_m - half_m);
        const double weight_n = first == last ? vehicle->weight_n : vehicle->weight_n * on_m / (2 * half_m);
        b->gravity_n += weight_n * 1e-3 * setup->sections[i].gradient_permil;
        b->curving_n += weight_n * setup->curve_resistance_m * setup->sections[i].curvature_per_m;
    }
}

static void supervise(rmpc_plant *plant, double fastest_mps)
{
    const rmpc_setup *setup = plant->setup;
    rmpc_totals *totals = plant->totals;
    const int last = setup->vehicles_count - 1;
    totals->position_m = plant->row[POSITION][0] + setup->vehicles[0].length_m / 2;
    const double tail_m = plant->row[POSITION][last] - setup->vehicles[last].length_m / 2;
    const int front = section_at(setup, plant->front_section, most(totals->position_m, 0));
    const int tail = section_at(setup, plant->tail_section, most(tail_m, 0));
    if (front != plant->front_section || tail != plant->tail_section) {
        plant->front_section = front;
        plant->tail_section = tail;
        totals->limit_mps = setup->top_speed_mps;
        for (int i = tail; i <= front; i++)
            totals->limit_mps = least(totals->limit_mps, setup->sections[i].limit_mps);
    }
    if (fastest_mps - totals->limit_mps > totals->overspeed_mps) {
        totals->overspeed_mps = fastest_mps - totals->limit_mps;
        totals->overspeed_at_m = totals->position_m;
    }
}

static void measure_speed(rmpc_plant *plant)
{
    double momentum = 0, force_n = 0;
    for (int i = 0; i < plant->setup->vehicles_count; i++) {
        const double inertia_kg = plant->setup->vehicles[i].inertia_kg, speed = plant->row[SPEED][i];
        momentum += inertia_kg * speed;
        force_n += speed == 0 ? 0 : inertia_kg * plant->bodies[i].acceleration;
    }
    plant->totals->speed_mps = momentum / plant->inertia_kg;
    plant->totals->acceleration_mps2 = force_n / plant->inertia_kg;
}

rmpc_plant *rmpc_plant_create(const rmpc_setup *setup, rmpc_totals *totals, double *arrays)
{
    const int count = setup->vehicles_count;
    rmpc_plant *plant = calloc(1, sizeof *plant + (size_t)count * sizeof(body));
    if (!plant) return NULL;
    plant->setup = setup;
    plant->totals = totals;
    plant->front_section = plant->tail_section = -1;
    for (int row = 0; row < ROWS; row++) plant->row[row] = arrays + row * count;
    for (int i = 0; i < count; i++) {
        const rmpc_vehicle *vehicle = &setup->vehicles[i];
        body *b = &plant->bodies[i];
        plant->row[POSITION][i] = setup->start_m - plant->length_m - vehicle->length_m / 2;
        plant->row[SPEED][i] = setup->speeds_mps[i];
        plant->row[AIR_BRAKE][i] = b->air_brake_command_n = setup->holding * vehicle->air_brake_n;
        plant->length_m += vehicle->length_m;
        plant->inertia_kg += vehicle->inertia_kg;
        b->mobility = 1 / vehicle->inertia_kg;
        place(setup, b, vehicle, plant->row[POSITION][i]);
        if (i + 1 < count) {
            const double reduced_kg = 1 / (1 / vehicle->inertia_kg + 1 / vehicle[1].inertia_kg);
            b->damping = 2 * setup->damping_ratio * sqrt(vehicle->gear.solid_n_per_m * reduced_kg);
        }
    }
    supervise(plant, 0);
    measure_speed(plant);
    return plant;
}

void rmpc_plant_free(rmpc_plant *plant) { free(plant); }

/* Every vehicle's drive, then the share of every vehicle's air brake. */
void rmpc_plant_command(rmpc_plant *plant, const double *commands)
{
    const int count = plant->emergency ? 0 : plant->setup->vehicles_count;
    for (int i = 0; i < count; i++) {
        body *b = &plant->bodies[i];
        b->drive_command = commands[i];
        b->powered |= commands[i] != 0;
        b->air_brake_command_n =
            least(most(commands[count + i], 0), 1) * plant->setup->vehicles[i].air_brake_n;
    }
}

/* The brake must outlive the emergency. NULL ends it. */
void rmpc_plant_emergency(rmpc_plant *plant, const rmpc_emergency *emergency)
{
    plant->emergency = emergency;
    plant->emergency_s = plant->totals->time_s;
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
    const double elapsed_s = time_s - plant->emergency_s - emergency->reaction_s;
    if (elapsed_s < 0) return;
    const double built = ramp(elapsed_s - emergency->cut_off_s, emergency->build_up_s);
    for (int i = 0; i < plant->setup->vehicles_count; i++) {
        body *b = &plant->bodies[i];
        if (!plant->cutting) {
            b->cut_drive_n = plant->row[DRIVE][i];
            b->kept_air_brake_n = plant->row[AIR_BRAKE][i];
            b->drive_command = 0;
        }
        const double full_n = effort(&emergency->brake, fabs(plant->row[SPEED][i])) / b->mobility;
        plant->row[DRIVE][i] = b->cut_drive_n * (1 - ramp(elapsed_s, emergency->cut_off_s));
        plant->row[AIR_BRAKE][i] = b->air_brake_command_n = most(b->kept_air_brake_n, built * full_n);
    }
    plant->cutting = 1;
}

static double drive_target(const rmpc_setup *setup, const rmpc_vehicle *vehicle, double command, double speed)
{
    const double available = effort(command > 0 ? &vehicle->traction : &vehicle->dynamic_brake, fabs(speed));
    const double size = least(setup->notched ? fabs(command) * available : fabs(command), available);
    return command > 0 ? size : -size;
}

/* A first-order lag. It lands on its target, since a decay through subnormal numbers is very slow. */
static double lagged(double value, double target, double gain)
{
    return fabs(target - value) < 1e-6 ? target : value + gain * (target - value);
}

/* Move every vehicle by one step under the present coupler forces. Returns the highest speed. */
static double move_vehicles(rmpc_plant *plant, double dt)
{
    const rmpc_setup *setup = plant->setup;
    double *position = plant->row[POSITION], *speed = plant->row[SPEED];
    double traction_j = 0, dynamic_brake_j = 0, air_brake_j = 0, resistance_j = 0, fastest = 0, ahead_n = 0;
    for (int i = 0; i < setup->vehicles_count; i++) {
        const rmpc_vehicle *vehicle = &setup->vehicles[i];
        body *b = &plant->bodies[i];
        const double v = speed[i], air_brake = plant->row[AIR_BRAKE][i], drive = plant->row[DRIVE][i];
        const double traction = most(drive, 0), dynamic_brake = most(-drive, 0);
        if (position[i] < b->from_m || position[i] >= b->to_m) place(setup, b, vehicle, position[i]);

        /* Friction only opposes motion, or the force that would start it. */
        const double resistance =
            vehicle->davis[0] + b->curving_n + fabs(v) * (vehicle->davis[1] + fabs(v) * vehicle->davis[2]);
        const double friction = resistance + air_brake + dynamic_brake;
        const double applied = traction + ahead_n - plant->row[COUPLER][i] - b->gravity_n;
        const int held = fabs(applied) <= friction;
        ahead_n = plant->row[COUPLER][i];

        double moved = 0, next = 0;
        if (v != 0 || !held) {
            const double a = (applied - copysign(friction, v != 0 ? v : applied)) * b->mobility;
            const double trend = b->has_history ? ZHAI * (a - b->acceleration) : 0;
            moved = dt * (v + dt * (0.5 * a + trend));
            next = v + dt * (a + trend);
            b->acceleration = a;
            b->has_history = next * v > 0 || friction == 0; /* friction jumps when the motion turns */
            if (next * v < 0 && held) {
                moved = 0.5 * v * dt * v / (v - next);
                next = 0;
            }
        }
        position[i] += b->moved_m = moved;
        speed[i] = next;
        fastest = most(fastest, fabs(next));

        traction_j += traction * moved;
        dynamic_brake_j += dynamic_brake * fabs(moved);
        air_brake_j += air_brake * fabs(moved);
        resistance_j += resistance * fabs(moved);
        plant->row[AIR_BRAKE][i] = lagged(air_brake, b->air_brake_command_n, b->air_brake_gain);
        if (b->powered)
            plant->row[DRIVE][i] =
                lagged(drive, drive_target(setup, vehicle, b->drive_command, next), b->drive_gain);
    }
    plant->totals->traction_j += traction_j;
    plant->totals->dynamic_brake_j += dynamic_brake_j;
    plant->totals->air_brake_j += air_brake_j;
    plant->totals->resistance_j += resistance_j;
    return fastest;
}

static void load_couplers(rmpc_plant *plant, double dt)
{
    const double *speed = plant->row[SPEED];
    double *force = plant->row[COUPLER], work_j = 0, stretching = 0;
    for (int i = 0; i + 1 < plant->setup->vehicles_count; i++) {
        body *b = &plant->bodies[i];
        const double moved = b->moved_m - b[1].moved_m, rate = speed[i] - speed[i + 1];
        b->extension_m += moved;
        b->gear_n =
            gear_force(&plant->setup->vehicles[i].gear, &b->gear_row, b->extension_m, moved, b->gear_n);
        double total = b->gear_n + b->damping * rate;
        if (total * b->gear_n <= 0) total = 0; /* faces in contact cannot pull on each other */
        work_j += 0.5 * (force[i] + total) * moved;
        stretching += rate * rate;
        force[i] = total;
        plant->row[TENSION][i] = most(plant->row[TENSION][i], total);
        plant->row[COMPRESSION][i] = most(plant->row[COMPRESSION][i], -total);
    }
    plant->totals->coupler_j += work_j;
    plant->totals->stretching_m2_per_s += stretching * dt;
}

void rmpc_plant_advance(rmpc_plant *plant, double duration_s)
{
    const rmpc_setup *setup = plant->setup;
    rmpc_totals *totals = plant->totals;
    if (!(duration_s > 0)) return;
    const long steps = (long)most(ceil(duration_s / setup->step_s - 1e-9), 1);
    const double dt = duration_s / (double)steps, start_s = totals->time_s;
    for (int i = 0; i < setup->vehicles_count; i++) {
        plant->bodies[i].drive_gain = 1 - exp(-dt / most(setup->vehicles[i].drive_lag_s, 1e-12));
        plant->bodies[i].air_brake_gain = 1 - exp(-dt / most(setup->vehicles[i].air_brake_lag_s, 1e-12));
    }
    for (long step = 1; step <= steps && totals->position_m < setup->finish_m; step++) {
        if (plant->emergency) brake_in_emergency(plant, totals->time_s + dt / 2);
        const double fastest = move_vehicles(plant, dt);
        load_couplers(plant, dt);
        supervise(plant, fastest);
        totals->time_s = step == steps ? start_s + duration_s : start_s + (double)step * dt;
        if (fastest > 0) totals->moved_at_s = totals->time_s;
    }
    measure_speed(plant);
}
