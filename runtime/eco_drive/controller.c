/* The eco-drive controller's step: check, estimate, keep the timetable, decide, and advise. */
#include "common/authority.h"
#include "common/control.h"
#include "common/foresight.h"
#include "eco_drive/laws/paper.h"
#include "eco_drive/laws/switching.h"
#include "eco_drive/sketch.h"
#include "eco_drive/stopping.h"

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
    if (!c ||
        !rmpc_onboard_init(&c->handle.onboard, shared->pool, route, settings,
                           shared->options.driver == RMPC_OPERATOR_HUMAN) ||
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
    rmpc_cadence_reset(&c->handle.onboard.cadence, &c->handle.onboard.settings);
    rmpc_estimator_reset(&c->handle.estimator, &c->handle.onboard, c->shared->options.forces_measured);
    c->handle.driving = (rmpc_driving){.choice = -1};
    c->plan.revision = -1;
    c->finishing = 0;
    c->switching.others.start_s = -HUGE_VAL;
    power_plan_begin(&c->switching.own, 0);
}

double rmpc_control_speed(const rmpc_control *c, const rmpc_input *in)
{
    (void)c;
    const int possible =
        fabs(in->drive_n) + fabs(in->air_brake_n) < 100 * MODEL_INERTIA_KG && in->gamma >= 0 && in->gamma < 1;
    return possible ? in->speed_mps : NAN;
}

void rmpc_control_brake(rmpc_output *out)
{
    out->mode = out->next_mode = RMPC_MODE_BRAKE;
    out->handle = out->next_handle = -1;
    out->drive = MODEL_PEAK_ELECTRIC_BRAKE > 0 ? -1 : 0;
    out->air_brake = MODEL_AIR_BRAKE > 0;
    out->next_step_s = out->mass_factor = out->resistance_factor = 1;
}

/* Give a command, which holds for a time. */
static void emit(rmpc_control *c, rmpc_command command, double step_s, rmpc_output *out)
{
    rmpc_onboard *onboard = &c->handle.onboard;
    rmpc_estimator_expect(&c->handle.estimator, onboard, &command);
    c->shared->clock.wait_s = step_s;
    out->next_step_s = rmpc_cadence_ask(&onboard->cadence, &onboard->settings,
                                        greater(step_s, SHORTEST_STEP * onboard->settings.step_s));
    out->drive = command.drive;
    out->air_brake = command.air_brake;
    out->mass_factor = 1 / onboard->force_gain;
    out->resistance_factor = onboard->resistance_gain / onboard->force_gain;
}

/* With no trustworthy input there is only the full brake, whatever the rules of driving say. */
static rmpc_status brake_blind(rmpc_control *c, rmpc_output *out)
{
    rmpc_control_brake(out);
    emit(c, (rmpc_command){out->drive, out->air_brake, -1}, c->handle.onboard.settings.step_s, out);
    c->handle.driving = (rmpc_driving){.choice = c->handle.onboard.brake, .force = -1};
    c->handle.estimator.tracking = 0;
    return RMPC_STATUS_BAD_INPUT;
}

/* A driver is told to leave this much early, which not even a quick reaction would take up. */
static double head_start_s(const rmpc_onboard *onboard)
{
    return onboard->driver.human ? greater(onboard->delay_s - onboard->driver.error_s, 0) : 0;
}

static void stand(rmpc_control *c, const rmpc_input *in, rmpc_status status, rmpc_output *out)
{
    const rmpc_onboard *onboard = &c->handle.onboard;
    const double wait_s = status == RMPC_STATUS_ARRIVED
                              ? HUGE_VAL
                              : onboard->timetable.departure_s - head_start_s(onboard) - in->time_s;
    if (status != RMPC_STATUS_ARRIVED) {
        out->next_mode = RMPC_MODE_TRACTION;
        out->next_handle = handle_position(onboard, onboard->full_traction);
        out->change_in_s = greater(wait_s, 0);
    }
    out->arrival_s = c->rest_s;
    c->handle.driving = (rmpc_driving){.choice = -1};
    c->finishing = 0;
    const double step_s =
        within(wait_s, 0, LONGEST_STEP * onboard->settings.step_s) ? wait_s : onboard->cadence.usual_s;
    emit(c, rmpc_stopping_hold(&c->handle, in->speed_mps, wait_s),
         rmpc_cadence_fit(&onboard->cadence, step_s), out);
}

