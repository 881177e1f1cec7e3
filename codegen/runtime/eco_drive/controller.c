/* The eco-drive controller's step: estimate, plan, search among the safe choices, and advise. */
#include <stdlib.h>
#include <string.h>

#include "guard.h"
#include "outlook.h"
#include "search.h"

#define REST_MPS 0.02
#define HOLD_MPS2 0.05
#define NEAR_STOP_M 10.0 /* one spell of traction would overshoot from here, so the train stays */
#define WORTH_RELEASING_M 0.7
#define ELECTRIC_OVERRUN 0.008 /* of the distance left */
#define SPELL_J_PER_KG 15.0    /* about the least traction a driver can give at speed */
#define SPEED_WEIGHT 0.5 /* J/kg per (m/s)^2 */
#define LEAST_ARRIVAL_WEIGHT 1.5 /* J/kg per s^2 */
#define FASTEST_MPS 200.0

struct rmpc_controller {
    rmpc_world world;
    rmpc_estimator estimator;
    rmpc_outlook outlook;
    rmpc_driving driving;
    int finishing;        /* the final braking has begun, so only its timing is left to decide */
    double change_s;      /* when this step's search wants the next change, if before the step after */
    int braking_due;      /* that change begins the final braking */
    double spare_work;    /* the traction, in J/kg, that may still be brought forward */
    double rest_s;        /* when that braking is expected to end */
};

static int settings_valid(const rmpc_settings *s)
{
    for (int i = 0; i < RMPC_MOST_HANDLES; i++) {
        const int unused = i > 0 && s->handles[i] == 0, rising = i == 0 ? s->handles[i] > 0 : s->handles[i - 1] > 0 && s->handles[i] > s->handles[i - 1];
        if (!unused && !(rising && s->handles[i] <= 1)) return 0;
    }
    return s->min_mode_time_s >= 0 && s->min_mode_time_s <= 30 && s->gamma > 0 && s->gamma < 1 && s->step_s >= 0.1 &&
           s->step_s <= 2 && s->switch_cost_j_per_kg >= 0 && s->speed_margin_mps >= 0 &&
           isfinite(s->switch_cost_j_per_kg + s->speed_margin_mps) && s->command_delay_s >= 0 &&
           s->command_delay_s <= SHORTEST_STEP * s->step_s && s->horizon_cells >= 2 &&
           s->horizon_cells <= MODEL_MOST_HORIZON_CELLS;
}

rmpc_controller *rmpc_create(const rmpc_route *route, const rmpc_settings *settings)
{
    if (!route || !settings || !settings_valid(settings)) return NULL;
    rmpc_controller *c = calloc(1, sizeof *c);
    if (!c) return NULL;
    if (rmpc_world_init(&c->world, route, settings)) c->outlook.relaxed = rmpc_relaxed_create(MODEL_CELLS);
    if (!c->outlook.relaxed) {
        rmpc_free(c);
        return NULL;
    }
    rmpc_reset(c);
    return c;
}

void rmpc_reset(rmpc_controller *c)
{
    if (!c) return;
    rmpc_timetable_reset(&c->world.timetable);
    rmpc_estimator_reset(&c->estimator, &c->world);
    c->outlook.leg = -1;
    c->driving = (rmpc_driving){.choice = -1};
    c->finishing = 0;
}

size_t rmpc_memory_bytes(const rmpc_controller *c)
{
    if (!c) return 0;
    return sizeof *c + (size_t)c->world.line.count * sizeof(rmpc_stretch) + c->world.envelope.bytes +
           (size_t)c->world.rise_count * sizeof(double) + rmpc_relaxed_bytes(c->outlook.relaxed);
}

void rmpc_free(rmpc_controller *c)
{
    if (!c) return;
    rmpc_relaxed_free(c->outlook.relaxed);
    rmpc_world_free(&c->world);
    free(c);
}

