/* The loops over vehicles and joints have no branches; look-ups happen between them. */
#include "offline/plant/motion.h"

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
void rmpc_plant_place(rmpc_plant *plant, int i)
{
    const rmpc_setup *setup = plant->setup;
    const rmpc_vehicle *vehicle = &setup->vehicles[i];
    const rmpc_arrays *at = &plant->at;
    const double half_m = setup->spread ? vehicle->length_m / 2 : 0, centre_m = at->position[i];
    const int first = plant->cars[i].section = section_at(setup, plant->cars[i].section, centre_m - half_m);
    const int last = section_at(setup, first, centre_m + half_m);
    at->from[i] = first == last ? section_start_m(setup, first) + half_m : HUGE_VAL;
    at->to[i] = section_start_m(setup, first + 1) - half_m;
    at->gravity[i] = 0;
    at->rolling[i] = vehicle->davis[0];
    at->drag[i] = vehicle->davis[2] * setup->tunnel_factors[section_at(setup, first, greater(centre_m, 0))];
    for (int k = first < 0 ? 0 : first; k <= last; k++) {
        const double on_m = lesser(section_start_m(setup, k + 1), centre_m + half_m) -
                            greater(section_start_m(setup, k), centre_m - half_m);
        const double weight_n = first == last ? vehicle->weight_n : vehicle->weight_n * on_m / (2 * half_m);
        at->gravity[i] += weight_n * 1e-3 * setup->sections[k].gradient_permil;
        at->rolling[i] += weight_n * setup->curve_resistance_m * setup->sections[k].curvature_per_m;
    }
}

/* Find the straight piece of a joint's curves. The first also covers the slack, and the last is the solid
 * stop. */
static void find_piece(rmpc_plant *plant, int i, double deflection_m)
{
    const rmpc_gear *gear = &plant->setup->vehicles[i].gear;
    const rmpc_arrays *at = &plant->at;
    const double *x = gear->deflection_m;
    const int end = gear->deflection_m_count - 1;
    int k = plant->cars[i].piece;
    while (k < end && deflection_m >= x[k + 1]) k++;
    while (k > 0 && deflection_m < x[k]) k--;
    plant->cars[i].piece = k;
    at->piece_from[i] = k ? x[k] : -HUGE_VAL;
    at->piece_to[i] = k < end ? x[k + 1] : HUGE_VAL;
    at->loading_slope[i] =
        k < end ? (gear->loading_n[k + 1] - gear->loading_n[k]) / (x[k + 1] - x[k]) : at->solid[i];
    at->unloading_slope[i] =
        k < end ? (gear->unloading_n[k + 1] - gear->unloading_n[k]) / (x[k + 1] - x[k]) : at->solid[i];
    at->loading[i] = gear->loading_n[k] - at->loading_slope[i] * x[k];
    at->unloading[i] = gear->unloading_n[k] - at->unloading_slope[i] * x[k];
}

static double move_vehicles(rmpc_plant *plant)
{
    const rmpc_arrays at = plant->at;
    const double dt = plant->step_s;
    const int count = plant->count;
    double air_brake_j = 0, resistance_j = 0, fastest = 0, outside_m = -1;
#pragma omp simd reduction(+ : air_brake_j, resistance_j) reduction(max : fastest, outside_m)
    for (int i = 0; i < count; i++) {
        /* Friction only opposes motion, or the force that would start it. */
        const double v = at.speed[i], air_brake = at.air_brake[i], traction = greater(at.drive[i], 0);
        const double resistance = at.rolling[i] + fabs(v) * (at.viscous[i] + fabs(v) * at.drag[i]);
        const double friction = resistance + air_brake + traction - at.drive[i];
        const double applied = traction + at.coupler[i] - at.coupler[i + 1] - at.gravity[i];
        const double rolling = copysign(friction, v), resting = greater(lesser(applied, friction), -friction);
        const double a = (applied - (v != 0 ? rolling : resting)) * at.mobility[i];
        const double trend = at.memory[i] * (a - at.acceleration[i]), free = v + dt * (a + trend);
        const int stops = (free * v < 0) & (fabs(applied) <= friction);
        const double to_rest_m = 0.5 * v * dt * v / (v - free), onward_m = dt * (v + dt * (0.5 * a + trend));
        const double moved = stops ? to_rest_m : onward_m, next = stops ? 0 : free;
        at.memory[i] =
            (free * v > 0) | (friction == 0) ? ZHAI_FACTOR : 0; /* friction jumps when the motion turns */
        at.acceleration[i] = a;
        at.speed[i] = next;
        at.moved[i] = moved;
        at.position[i] += moved;
        at.air_brake[i] = lagged(air_brake, at.air_brake_target[i], at.air_brake_gain[i]);
        air_brake_j += air_brake * fabs(moved);
        resistance_j += resistance * fabs(moved);
        fastest = greater(fastest, fabs(next));
        outside_m = greater(outside_m, greater(at.from[i] - at.position[i], at.position[i] - at.to[i]));
    }
    for (int i = 0; outside_m >= 0 && i < count; i++)
        if (at.position[i] < at.from[i] || at.position[i] >= at.to[i]) rmpc_plant_place(plant, i);
    plant->totals.air_brake_j += air_brake_j;
    plant->totals.resistance_j += resistance_j;
    return fastest;
}

