/* The eco-drive controller's step: check, estimate, keep the timetable, decide, and advise. */
#include <stdlib.h>

#include "decide.h"
#include "monitor.h"

#define REST_MPS 0.02
#define ROLLING_MPS 1.0 /* any slower, and a coasting train might roll back */
#define HOLD_MPS2 0.05
#define FASTEST_MPS 200.0

struct rmpc_controller {
    rmpc_driver driver;
    rmpc_optimiser optimiser;
    rmpc_monitor monitor;
    int finishing; /* whether the final braking has begun */
    double rest_s; /* when it is expected to end */
};

static int settings_valid(const rmpc_settings *s)
{
    if (!(s->handles[0] > 0 && s->handles[0] <= 1)) return 0;
    for (int i = 1; i < RMPC_MOST_HANDLES; i++) {
        const int rising = s->handles[i - 1] > 0 && s->handles[i] > s->handles[i - 1] && s->handles[i] <= 1;
        if (s->handles[i] != 0 && !rising) return 0;
    }
    const double ranges[][3] = {{0, s->min_mode_time_s, 30},
                                {0.1, s->step_s, 2},
                                {0, s->command_delay_s, SHORTEST_STEP * s->step_s},
                                {0, s->switch_cost_j_per_kg, 1e3},
                                {0, s->speed_margin_mps, FASTEST_MPS},
                                {2, s->horizon_cells, MODEL_MOST_HORIZON_CELLS}};
    for (size_t i = 0; i < sizeof ranges / sizeof *ranges; i++)
        if (!(ranges[i][0] <= ranges[i][1] && ranges[i][1] <= ranges[i][2])) return 0;
    return s->gamma > 0 && s->gamma < 1;
}

rmpc_controller *rmpc_create(const rmpc_route *route, const rmpc_settings *settings)
{
    if (!route || !settings || !settings_valid(settings)) return NULL;
    rmpc_controller *c = calloc(1, sizeof *c);
    if (!c) return NULL;
    if (rmpc_world_init(&c->driver.world, route, settings))
        c->optimiser.outlook.relaxed = rmpc_relaxed_create(MODEL_CELLS);
    if (!c->optimiser.outlook.relaxed) {
        rmpc_free(c);
        return NULL;
    }
    rmpc_monitor_init(&c->monitor, route, 0);
    rmpc_reset(c);
    return c;
}

void rmpc_reset(rmpc_controller *c)
{
    if (!c) return;
    rmpc_timetable_reset(&c->driver.world.timetable);
    rmpc_estimator_reset(&c->driver.estimator, &c->driver.world);
    c->driver.driving = (rmpc_driving){.choice = -1};
    rmpc_monitor_reset(&c->monitor);
    c->optimiser.outlook.leg = -1;
    c->finishing = 0;
}

size_t rmpc_memory_bytes(const rmpc_controller *c)
{
    if (!c) return 0;
    const rmpc_world *world = &c->driver.world;
    return sizeof *c + (size_t)world->line.count * sizeof(rmpc_stretch) + world->envelope.bytes +
           (size_t)world->rise_count * sizeof(double) + rmpc_relaxed_bytes(c->optimiser.outlook.relaxed);
}

void rmpc_free(rmpc_controller *c)
{
    if (!c) return;
    rmpc_relaxed_free(c->optimiser.outlook.relaxed);
    rmpc_world_free(&c->driver.world);
    free(c);
}

static rmpc_verdict checked(rmpc_controller *c, const rmpc_input *in)
{
    const int possible = in && fabs(in->drive_n) + fabs(in->air_brake_n) < 100 * MODEL_INERTIA_KG &&
                         in->gamma >= 0 && in->gamma < 1;
    return possible ? rmpc_monitor_check(&c->monitor, in->time_s, in->position_m, in->speed_mps)
                    : READING_BAD;
}

static void emit(rmpc_driver *d, rmpc_command command, rmpc_output *out)
{
    rmpc_estimator_expect(&d->estimator, &command);
    out->drive = command.drive;
    out->air_brake = command.air_brake;
    out->mass_factor = 1 / d->world.agility;
    out->resistance_factor = d->world.drag / d->world.agility;
}

static void drive(rmpc_driver *d, const rmpc_decision *decision, rmpc_output *out)
{
    const rmpc_choice *choice = &d->world.choices[decision->choice];
    emit(d, rmpc_driver_take(d, decision, &out->next_step_s), out);
    out->mode = (rmpc_mode)choice->mode;
    out->handle = choice->law[LAW_AIM] < 0 ? -1 : choice->law[LAW_TRACTION];
    if (out->mode == RMPC_MODE_CRUISE) out->handle = out->drive;
}

/* Hold the train with little more than the grade needs, so that it starts promptly. */
static void stand(rmpc_controller *c, const rmpc_input *in, rmpc_status status, rmpc_output *out)
{
    const rmpc_world *world = &c->driver.world;
    const rmpc_motion *motion = &c->driver.estimator.motion;
    const double step_s = world->settings.step_s, wait_s = world->timetable.departure_s - in->time_s;
    double slope = 0; /* the steepest nearby: a mean would cancel out on a crest or in a sag */
    for (double offset_m = -NEAR_STOP_M; offset_m < NEAR_STOP_M; offset_m++)
        slope = fmax(slope, fabs(rmpc_world_slope(world, motion->position_m + offset_m,
                                                  motion->position_m + offset_m + 1)));
    const double needed = (HOLD_MPS2 + MODEL_GRAVITY * slope + fabs(in->speed_mps)) / world->agility;
    rmpc_command command = rmpc_motion_share(world, -needed, 0);
    const double full = world->air_strength * MODEL_AIR_BRAKE;
    if (needed <= full) command = (rmpc_command){0, needed / fmax(full, 1e-12), -needed};
    if (status == RMPC_STATUS_STANDING) {
        out->next_mode = RMPC_MODE_TRACTION;
        if (wait_s < LONGEST_STEP * step_s) out->next_step_s = fmax(wait_s, SHORTEST_STEP * step_s);
    }
    c->driver.driving = (rmpc_driving){.choice = -1};
    c->finishing = 0;
    emit(&c->driver, command, out);
    out->arrival_s = c->rest_s;
}