static int input_valid(const rmpc_input *in)
{
    return in && isfinite(in->time_s) && fabs(in->position_m) < 1e8 && fabs(in->speed_mps) < FASTEST_MPS &&
           fabs(in->drive_n) + fabs(in->air_brake_n) < 100 * MODEL_INERTIA_KG && in->gamma >= 0 && in->gamma < 1;
}

/* The driving that a choice would continue or begin. Cruise keeps the speed, or the limit if that is near. */
static rmpc_driving driving_with(const rmpc_controller *c, int choice)
{
    if (choice == c->driving.choice) return c->driving;
    const rmpc_world *world = &c->world;
    const rmpc_motion ahead = rmpc_motion_ahead(world, &c->estimator.motion);
    const double ceiling = ceiling_at(world, ahead.position_m);
    const double near_mps = 0.1 + world->settings.step_s * fabs(c->driving.force);
    return (rmpc_driving){choice, 0, ceiling - ahead.speed_mps < near_mps ? ceiling : ahead.speed_mps, 0};
}

/* Whether the driver may be asked for it now: after the least time, and not between traction and braking. */
static int legal(const rmpc_controller *c, const rmpc_driving *next)
{
    if (next->choice == c->driving.choice || c->driving.choice < 0) return 1;
    if (c->driving.age_s < c->world.settings.min_mode_time_s - 1e-6) return 0;
    const int from = c->world.choices[c->driving.choice].mode, to = c->world.choices[next->choice].mode;
    const rmpc_command command =
        rmpc_motion_command(&c->world, &c->estimator.motion, next->choice, next->cruise_mps, c->world.settings.step_s);
    const double before = from == RMPC_MODE_TRACTION ? 1 : from >= RMPC_MODE_ELECTRIC_BRAKE ? -1 : c->driving.force;
    const double after = to == RMPC_MODE_TRACTION ? 1 : to >= RMPC_MODE_ELECTRIC_BRAKE ? -1 : command.force;
    return before * after >= 0;
}

static int legal_and_safe(const rmpc_controller *c, int choice)
{
    const rmpc_driving next = driving_with(c, choice);
    return legal(c, &next) && rmpc_guard_safe(&c->world, &c->estimator, &next, SHORTEST_STEP * c->world.settings.step_s);
}

/* The next move on the quickest legal way into the full brake. */
static int towards_braking(const rmpc_controller *c)
{
    const rmpc_driving brake = driving_with(c, c->world.brake), coast = driving_with(c, c->world.coast);
    return legal(c, &brake) ? c->world.brake : legal(c, &coast) ? c->world.coast : c->driving.choice;
}

/* Braking that ends within this of the stop is the final braking. */
static double near_m(double left_m) { return NEAR_STOP_M + 0.02 * left_m; }

/* Braking begun a little early ends short of the stop, which only a slow creep can mend. So near the stop a
 * brake is withheld until it is due: the full brake until the guard asks for it, and the electric brake until
 * it would just overrun, which leaves the full brake to finish. Returns the time to wait; 0 for none. */
static double withheld_s(const rmpc_controller *c, int choice)
{
    const rmpc_world *world = &c->world;
    const rmpc_motion *motion = &c->estimator.motion;
    if (choice == c->driving.choice || (choice != world->brake && choice != world->electric_brake)) return 0;
    const double left_m = stop_ahead(world)->position_m - motion->position_m;
    const int limit_ahead = motion->position_m < world->envelope.legs[world->timetable.leg].last_level_m;
    if (limit_ahead && choice == world->brake) return 0;
    const rmpc_outcome braking = rmpc_guard_braking(world, &c->estimator, choice);
    if (braking.short_m > near_m(left_m) + 3 * world->settings.step_s * motion->speed_mps) return 0;
    if (choice == world->brake) return HUGE_VAL;
    if (braking.short_m < 0 || limit_ahead) return 0;
    /* The place of rest moves on with the train, and with any change of its speed meanwhile. */
    const double gain_mps = rmpc_motion_ahead(world, motion).speed_mps - motion->speed_mps;
    const double closing_mps = motion->speed_mps + gain_mps / MODEL_DRIVE_LAG_S * braking.duration_s;
    return (braking.short_m + ELECTRIC_OVERRUN * left_m) / fmax(closing_mps, 0.1);
}

