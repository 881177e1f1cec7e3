/* The eco-drive controller's step: check, estimate, keep the timetable, decide, and advise. */
#include "common/authority.h"
#include "common/control.h"
#include "eco_drive/laws/paper.h"
#include "eco_drive/laws/switching.h"

struct rmpc_control {
    rmpc_shared *shared;
    rmpc_handle handle;
    rmpc_plan plan;
    rmpc_switching switching;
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
    return settings_in_range(s) && within(s->command_delay_s, 0, SHORTEST_STEP * s->step_s) && s->gamma > 0 &&
           s->gamma < 1;
}

rmpc_control *rmpc_control_create(rmpc_shared *shared, const rmpc_route *route, const rmpc_settings *settings)
{
    if (!settings_valid(settings))
        return refused(shared, RMPC_ERROR_SETTINGS,
                       "settings.handles, gamma or command_delay_s is out of range");
    rmpc_control *c = rmpc_pool_take(shared->pool, 1, sizeof *c);
    if (!c || !rmpc_onboard_init(&c->handle.onboard, shared->pool, route, settings) ||
        !(c->plan.solver = rmpc_least_energy_create(shared->pool, MODEL_CELLS)))
        return NULL;
    c->shared = shared;
    shared->line = &c->handle.onboard.line;
    shared->timetable = &c->handle.onboard.timetable;
    shared->clock.step_s = settings->step_s;
    return c;
}

void rmpc_control_reset(rmpc_control *c)
{
    rmpc_timetable_reset(&c->handle.onboard.timetable);
    rmpc_estimator_reset(&c->handle.estimator, &c->handle.onboard);
    c->handle.driving = (rmpc_driving){.choice = -1};
    c->plan.revision = -1;
    c->finishing = 0;
}

double rmpc_control_speed(const rmpc_control *c, const rmpc_input *in)
{
    (void)c;
    const int possible =
        fabs(in->drive_n) + fabs(in->air_brake_n) < 100 * MODEL_INERTIA_KG && in->gamma >= 0 && in->gamma < 1;
    return possible ? in->speed_mps : NAN;
}

static void emit(rmpc_handle *h, rmpc_command command, rmpc_output *out)
{
    rmpc_estimator_expect(&h->estimator, &command);
    out->drive = command.drive;
    out->air_brake = command.air_brake;
    out->mass_factor = 1 / h->onboard.force_gain;
    out->resistance_factor = h->onboard.resistance_gain / h->onboard.force_gain;
}

static void drive(rmpc_handle *h, const rmpc_decision *decision, rmpc_output *out)
{
    const rmpc_choice *choice = &h->onboard.choices[decision->choice];
    emit(h, rmpc_handle_take(h, decision, &out->next_step_s), out);
    out->mode = (rmpc_mode)choice->mode;
    out->handle = choice->law[LAW_AIM] < 0 ? -1 : choice->law[LAW_TRACTION];
    if (out->mode == RMPC_MODE_CRUISE) out->handle = out->drive;
}

/* Keep the brake on, so that the couplers do not run out. Before leaving, ease it to little more than the
 * grade needs, so that the train starts promptly. */
static void stand(rmpc_control *c, const rmpc_input *in, rmpc_status status, rmpc_output *out)
{
    const rmpc_onboard *onboard = &c->handle.onboard;
    const rmpc_motion *motion = &c->handle.estimator.motion;
    const double step_s = onboard->settings.step_s, wait_s = onboard->timetable.departure_s - in->time_s;
    double slope = 0; /* the steepest nearby: a mean would cancel out on a crest or in a sag */
    for (double offset_m = -NEAR_STOP_M; offset_m < NEAR_STOP_M; offset_m++)
        slope =
            fmax(slope,
                 fabs(felt_slope(onboard, motion->position_m + offset_m, motion->position_m + offset_m + 1)));
    const double full = onboard->air_strength * MODEL_AIR_BRAKE;
    const int leaving =
        status != RMPC_STATUS_ARRIVED && wait_s < RELEASE_LAGS * MODEL_AIR_BRAKE_LAG_S + step_s;
    const double applied = leaving ? 0 : full * c->handle.estimator.commands[0].air_brake;
    const double needed =
        fmax(holding_force(onboard, slope) + fabs(in->speed_mps) / onboard->force_gain, applied);
    rmpc_command command = rmpc_motion_share(onboard, -needed, 0);
    if (needed <= full) command = (rmpc_command){0, needed / fmax(full, 1e-12), -needed};
    if (status != RMPC_STATUS_ARRIVED) {
        out->next_mode = RMPC_MODE_TRACTION;
        if (wait_s < LONGEST_STEP * step_s) out->next_step_s = fmax(wait_s, SHORTEST_STEP * step_s);
    }
    c->handle.driving = (rmpc_driving){.choice = -1};
    c->finishing = 0;
    emit(&c->handle, command, out);
    out->arrival_s = c->rest_s;
}

