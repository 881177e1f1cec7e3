#include "outlook.h"

#include <string.h>

#define COLD_ITERATIONS 6
#define TRUST 3.0
#define TOLERANCE_S 1.0       /* each such time late adds the usual value of time to the price of a second */
#define LEAST_STIFFNESS 6.0   /* J/kg/s^2: where time is nearly free, being late still is not */
#define EARLY_SHARE 0.4       /* of the usual value of time is left when early; at 0 any plan would do */
#define MEMORY_S 60.0         /* of the usual value of time */
#define LEAST_TIME_VALUE 0.02 /* J/kg/s */
#define LEAST_CURVATURE 1.0   /* the value of time in the Hessian; with less, single iterations overshoot */
#define MOST_TIME_VALUE 300.0
#define LEAST_SWITCH_MPS2 0.03
#define PRICE_WINDOW_S 8.0 /* about how long another train's braking will last */

void rmpc_outlook_prepare(rmpc_outlook *o, rmpc_world *world)
{
    const int new_leg = o->leg != world->timetable.leg;
    if (!new_leg && fabs(o->agility / world->agility - 1) < 0.004 && fabs(o->drag - world->drag) < 0.1 &&
        fabs(o->air_strength - world->air_strength) < 0.01)
        return;
    if (new_leg) o->warm = 0;
    o->leg = world->timetable.leg;
    o->agility = world->agility;
    o->drag = world->drag;
    o->air_strength = world->air_strength;
    rmpc_world_refresh(world);
    rmpc_grid_survey(&o->grid, world);
}

/* Put a simple run into the nodes and return its time: pull up to a speed, and coast where that is faster. */
static double cruise_at(rmpc_node *nodes, const rmpc_world *world, double top_mps)
{
    const double *full = world->choices[world->full_traction].law, *coast = world->choices[world->coast].law;
    double time_s = 0;
    for (rmpc_node *node = nodes; node < nodes + MODEL_CELLS; node++) {
        const double length_m = node[1].position_m - node->position_m, start = kinetic(node->speed_mps);
        double pulled, coasted, force;
        model_cell(full, start, length_m, node->slope, world->agility, world->drag, &pulled, &force);
        model_cell(coast, start, length_m, node->slope, world->agility, world->drag, &coasted, &force);
        const double end = fmax(fmax(fmin(pulled, kinetic(top_mps)), coasted), 0.01);
        if (!node[1].given) node[1].speed_mps = fmin(sqrt(2 * end), node[1].ceiling_mps);
        time_s += 2 * length_m / (node->speed_mps + node[1].speed_mps);
    }
    return time_s;
}

static void guess_afresh(rmpc_outlook *o, const rmpc_world *world, double running_time_s)
{
    double low = 0.1, high = 150;
    for (int i = 0; i < 14; i++) {
        const double middle = (low + high) / 2;
        if (cruise_at(o->nodes, world, middle) > running_time_s) low = middle;
        else high = middle;
    }
    cruise_at(o->nodes, world, high);
    o->time_value = o->usual_time_value = 3;
}

static void guess_from_last_plan(rmpc_outlook *o)
{
    const rmpc_node *old = o->before;
    for (rmpc_node *node = o->nodes + 1; node < o->nodes + MODEL_CELLS; node++) {
        while (old + 1 < o->before + MODEL_CELLS && old[1].position_m < node->position_m) old++;
        const double share =
            clamp((node->position_m - old->position_m) / (old[1].position_m - old->position_m), 0, 1);
        node->speed_mps = sqrt(
            2 * (kinetic(old->speed_mps) + share * (kinetic(old[1].speed_mps) - kinetic(old->speed_mps))));
        /* Stay within reach of the node before, in case the train has left the plan. */
        const double reach = 2 * (node->position_m - node[-1].position_m),
                     square = 2 * kinetic(node[-1].speed_mps);
        const double down = fmin(MODEL_PEAK_ELECTRIC_BRAKE + MODEL_AIR_BRAKE + 0.5, MODEL_MAX_DECELERATION);
        const double up = fmin(MODEL_PEAK_TRACTION + 0.5, MODEL_MAX_ACCELERATION);
        node->speed_mps =
            clamp(node->speed_mps, sqrt(fmax(square - reach * down, 0)), sqrt(square + reach * up));
        node->speed_mps = fmin(node->speed_mps, node->ceiling_mps);
    }
}

static double planned_rate(const rmpc_node *node)
{
    return (kinetic(node[1].speed_mps) - kinetic(node->speed_mps)) / (node[1].position_m - node->position_m);
}

static double planned_force(const rmpc_world *world, const rmpc_node *node, double *traction,
                            double *electric)
{
    double resistance;
    model_forces(sqrt(kinetic(node->speed_mps) + kinetic(node[1].speed_mps)), traction, electric,
                 &resistance);
    return (planned_rate(node) + world->drag * resistance + MODEL_GRAVITY * node->slope) / world->agility;
}