/* A bit for each choice that may be taken now. A withheld one is taken only if no other is left. */
static int allowed_choices(const rmpc_controller *c)
{
    int safe = 0, due = 0;
    for (int choice = 0; choice < c->world.choice_count; choice++) {
        if (!legal_and_safe(c, choice)) continue;
        safe |= 1 << choice;
        if (withheld_s(c, choice) == 0) due |= 1 << choice;
    }
    const int gentler = safe & ~(1 << c->world.brake);
    return due ? due : gentler ? gentler : 1 << towards_braking(c);
}

/* The first change in the best sequence or, past the horizon, in the relaxed plan. */
static void advise(const rmpc_controller *c, const rmpc_sequence *best, int choice, rmpc_output *out)
{
    const rmpc_node *nodes = c->outlook.nodes;
    const int mode = c->world.choices[choice].mode;
    for (int k = 0; k < MODEL_CELLS; k++) {
        double at_m = nodes[k].position_m;
        if (k < c->world.settings.horizon_cells) {
            const int next = k > 0 && best->choice[k] != choice ? best->choice[k] : best->then[k];
            if (next == choice) continue;
            if (next != best->choice[k]) at_m += best->until[k] * (nodes[k + 1].position_m - at_m);
            out->next_mode = (rmpc_mode)c->world.choices[next].mode;
        } else {
            out->next_mode = rmpc_outlook_mode(&c->outlook, &c->world, k);
            if ((int)out->next_mode == mode) continue;
        }
        out->change_in_m = at_m - nodes[0].position_m;
        return;
    }
    out->next_mode = RMPC_MODE_HOLD;
}

/* When the best sequence first changes mode, and to what. */
static double first_change_s(const rmpc_controller *c, const rmpc_sequence *best, int *next)
{
    const rmpc_node *nodes = c->outlook.nodes;
    for (int k = 0; k < c->world.settings.horizon_cells; k++) {
        if ((*next = best->choice[k]) != best->choice[0]) return nodes[k].time_s;
        if ((*next = best->then[k]) != best->choice[0])
            return nodes[k].time_s + best->until[k] * (nodes[k + 1].time_s - nodes[k].time_s);
    }
    return HUGE_VAL;
}

/* Under the default cost, a raised gamma makes energy cheaper for a few seconds, so that traction is brought
 * forward to now. A punctual train would only brake away anything beyond the traction it had planned, so the
 * discount ends there, and is never so deep that pulling in order to regenerate would pay. */
static double energy_price(rmpc_controller *c, double gamma)
{
    const rmpc_settings *settings = &c->world.settings;
    const double price = (1 / gamma - 1) / (1 / settings->gamma - 1);
    if (settings->paper_cost || price >= 1 || !c->outlook.warm) {
        c->spare_work = HUGE_VAL;
        return settings->paper_cost ? 1 : fmax(price, 1);
    }
    if (isinf(c->spare_work)) {
        int later = 0;
        while (later < MODEL_CELLS && rmpc_outlook_mode(&c->outlook, &c->world, later) == RMPC_MODE_TRACTION) later++;
        const int worthwhile = rmpc_outlook_traction(&c->outlook, &c->world, later) > 2 * SPELL_J_PER_KG;
        c->spare_work = worthwhile ? rmpc_outlook_traction(&c->outlook, &c->world, 0) - SPELL_J_PER_KG : 0;
    }
    c->spare_work -= fmax(c->driving.force, 0) * c->estimator.motion.speed_mps * settings->step_s;
    return c->spare_work > 0 ? fmax(price, fmin(MODEL_ROUND_TRIP + 0.05, 1)) : 1;
}