/* With no trustworthy input there is only the full brake, whatever the rules of driving say. */
static rmpc_status brake_blind(rmpc_controller *c, rmpc_output *out)
{
    const rmpc_command full = {MODEL_PEAK_ELECTRIC_BRAKE > 0 ? -1 : 0, MODEL_AIR_BRAKE > 0, -1};
    out->mode = out->next_mode = RMPC_MODE_BRAKE;
    out->handle = -1;
    out->drive = full.drive;
    out->air_brake = full.air_brake;
    if (c) {
        emit(&c->driver, full, out);
        c->driver.driving = (rmpc_driving){c->driver.world.brake, 0, 0, full.force};
        c->driver.estimator.tracking = 0;
    }
    return RMPC_STATUS_BAD_INPUT;
}

/* Whether the train is driving, standing at a stop or done. */
static rmpc_status keep_timetable(rmpc_controller *c, double time_s)
{
    rmpc_world *world = &c->driver.world;
    const rmpc_motion *motion = &c->driver.estimator.motion;
    const rmpc_status status = rmpc_timetable_update(&world->timetable, time_s, motion->position_m);
    if (status != RMPC_STATUS_OK) return status;
    if (!c->finishing) c->rest_s = time_s;
    if (motion->speed_mps >= REST_MPS) return status;
    c->finishing = 0;
    const int choice = c->driver.driving.choice, came_to_rest = choice >= 0 && choice < world->full_traction;
    if (passes_end(world) ||
        !rmpc_timetable_is_within(&world->timetable, motion->position_m, came_to_rest ? NEAR_STOP_M : 1))
        return status;
    return rmpc_timetable_arrive(&world->timetable, fmin(c->rest_s, time_s));
}

static rmpc_decision decide(rmpc_controller *c, const rmpc_input *in, rmpc_output *out)
{
    rmpc_driver *d = &c->driver;
    const rmpc_world *world = &d->world;
    const double speed_mps = d->estimator.motion.speed_mps;
    const double left_m = stop_ahead(world)->position_m - d->estimator.motion.position_m;
    out->change_in_m = fmax(left_m, 0);
    out->arrival_s = in->time_s + out->change_in_m / fmax(speed_mps, 1);
    if (passes_end(world) && left_m < 1 + speed_mps * (MODEL_DRIVE_LAG_S + world->settings.step_s)) {
        /* Too little is left to plan over. Past the end, cruise hands the train over at its speed. */
        const int keep = d->driving.choice >= 0 && (left_m > 0 || !rmpc_driver_may(d, world->cruise));
        return (rmpc_decision){keep ? d->driving.choice : world->cruise, HUGE_VAL, 0};
    }
    if (c->finishing || d->driving.choice == world->brake) {
        const rmpc_outcome braking = rmpc_guard_braking(world, &d->estimator, world->brake, world->brake);
        c->finishing |= braking.short_m < near_m(left_m) && speed_mps >= REST_MPS;
        if (c->finishing) {
            out->arrival_s = c->rest_s = in->time_s + world->delay_s + braking.duration_s;
            return rmpc_decide_finish(d, &braking, out);
        }
    }
    return rmpc_decide(&c->optimiser, d, in, out);
}

rmpc_status rmpc_step(rmpc_controller *c, const rmpc_input *in, rmpc_output *out)
{
    if (!out) return RMPC_STATUS_BAD_INPUT;
    *out = (rmpc_output){
        .next_step_s = c ? c->driver.world.settings.step_s : 1, .mass_factor = 1, .resistance_factor = 1};
    const rmpc_verdict verdict = c ? checked(c, in) : READING_BAD;
    if (verdict == READING_BAD) return brake_blind(c, out);

    rmpc_driver *d = &c->driver;
    if (verdict == READING_ANEW) {
        rmpc_timetable_relocate(&d->world.timetable, in->time_s, in->position_m);
        d->estimator.tracking = c->finishing = 0;
        c->optimiser.outlook.leg = -1;
    }
    rmpc_estimator_update(&d->estimator, &d->world, in);
    rmpc_status status = keep_timetable(c, in->time_s);
    if (status != RMPC_STATUS_OK && !passes_end(&d->world)) {
        stand(c, in, status, out);
        return status;
    }

    d->up_to_limit = 0;
    rmpc_outlook_prepare(&c->optimiser.outlook, &d->world);
    rmpc_decision decision = decide(c, in, out);
    if (decision.choice < 0) { /* coast if that is safe; the guard still brakes for limits and the stop */
        const int rolling = d->estimator.motion.speed_mps > ROLLING_MPS;
        decision.choice =
            rolling && rmpc_driver_may(d, d->world.coast) ? d->world.coast : rmpc_driver_towards_braking(d);
        status = RMPC_STATUS_SOLVER_FAILED;
    }
    drive(d, &decision, out);
    return status;
}