static void estimate(rmpc_control *c, const rmpc_input *in)
{
    rmpc_handle *h = &c->handle;
    const rmpc_shared *shared = c->shared;
    if (shared->verdict == READING_ANEW) {
        rmpc_timetable_relocate(&h->onboard.timetable, in->time_s, in->position_m);
        h->estimator.tracking = 0;
        c->plan.revision = -1;
    } else if (h->estimator.tracking) {
        rmpc_cadence_observe(&h->onboard.cadence, &h->onboard.settings, shared->clock.tick_s);
    }
    h->driving.age_s += shared->clock.elapsed_s;
    if (shared->corrected_m != 0) rmpc_estimator_shift(&h->estimator, &h->onboard, shared->corrected_m);
    rmpc_estimator_update(&h->estimator, &h->onboard, in);
}

/* Whether the train is driving, standing at its target or done. */
static rmpc_status keep_timetable(rmpc_control *c, double time_s)
{
    rmpc_onboard *onboard = &c->handle.onboard;
    const rmpc_motion *motion = &c->handle.estimator.motion;
    const rmpc_envelope_rules rules = rmpc_onboard_rules(onboard);
    const rmpc_fix now = {time_s + head_start_s(onboard), motion->position_m, motion->speed_mps};
    const rmpc_status status = rmpc_authority_update(&onboard->timetable, &onboard->line, &rules, now);
    if (status != RMPC_STATUS_OK) return status;
    if (c->plan.revision != route_revision(&onboard->line, &onboard->timetable)) c->finishing = 0;
    if (!c->finishing) c->rest_s = time_s;
    if (motion->speed_mps >= REST_MPS) return status;
    c->finishing = 0;
    const int choice = c->handle.driving.choice,
              came_to_rest = choice >= 0 && choice < onboard->full_traction;
    if (passes_end(&onboard->timetable) ||
        !rmpc_timetable_is_within(&onboard->timetable, motion->position_m, came_to_rest ? NEAR_STOP_M : 1))
        return status;
    return rmpc_timetable_arrive(&onboard->timetable, lesser(c->rest_s, time_s + onboard->delay_s));
}

static double left_m(const rmpc_handle *h)
{
    return stop_ahead(&h->onboard.timetable)->position_m - h->estimator.motion.position_m;
}

/* Too little is left to plan over, so the choice that ends nearest to the end speed is taken. Past the end,
 * cruise hands the train over at its speed. */
static rmpc_decision pass_end(rmpc_handle *h)
{
    const rmpc_onboard *o = &h->onboard;
    const rmpc_motion ahead = rmpc_motion_ahead(o, &h->estimator.motion);
    const double end_m = stop_ahead(&o->timetable)->position_m;
    const rmpc_track track = track_at(o, ahead.position_m, end_m, ahead.speed_mps);
    const int order[] = {left_m(h) > 0 ? h->driving.choice : -1, o->cruise, o->coast};
    rmpc_decision decision = {rmpc_handle_towards_braking(h), HUGE_VAL, 0, 0};
    double least_mps = HUGE_VAL;
    h->cruising = h->driving.cruising;
    for (int i = 0; i < COUNT(order); i++) {
        if (order[i] < 0 || !rmpc_handle_may(h, order[i])) continue;
        const double rate = law_at(o, &o->choices[order[i]], ahead.speed_mps, track).rate;
        const double reach_m =
            greater(end_m - ahead.position_m, 0) + (left_m(h) > 0) * MODEL_DRIVE_LAG_S * ahead.speed_mps / 2;
        const double miss_mps = fabs(speed_after(ahead.speed_mps, rate, reach_m) - ceiling_at(o, end_m));
        if (miss_mps < least_mps - CRUISE_ERROR_MPS / 2) least_mps = miss_mps, decision.choice = order[i];
    }
    return decision;
}