/* The best of the allowed choices, or -1 if the relaxed problem could not be solved. */
static int optimise(rmpc_controller *c, const rmpc_input *in, rmpc_output *out)
{
    const int allowed = allowed_choices(c);
    const rmpc_world *world = &c->world;
    const rmpc_settings *settings = &world->settings;
    rmpc_motion ahead = rmpc_motion_ahead(world, &c->estimator.motion);
    const double ceiling = ceiling_at(world, ahead.position_m); /* a little above it is the guard's business */
    if (ahead.speed_mps < ceiling + 0.1 + settings->speed_margin_mps) ahead.speed_mps = fmin(ahead.speed_mps, ceiling);
    const double gamma = in->gamma > 0 ? in->gamma : settings->gamma;
    const double price = energy_price(c, gamma);
    const int pulling = ahead.speed_mps < 1 || c->driving.choice >= world->full_traction;
    double force, rate;
    model_law(world->choices[world->full_traction].law, ahead.speed_mps, 0, world->agility, world->drag, &force, &rate);
    const double from_s = in->time_s + settings->command_delay_s + MODEL_DRIVE_LAG_S;
    const double running_time_s = stop_ahead(world)->arrival_s - from_s;
    if (!rmpc_outlook_update(&c->outlook, world, &ahead, pulling ? rate : 0, running_time_s, price)) return -1;

    const rmpc_search search = {
        .nodes = c->outlook.nodes,
        .nodes_count = settings->horizon_cells + 1,
        .choices = world->choices,
        .choices_count = world->choice_count,
        .cruise = world->cruise,
        .brake = world->brake,
        .current = c->driving.choice,
        .allowed = allowed,
        .paper_cost = settings->paper_cost,
        .last_force = c->driving.force,
        .age_s = c->driving.age_s,
        .min_mode_time_s = settings->min_mode_time_s,
        .switch_cost = settings->switch_cost_j_per_kg,
        .gamma = gamma,
        .agility = world->agility,
        .drag = world->drag,
        .time_value = c->outlook.time_value,
        .grace_mps = 0.7 * settings->speed_margin_mps,
        .speed_weight = SPEED_WEIGHT,
        .arrival_weight = fmax(c->outlook.usual_time_value / 4, LEAST_ARRIVAL_WEIGHT),
        .arrival_slope = rmpc_outlook_arrival_slope(&c->outlook, world, settings->horizon_cells),
    };
    rmpc_sequence best;
    rmpc_search_solve(&search, &best);
    if (!isfinite(best.cost)) return -1;
    int choice = best.choice[0];
    int next = choice;
    double change_s = first_change_s(c, &best, &next);
    const double shortest_s = SHORTEST_STEP * settings->step_s, longest_s = LONGEST_STEP * settings->step_s;
    const double wait_s = change_s <= longest_s + settings->step_s ? withheld_s(c, next) : 0;
    if (wait_s > 0) change_s = wait_s;
    c->braking_due = wait_s > 0 && wait_s <= longest_s;
    if (change_s <= longest_s) {
        if (change_s < shortest_s / 2 && (allowed >> next & 1)) choice = next;
        else c->change_s = fmax(change_s, shortest_s);
    }
    advise(c, &best, choice, out);
    out->arrival_s = from_s + c->outlook.nodes[MODEL_CELLS].time_s;
    return choice;
}