void rmpc_control_brake(rmpc_output *out)
{
    out->mode = out->next_mode = RMPC_MODE_BRAKE;
    out->handle = -1;
    out->drive = MODEL_PEAK_ELECTRIC_BRAKE > 0 ? -1 : 0;
    out->air_brake = MODEL_AIR_BRAKE > 0;
    out->next_step_s = out->mass_factor = out->resistance_factor = 1;
}

/* With no trustworthy input there is only the full brake, whatever the rules of driving say. */
static rmpc_status brake_blind(rmpc_control *c, rmpc_output *out)
{
    rmpc_control_brake(out);
    out->next_step_s = c->handle.onboard.settings.step_s;
    emit(&c->handle, (rmpc_command){out->drive, out->air_brake, -1}, out);
    c->handle.driving = (rmpc_driving){.choice = c->handle.onboard.brake, .force = -1};
    c->handle.estimator.tracking = 0;
    return RMPC_STATUS_BAD_INPUT;
}

/* Whether the train is driving, standing at a stop or done. */
static rmpc_status keep_timetable(rmpc_control *c, double time_s)
{
    rmpc_onboard *onboard = &c->handle.onboard;
    const rmpc_motion *motion = &c->handle.estimator.motion;
    const rmpc_envelope_rules rules = rmpc_onboard_rules(onboard);
    const rmpc_fix now = {time_s, motion->position_m, motion->speed_mps};
    const rmpc_status status = rmpc_authority_update(&onboard->timetable, &onboard->line, &rules, now);
    if (status != RMPC_STATUS_OK) return status;
    if (!c->finishing) c->rest_s = time_s;
    if (motion->speed_mps >= REST_MPS) return status;
    c->finishing = 0;
    const int choice = c->handle.driving.choice,
              came_to_rest = choice >= 0 && choice < onboard->full_traction;
    if (passes_end(&onboard->timetable) ||
        !rmpc_timetable_is_within(&onboard->timetable, motion->position_m, came_to_rest ? NEAR_STOP_M : 1))
        return status;
    return rmpc_timetable_arrive(&onboard->timetable, fmin(c->rest_s, time_s));
}

/* Once the final braking has begun, only its timing is left: release the brake if it would end clearly short,
 * and let the guard apply it again. `braking` is what the full brake would do from now on. */
static rmpc_decision finish(const rmpc_handle *h, const rmpc_outcome *braking, rmpc_output *out)
{
    const rmpc_onboard *onboard = &h->onboard;
    const int short_of_stop = braking->short_m > WORTH_RELEASING_M + braking->spread_m;
    if ((h->driving.choice == onboard->coast || short_of_stop) && rmpc_handle_may(h, onboard->coast)) {
        out->next_mode = RMPC_MODE_BRAKE;
        out->change_in_m = clamp(braking->short_m, 0, out->change_in_m);
        return (rmpc_decision){onboard->coast, HUGE_VAL, 0};
    }
    rmpc_decision decision = {rmpc_handle_towards_braking(h), HUGE_VAL, 0};
    if (short_of_stop) { /* the release fits once the least time in coast covers no more than the gap */
        const double step_s = onboard->settings.step_s,
                     coasting_s = fmax(onboard->settings.min_mode_time_s, step_s);
        const double release_mps = 0.9 * (braking->short_m - 2 * braking->spread_m - 0.1) / coasting_s;
        const double above_mps = rmpc_motion_ahead(onboard, &h->estimator.motion).speed_mps - release_mps;
        const double wait_s = above_mps / fmax(onboard->force_gain * -h->driving.force, 0.01);
        if (wait_s < LONGEST_STEP * step_s) decision.change_s = fmax(wait_s, SHORTEST_STEP * step_s);
    }
    return decision;
}