/* A cell whose force lies between its neighbours' holds a switch, at the share that gives that mean. */
static void find_switches(rmpc_outlook *o, const rmpc_world *world, double present_force)
{
    enum { CELLS = 2 * MODEL_MOST_HORIZON_CELLS };
    double forces[CELLS + 3] = {present_force, present_force}, *force = forces + 2, traction, electric;
    for (int k = 0; k <= CELLS; k++) force[k] = planned_force(world, &o->nodes[k], &traction, &electric);
    for (int k = 0; k + 1 < CELLS && o->grid.switch_count < GRID_SWITCHES; k++) {
        const double jump = force[k - 1] - force[k + 1];
        if (fabs(jump) < LEAST_SWITCH_MPS2 || fabs(jump) < fabs(force[k] - force[k + 2]) ||
            fabs(jump) < fabs(force[k - 2] - force[k]))
            continue;
        const double share = clamp((force[k] - force[k + 1]) / jump, 0, 1);
        const double from_m = o->nodes[k].position_m, to_m = o->nodes[k + 1].position_m;
        o->grid.switches_m[o->grid.switch_count++] = from_m + share * (to_m - from_m);
    }
}

int rmpc_outlook_update(rmpc_outlook *o, const rmpc_world *world, const rmpc_motion *from, double rate_mps2,
                        double running_time_s, double price)
{
    o->grid.switch_count = 0;
    if (o->warm) find_switches(o, world, from->drive - from->air_brake);
    memcpy(o->before, o->nodes, sizeof o->before);
    rmpc_grid_lay(&o->grid, world, from, rate_mps2, o->nodes);
    /* What cannot be made up is not asked for. */
    running_time_s = fmax(running_time_s, cruise_at(o->nodes, world, HUGE_VAL));
    if (o->warm) guess_from_last_plan(o);
    else guess_afresh(o, world, running_time_s);

    double elapsed_s = 0;
    for (rmpc_node *node = o->nodes; elapsed_s < PRICE_WINDOW_S && node < o->nodes + MODEL_CELLS; node++) {
        node->price = price;
        elapsed_s += 2 * (node[1].position_m - node->position_m) / (node->speed_mps + node[1].speed_mps);
    }

    const double gain = o->warm ? world->settings.step_s / MEMORY_S : 1;
    for (int i = o->warm ? 1 : COLD_ITERATIONS; i > 0; i--) {
        const double usual = o->usual_time_value;
        const rmpc_goal goal = {
            running_time_s, usual,          EARLY_SHARE * usual, fmax(usual / TOLERANCE_S, LEAST_STIFFNESS),
            TRUST,          world->agility, world->drag};
        o->time_value = fmax(fmax(o->time_value, usual), LEAST_CURVATURE);
        if (rmpc_relaxed_iterate(o->relaxed, o->nodes, &goal, &o->time_value) < 0) return o->warm = 0;
        o->usual_time_value =
            clamp(usual + gain * (o->time_value - usual), LEAST_TIME_VALUE, MOST_TIME_VALUE);
    }
    return o->warm = 1;
}

rmpc_mode rmpc_outlook_mode(const rmpc_outlook *o, const rmpc_world *world, int cell)
{
    const rmpc_node *node = &o->nodes[cell];
    double traction, electric;
    const double rate = planned_rate(node), force = planned_force(world, node, &traction, &electric);
    if (fabs(force) < 2e-3) return RMPC_MODE_COAST;
    if (force > 0.95 * traction) return RMPC_MODE_TRACTION;
    if (fabs(rate) < 0.5 * fabs(force)) return RMPC_MODE_CRUISE;
    if (force > 0) return rate > 0 ? RMPC_MODE_TRACTION : RMPC_MODE_COAST;
    return world->electric_brake >= 0 && -force < 1.05 * electric ? RMPC_MODE_ELECTRIC_BRAKE
                                                                  : RMPC_MODE_BRAKE;
}

double rmpc_outlook_traction(const rmpc_outlook *o, const rmpc_world *world, int first)
{
    double work = 0, traction, electric;
    for (const rmpc_node *node = &o->nodes[first]; node < o->nodes + MODEL_CELLS; node++)
        work += fmax(planned_force(world, node, &traction, &electric), 0) *
                (node[1].position_m - node->position_m);
    return work;
}

double rmpc_outlook_arrival_slope(const rmpc_outlook *o, const rmpc_world *world, int first)
{
    for (int k = 2; k < first; k++) /* where that traction ends is still open, and will absorb it */
        if (rmpc_outlook_mode(o, world, k) == RMPC_MODE_TRACTION) return 0;
    double slope = 0, left = 1; /* of the difference in kinetic energy */
    for (int k = first; k < MODEL_CELLS; k++) {
        const rmpc_node *node = &o->nodes[k];
        const rmpc_mode mode = rmpc_outlook_mode(o, world, k);
        /* The full brake absorbs it too: it is applied sooner or later, to end at the same place. */
        if (mode == RMPC_MODE_TRACTION || mode == RMPC_MODE_CRUISE || mode == RMPC_MODE_BRAKE ||
            node->speed_mps > 0.999 * node->ceiling_mps)
            break;
        const double length_m = node[1].position_m - node->position_m,
                     speed = (node->speed_mps + node[1].speed_mps) / 2;
        double traction, electric, slower, faster;
        model_forces(speed, &traction, &electric, &slower);
        model_forces(speed + 0.1, &traction, &electric, &faster);
        const int absorbed = node[1].speed_mps > 0.999 * node[1].ceiling_mps;
        slope -= left * length_m / (speed * speed * speed) * (absorbed ? 0.5 : 1);
        left *= exp(-world->drag * (faster - slower) / 0.1 / speed * length_m);
    }
    return slope;
}