/* In the final braking: release the brake once if it would end clearly short, and let the guard reapply it. */
static int finish(rmpc_controller *c, const rmpc_outcome *braking, rmpc_output *out)
{
    const int short_of_stop = braking->short_m > WORTH_RELEASING_M + braking->spread_m;
    const int may_coast = c->driving.choice == c->world.coast || short_of_stop;
    const int coast = may_coast && legal_and_safe(c, c->world.coast);
    if (short_of_stop && !coast) { /* the release fits once the least time in coast covers no more than the gap */
        const rmpc_motion ahead = rmpc_motion_ahead(&c->world, &c->estimator.motion);
        const double step_s = c->world.settings.step_s, coasting_s = fmax(c->world.settings.min_mode_time_s, step_s);
        const double release_mps = 0.9 * (braking->short_m - 2 * braking->spread_m - 0.1) / coasting_s;
        const double wait_s = (ahead.speed_mps - release_mps) / fmax(c->world.agility * -c->driving.force, 0.01);
        if (wait_s < LONGEST_STEP * step_s) c->change_s = fmax(wait_s, SHORTEST_STEP * step_s);
    }
    if (coast) {
        out->next_mode = RMPC_MODE_BRAKE;
        out->change_in_m = fmin(braking->short_m, out->change_in_m);
    }
    return coast ? c->world.coast : towards_braking(c);
}

static void emit(rmpc_controller *c, rmpc_command command, rmpc_output *out)
{
    rmpc_estimator_expect(&c->estimator, &command);
    c->driving.force = command.force;
    c->driving.age_s += out->next_step_s;
    out->drive = command.drive;
    out->air_brake = command.air_brake;
    out->mass_factor = 1 / c->world.agility;
    out->resistance_factor = c->world.drag / c->world.agility;
}

/* The time to the search's change, or to the guard's if that is due first. No step can be very short, so near
 * the stop none may end just before the brake is due. */
static double step_length_s(const rmpc_controller *c)
{
    const rmpc_world *world = &c->world;
    const double step_s = world->settings.step_s, shortest_s = SHORTEST_STEP * step_s, longest_s = LONGEST_STEP * step_s;
    const double wanted_s = isfinite(c->change_s) ? c->change_s : step_s;
    if (rmpc_guard_safe(world, &c->estimator, &c->driving, wanted_s + step_s)) return wanted_s;
    const double latest_s = rmpc_guard_latest(world, &c->estimator, &c->driving, shortest_s, wanted_s + step_s);
    if (isfinite(c->change_s) && (c->braking_due || withheld_s(c, world->brake) == 0)) return fmin(wanted_s, latest_s);
    return latest_s <= longest_s ? latest_s : latest_s - step_s;
}

static void drive(rmpc_controller *c, int choice, rmpc_output *out)
{
    const rmpc_world *world = &c->world;
    const double step_s = world->settings.step_s;
    c->driving = driving_with(c, choice);
    if (choice != world->brake) c->change_s = step_length_s(c);
    if (isfinite(c->change_s)) out->next_step_s = c->change_s;
    /* Cruise is judged legal by its first command over the usual step. */
    const double span_s = c->driving.age_s == 0 && choice == world->cruise ? step_s : out->next_step_s;
    emit(c, rmpc_motion_command(world, &c->estimator.motion, choice, c->driving.cruise_mps, span_s), out);
    out->mode = (rmpc_mode)world->choices[choice].mode;
    out->handle = out->mode == RMPC_MODE_CRUISE ? out->drive
                  : out->mode >= RMPC_MODE_ELECTRIC_BRAKE ? -1
                                                          : world->choices[choice].law[LAW_TRACTION];
}

/* Hold the train with little more than the grade needs, so that it starts promptly. */
static void stand(rmpc_controller *c, double time_s, rmpc_status status, rmpc_output *out)
{
    const double step_s = c->world.settings.step_s, position_m = c->estimator.motion.position_m;
    const double wait_s = c->world.timetable.departure_s - time_s;
    const double slope = rmpc_world_slope(&c->world, position_m - 1, position_m + 1);
    const double needed = (HOLD_MPS2 + MODEL_GRAVITY * fabs(slope) + c->estimator.motion.speed_mps) / c->world.agility;
    rmpc_command command = rmpc_motion_share(-needed, 0);
    if (needed <= MODEL_AIR_BRAKE) command = (rmpc_command){0, needed / fmax(MODEL_AIR_BRAKE, 1e-12), -needed};
    if (status == RMPC_STATUS_STANDING && wait_s < LONGEST_STEP * step_s) out->next_step_s = fmax(wait_s, SHORTEST_STEP * step_s);
    c->driving.choice = -1;
    c->finishing = 0;
    emit(c, command, out);
    out->next_mode = status == RMPC_STATUS_STANDING ? RMPC_MODE_TRACTION : RMPC_MODE_HOLD;
    out->change_in_m = 0;
    out->arrival_s = c->rest_s;
}