static rmpc_decision decide(rmpc_control *c, const rmpc_input *in, rmpc_output *out)
{
    rmpc_handle *h = &c->handle;
    const rmpc_onboard *onboard = &h->onboard;
    const double speed_mps = h->estimator.motion.speed_mps;
    const double left_m = stop_ahead(&onboard->timetable)->position_m - h->estimator.motion.position_m;
    out->change_in_m = fmax(left_m, 0);
    out->arrival_s = in->time_s + out->change_in_m / fmax(speed_mps, 1);
    if (passes_end(&onboard->timetable) &&
        left_m < 1 + speed_mps * (MODEL_DRIVE_LAG_S + onboard->settings.step_s)) {
        /* Too little is left to plan over. Past the end, cruise hands the train over at its speed. */
        h->cruising = h->driving.cruising;
        const int order[] = {left_m > 0 ? h->driving.choice : -1, onboard->cruise, onboard->coast};
        for (int i = 0; i < COUNT(order); i++)
            if (order[i] >= 0 && rmpc_handle_may(h, order[i])) return (rmpc_decision){order[i], HUGE_VAL, 0};
        return (rmpc_decision){rmpc_handle_towards_braking(h), HUGE_VAL, 0};
    }
    if (c->finishing || h->driving.choice == onboard->brake) {
        const rmpc_outcome braking =
            rmpc_guard_braking(onboard, &h->estimator, onboard->brake, onboard->brake);
        c->finishing |= braking.short_m < near_m(left_m) && speed_mps >= REST_MPS;
        if (c->finishing) {
            out->arrival_s = c->rest_s = in->time_s + onboard->delay_s + braking.duration_s;
            return finish(h, &braking, out);
        }
    }
    return onboard->settings.paper_cost ? rmpc_paper_decide(&c->plan, h, in, out)
                                        : rmpc_switching_decide(&c->switching, &c->plan, h, in, out);
}

int rmpc_control_repeat(rmpc_control *c, const rmpc_input *in, rmpc_output *out)
{
    (void)in;
    out->next_step_s = c->shared->clock.wait_s - c->shared->clock.elapsed_s;
    return 1;
}

rmpc_status rmpc_control_step(rmpc_control *c, const rmpc_input *in, rmpc_output *out)
{
    const rmpc_verdict verdict = c->shared->verdict;
    if (verdict == READING_BAD) return brake_blind(c, out);
    out->next_step_s = c->handle.onboard.settings.step_s;

    rmpc_handle *h = &c->handle;
    if (verdict == READING_ANEW) {
        rmpc_timetable_relocate(&h->onboard.timetable, in->time_s, in->position_m);
        h->estimator.tracking = c->finishing = 0;
        c->plan.revision = -1;
    }
    rmpc_estimator_update(&h->estimator, &h->onboard, in);
    rmpc_status status = keep_timetable(c, in->time_s);
    if (status != RMPC_STATUS_OK && !passes_end(&h->onboard.timetable)) {
        stand(c, in, status, out);
        c->shared->clock.wait_s = out->next_step_s;
        return status;
    }

    h->cruising = CRUISE_KEEPS;
    rmpc_plan_prepare(&c->plan, &h->onboard);
    rmpc_decision decision = decide(c, in, out);
    if (decision.choice < 0) { /* coast if that is safe; the guard still brakes for limits and the stop */
        const int rolling = h->estimator.motion.speed_mps > ROLLING_MPS;
        decision.choice = rolling && rmpc_handle_may(h, h->onboard.coast) ? h->onboard.coast
                                                                          : rmpc_handle_towards_braking(h);
        status = RMPC_STATUS_SOLVER_FAILED;
    }
    drive(h, &decision, out);
    c->shared->clock.wait_s = out->next_step_s;
    return status;
}