static rmpc_decision decide(rmpc_control *c, const rmpc_input *in, rmpc_output *out)
{
    rmpc_handle *h = &c->handle;
    const rmpc_onboard *onboard = &h->onboard;
    const double speed_mps = h->estimator.motion.speed_mps;
    h->cruising = CRUISE_KEEPS;
    rmpc_plan_prepare(&c->plan, &h->onboard);
    out->change_in_m = greater(left_m(h), 0);
    out->change_in_s = out->change_in_m / greater(speed_mps, 1);
    out->arrival_s = c->finishing ? c->rest_s : in->time_s + out->change_in_s;
    if (passes_end(&onboard->timetable) &&
        left_m(h) < 1 + speed_mps * (MODEL_DRIVE_LAG_S + onboard->cadence.usual_s))
        return pass_end(h);
    if (c->finishing) return rmpc_stopping_decide(h, out);
    return onboard->settings.paper_cost ? rmpc_paper_decide(&c->plan, h, in, out)
                                        : rmpc_switching_decide(&c->switching, &c->plan, h, in, out);
}

static void drive(rmpc_control *c, const rmpc_input *in, const rmpc_decision *decision, rmpc_output *out)
{
    rmpc_handle *h = &c->handle;
    const rmpc_onboard *onboard = &h->onboard;
    rmpc_easing brake = {0};
    c->finishing = c->finishing || rmpc_stopping_begins(h, decision);
    if (decision->choice == onboard->brake) {
        brake = rmpc_guard_easing(onboard, &h->estimator, c->finishing);
        if (c->finishing) {
            out->change_in_s = brake.duration_s;
            out->arrival_s = c->rest_s = in->time_s + onboard->delay_s + brake.duration_s;
        }
    }
    double step_s;
    const rmpc_command command = rmpc_handle_take(h, decision, brake.easing, &step_s);
    emit(c, command, step_s, out);
    out->mode = (rmpc_mode)onboard->choices[decision->choice].mode;
    out->handle = out->mode == RMPC_MODE_CRUISE ? out->drive : handle_position(onboard, decision->choice);
}

/* The guard and the forecast know the lags, so they tell of an overrun and of lateness. */
static int foreseen_alerts(const rmpc_control *c, double time_s, const rmpc_output *out)
{
    const rmpc_handle *h = &c->handle;
    const rmpc_onboard *o = &h->onboard;
    const rmpc_timetable *timetable = &o->timetable;
    const rmpc_tolerances tolerated = {HUGE_VAL, ALERTED_LATE_S * o->driver.leniency};
    const rmpc_envelope_rules rules = rmpc_onboard_full_brake_rules(o);
    const rmpc_motion ahead = rmpc_motion_ahead(o, &h->estimator.motion);
    int alerts = rmpc_foresee(&o->line, timetable, &rules,
                              (rmpc_fix){time_s, ahead.position_m, ahead.speed_mps}, tolerated);
    if (h->driving.choice < 0) return alerts;
    const double room_m =
        timetable->at_signal ? timetable->authority.margin_m : ALERTED_OVERRUN_M * o->driver.leniency;
    if (rmpc_guard_overrun_m(o, &h->estimator, &h->driving, o->cadence.shortest_s) > room_m)
        alerts |= RMPC_ALERT_WILL_OVERRUN;
    const double due_s = stop_ahead(timetable)->arrival_s;
    if (!timetable->at_signal && due_s > 0 && out->arrival_s > due_s + tolerated.late_s)
        alerts |= RMPC_ALERT_WILL_BE_LATE;
    return alerts;
}