/* With no trustworthy input there is only the full brake, whatever the rules of driving say. */
static rmpc_status brake_blind(rmpc_controller *c, rmpc_output *out)
{
    out->mode = out->next_mode = RMPC_MODE_BRAKE;
    out->handle = -1;
    out->drive = MODEL_PEAK_ELECTRIC_BRAKE > 0 ? -1 : 0;
    out->air_brake = MODEL_AIR_BRAKE > 0;
    if (c) {
        c->driving = (rmpc_driving){c->world.brake, 0, 0, -1};
        c->estimator.tracking = c->outlook.warm = 0;
    }
    return RMPC_STATUS_BAD_INPUT;
}

rmpc_status rmpc_step(rmpc_controller *c, const rmpc_input *in, rmpc_output *out)
{
    if (!out) return RMPC_STATUS_BAD_INPUT;
    *out = (rmpc_output){.next_step_s = c ? c->world.settings.step_s : 1, .mass_factor = 1, .resistance_factor = 1};
    if (!c || !input_valid(in)) return brake_blind(c, out);

    rmpc_world *world = &c->world;
    const rmpc_motion *motion = &c->estimator.motion;
    rmpc_estimator_update(&c->estimator, world, in);
    rmpc_status status = rmpc_timetable_update(&world->timetable, in->time_s, motion->position_m);
    const int passes = timetable_end_speed(&world->timetable, world->timetable.leg) > 0;
    const double left_m = stop_ahead(world)->position_m - motion->position_m;
    if (!c->finishing && status == RMPC_STATUS_OK) c->rest_s = in->time_s;
    if (status == RMPC_STATUS_OK && motion->speed_mps < REST_MPS) {
        const int has_driven = c->driving.choice >= 0 && c->driving.choice < world->full_traction;
        if (!passes && left_m < (has_driven ? NEAR_STOP_M : 1))
            status = rmpc_timetable_arrive(&world->timetable, fmin(c->rest_s, in->time_s));
        c->finishing = 0;
    }
    if (status != RMPC_STATUS_OK && !passes) {
        stand(c, in->time_s, status, out);
        return status;
    }

    rmpc_outlook_prepare(&c->outlook, world);
    out->change_in_m = fmax(left_m, 0);
    out->arrival_s = in->time_s + out->change_in_m / fmax(motion->speed_mps, 1);
    c->change_s = HUGE_VAL;
    c->braking_due = 0;
    int choice;
    if (passes && left_m < 1 + motion->speed_mps * (MODEL_DRIVE_LAG_S + world->settings.step_s)) {
        choice = legal_and_safe(c, world->cruise) ? world->cruise : c->driving.choice < 0 ? world->coast : c->driving.choice;
    } else {
        const rmpc_outcome braking = rmpc_guard_braking(world, &c->estimator, world->brake);
        if (c->driving.choice == world->brake && braking.short_m < near_m(left_m) && motion->speed_mps >= REST_MPS) c->finishing = 1;
        if (c->finishing) {
            choice = finish(c, &braking, out);
            if (isfinite(braking.duration_s)) out->arrival_s = c->rest_s = in->time_s + world->settings.command_delay_s + braking.duration_s;
        } else {
            choice = optimise(c, in, out);
        }
    }
    if (choice < 0) { /* coast if that is safe; the guard still brakes for limits and the stop */
        choice = legal_and_safe(c, world->coast) ? world->coast : towards_braking(c);
        status = RMPC_STATUS_SOLVER_FAILED;
    }
    drive(c, choice, out);
    return status;
}