static void stretch_joints(rmpc_plant *plant)
{
    const rmpc_arrays at = plant->at;
    const int joints = plant->count - 1;
    double outside_m = -1;
#pragma omp simd reduction(max : outside_m)
    for (int i = 0; i < joints; i++) {
        at.extension[i] += at.moved[i] - at.moved[i + 1];
        const double deflection = fabs(at.extension[i]) - at.half_slack[i];
        outside_m = greater(outside_m, greater(at.piece_from[i] - deflection, deflection - at.piece_to[i]));
    }
    for (int i = 0; outside_m >= 0 && i < joints; i++) {
        const double deflection = fabs(at.extension[i]) - at.half_slack[i];
        if (deflection < at.piece_from[i] || deflection >= at.piece_to[i]) find_piece(plant, i, deflection);
    }
}

/* Between its two curves a friction gear sticks and acts as the solid spring, so its force is the last one
 * moved along that spring, then held between the curves. Below the preload it is solid too. */
static void load_joints(rmpc_plant *plant)
{
    const rmpc_arrays at = plant->at;
    const int joints = plant->count - 1;
    double work_j = 0, stretching = 0;
#pragma omp simd reduction(+ : work_j, stretching)
    for (int i = 0; i < joints; i++) {
        const double moved = at.moved[i] - at.moved[i + 1], rate = at.speed[i] - at.speed[i + 1];
        const double sign = copysign(1, at.extension[i]);
        const double deflection = greater(fabs(at.extension[i]) - at.half_slack[i], 0);
        const double stuck = sign * (at.gear[i] + at.solid[i] * moved);
        const double held = greater(lesser(stuck, at.loading[i] + at.loading_slope[i] * deflection),
                                    at.unloading[i] + at.unloading_slope[i] * deflection);
        const double gear = sign * lesser(held, at.solid[i] * deflection),
                     damped = gear + at.damping[i] * rate;
        const double force = damped * gear > 0 ? damped : 0; /* faces in contact cannot pull on each other */
        work_j += 0.5 * (at.coupler[i + 1] + force) * moved;
        stretching += rate * rate;
        at.gear[i] = gear;
        at.coupler[i + 1] = force;
        at.tension[i] = greater(at.tension[i], force);
        at.compression[i] = greater(at.compression[i], -force);
    }
    plant->totals.coupler_j += work_j;
    plant->totals.stretching_m2_per_s += stretching * plant->step_s;
}

static void supervise(rmpc_plant *plant, double fastest_mps)
{
    const rmpc_setup *setup = plant->setup;
    rmpc_totals *totals = &plant->totals;
    const int last = plant->count - 1;
    totals->position_m = plant->at.position[0] + setup->vehicles[0].length_m / 2;
    const double tail_m = plant->at.position[last] - setup->vehicles[last].length_m / 2;
    const int front = section_at(setup, plant->front_section, greater(totals->position_m, 0));
    const int tail = section_at(setup, plant->tail_section, greater(tail_m, 0));
    if (front != plant->front_section || tail != plant->tail_section) {
        plant->front_section = front;
        plant->tail_section = tail;
        totals->limit_mps = setup->top_speed_mps;
        for (int i = tail; i <= front; i++)
            totals->limit_mps = lesser(totals->limit_mps, setup->sections[i].limit_mps);
    }
    if (fastest_mps - totals->limit_mps > totals->overspeed_mps) {
        totals->overspeed_mps = fastest_mps - totals->limit_mps;
        totals->overspeed_at_m = totals->position_m;
    }
}

double rmpc_plant_move(rmpc_plant *plant)
{
    const double fastest = plant->step_s > 0 ? move_vehicles(plant) : 0;
    stretch_joints(plant);
    load_joints(plant);
    supervise(plant, fastest);
    return fastest;
}