int rmpc_control_repeat(rmpc_control *c, const rmpc_input *in, rmpc_output *out)
{
    rmpc_onboard *onboard = &c->handle.onboard;
    const rmpc_clock *clock = &c->shared->clock;
    rmpc_cadence_observe(&onboard->cadence, &onboard->settings, clock->tick_s);
    out->next_step_s =
        rmpc_cadence_ask(&onboard->cadence, &onboard->settings, clock->wait_s - clock->elapsed_s);
    out->change_in_s = greater(out->change_in_s - clock->tick_s, 0);
    out->change_in_m = greater(out->change_in_m - clock->tick_s * greater(in->speed_mps, 0), 0);
    return 1;
}

rmpc_error rmpc_set_other_trains(rmpc_controller *controller, const rmpc_power_plan *others)
{
    if (!controller || !power_plan_is_valid(others)) return RMPC_ERROR_ARGUMENT;
    rmpc_other_load *load = &controller->control->switching.others;
    load->start_s = others->start_s;
    for (int slot = 0; slot < RMPC_POWER_SLOTS; slot++)
        load->energy[slot + 1] =
            load->energy[slot] + (others->power_w[slot] + MODEL_AUXILIARY_W) / MODEL_INERTIA_KG;
    return RMPC_ERROR_NONE;
}

rmpc_error rmpc_get_power_plan(const rmpc_controller *controller, double time_s, double position_m,
                               rmpc_power_plan *plan)
{
    if (!controller || !plan || !within(time_s, -1e10, 1e10) || !within(position_m, 0, LONGEST_ROUTE_M))
        return RMPC_ERROR_ARGUMENT;
    const rmpc_control *c = controller->control;
    const rmpc_onboard *o = &c->handle.onboard;
    const rmpc_timetable *timetable = &o->timetable;
    const rmpc_stop *stop = stop_ahead(timetable);
    power_plan_begin(plan, time_s);
    power_plan_add(plan, time_s, time_s + RMPC_POWER_SLOTS, MODEL_AUXILIARY_W * RMPC_POWER_SLOTS);
    plan->braking = controller->decided && controller->output.mode >= RMPC_MODE_ELECTRIC_BRAKE;
    double departure_s = time_s;
    if (timetable->standing) departure_s = greater(timetable->departure_s, time_s);
    else if (timetable->leg >= 0) {
        power_plan_merge(plan, &c->switching.own);
        departure_s = greater(controller->output.arrival_s, stop->arrival_s) + stop->dwell_s;
    }
    rmpc_sketch_legs(o, timetable->leg < 0 ? position_m : stop->position_m, departure_s, plan);
    return RMPC_ERROR_NONE;
}

rmpc_status rmpc_control_step(rmpc_control *c, const rmpc_input *in, rmpc_output *out)
{
    if (c->shared->verdict == READING_BAD) return brake_blind(c, out);
    rmpc_handle *h = &c->handle;
    estimate(c, in);
    rmpc_status status = keep_timetable(c, in->time_s);
    if (status != RMPC_STATUS_OK && !passes_end(&h->onboard.timetable)) {
        stand(c, in, status, out);
        /* The hold is given early by the delay, but a train that still rolls has not arrived. */
        if (in->speed_mps > ROLLING_MPS) status = RMPC_STATUS_OK;
    } else {
        rmpc_decision decision = decide(c, in, out);
        if (decision.choice < 0) { /* coast if that is safe; the guard still brakes for limits and the stop */
            const int coasts =
                h->estimator.motion.speed_mps > ROLLING_MPS && rmpc_handle_may(h, h->onboard.coast);
            decision =
                (rmpc_decision){coasts ? h->onboard.coast : rmpc_handle_towards_braking(h), HUGE_VAL, 0, 1};
            status = RMPC_STATUS_SOLVER_FAILED;
        }
        drive(c, in, &decision, out);
    }
    c->shared->alerts |= foreseen_alerts(c, in->time_s, out);
    if (h->estimator.forces == FORCES_DOUBTED) c->shared->alerts |= RMPC_ALERT_DOUBTFUL_SENSOR;
    return status;
}
