/* The eco-drive controller's step: check, estimate, keep the timetable, decide, and advise. */
#include "common/input_check.h"
#include "eco_drive/laws/paper.h"
#include "eco_drive/laws/switching.h"

struct rmpc_controller {
    rmpc_pool *pool;
    rmpc_handle handle;
    rmpc_plan plan;
    rmpc_switching switching;
    rmpc_input_check check;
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

rmpc_controller *rmpc_create(const rmpc_route *route, const rmpc_settings *settings)
{
    rmpc_pool *pool = route && settings && settings_valid(settings) ? rmpc_pool_create() : NULL;
    rmpc_controller *c = rmpc_pool_take(pool, 1, sizeof *c);
    if (!c || !rmpc_onboard_init(&c->handle.onboard, pool, route, settings) ||
        !(c->plan.solver = rmpc_least_energy_create(pool, MODEL_CELLS))) {
        rmpc_pool_free(pool);
        return NULL;
    }
    c->pool = pool;
    rmpc_input_check_init(&c->check, route, 0);
    rmpc_reset(c);
    return c;
}

void rmpc_reset(rmpc_controller *c)
{
    if (!c) return;
    rmpc_timetable_reset(&c->handle.onboard.timetable);
    rmpc_estimator_reset(&c->handle.estimator, &c->handle.onboard);
    c->handle.driving = (rmpc_driving){.choice = -1};
    rmpc_input_check_reset(&c->check);
    c->plan.leg = -1;
    c->finishing = 0;
}

size_t rmpc_memory_bytes(const rmpc_controller *c) { return c ? rmpc_pool_bytes(c->pool) : 0; }
void rmpc_free(rmpc_controller *c) { rmpc_pool_free(c ? c->pool : NULL); }

static rmpc_verdict checked(rmpc_controller *c, const rmpc_input *in)
{
    const int possible = in && fabs(in->drive_n) + fabs(in->air_brake_n) < 100 * MODEL_INERTIA_KG &&
                         in->gamma >= 0 && in->gamma < 1;
    return possible ? rmpc_input_check_reading(&c->check, in->time_s, in->position_m, in->speed_mps)
                    : READING_BAD;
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
static void stand(rmpc_controller *c, const rmpc_input *in, rmpc_status status, rmpc_output *out)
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
        status == RMPC_STATUS_STANDING && wait_s < RELEASE_LAGS * MODEL_AIR_BRAKE_LAG_S + step_s;
    const double applied = leaving ? 0 : full * c->handle.estimator.commands[0].air_brake;
    const double needed =
        fmax(holding_force(onboard, slope) + fabs(in->speed_mps) / onboard->force_gain, applied);
    rmpc_command command = rmpc_motion_share(onboard, -needed, 0);
    if (needed <= full) command = (rmpc_command){0, needed / fmax(full, 1e-12), -needed};
    if (status == RMPC_STATUS_STANDING) {
        out->next_mode = RMPC_MODE_TRACTION;
        if (wait_s < LONGEST_STEP * step_s) out->next_step_s = fmax(wait_s, SHORTEST_STEP * step_s);
    }
    c->handle.driving = (rmpc_driving){.choice = -1};
    c->finishing = 0;
    emit(&c->handle, command, out);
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
        emit(&c->handle, full, out);
        c->handle.driving = (rmpc_driving){.choice = c->handle.onboard.brake, .force = full.force};
        c->handle.estimator.tracking = 0;
    }
    return RMPC_STATUS_BAD_INPUT;
}

/* Whether the train is driving, standing at a stop or done. */
static rmpc_status keep_timetable(rmpc_controller *c, double time_s)
{
    rmpc_onboard *onboard = &c->handle.onboard;
    const rmpc_motion *motion = &c->handle.estimator.motion;
    const rmpc_status status = rmpc_timetable_update(&onboard->timetable, time_s, motion->position_m);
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

static rmpc_decision decide(rmpc_controller *c, const rmpc_input *in, rmpc_output *out)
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

rmpc_status rmpc_step(rmpc_controller *c, const rmpc_input *in, rmpc_output *out)
{
    if (!out) return RMPC_STATUS_BAD_INPUT;
    *out = (rmpc_output){
        .next_step_s = c ? c->handle.onboard.settings.step_s : 1, .mass_factor = 1, .resistance_factor = 1};
    const rmpc_verdict verdict = c ? checked(c, in) : READING_BAD;
    if (verdict == READING_BAD) return brake_blind(c, out);

    rmpc_handle *h = &c->handle;
    if (verdict == READING_ANEW) {
        rmpc_timetable_relocate(&h->onboard.timetable, in->time_s, in->position_m);
        h->estimator.tracking = c->finishing = 0;
        c->plan.leg = -1;
    }
    rmpc_estimator_update(&h->estimator, &h->onboard, in);
    rmpc_status status = keep_timetable(c, in->time_s);
    if (status != RMPC_STATUS_OK && !passes_end(&h->onboard.timetable)) {
        stand(c, in, status, out);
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
    return status;
}
