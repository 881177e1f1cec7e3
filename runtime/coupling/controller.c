/* One unit's step: checks, the leader's or the follower's law, the guards, the command and the message. */
#include <string.h>

#include "common/control.h"
#include "coupling/alerts.h"
#include "coupling/grip.h"
#include "coupling/guard.h"
#include "coupling/law.h"
#include "coupling/leader.h"
#include "coupling/observer.h"
#include "coupling/rates.h"
#include "coupling/speeds.h"

struct rmpc_control {
    rmpc_shared *shared;
    rmpc_onboard onboard;
    rmpc_leader leader;
    rmpc_view view;
    rmpc_speeds speeds;
    rmpc_observer observer;
    rmpc_grip grip;
    rmpc_law *law;
    /* Of the last decision: */
    rmpc_state own;
    double plan[STEPS];
    rmpc_output command;
    rmpc_mode mode;
    double begun_s;     /* since the emergency stop began */
    double releasing_s; /* left until the emergency brake is off */
    double unseeing_s;  /* since the first of the bad inputs, by the next decision */
};

static const char *units_fault(const rmpc_settings *s)
{
    if (s->q[0] < 1e-6) return "settings.q must begin with a weight above 0";
    if (!rmpc_unit_valid(&s->own)) return "settings.own is not a valid unit";
    if (s->ahead.length_m != 0 && !rmpc_unit_valid(&s->ahead)) return "settings.ahead is not a valid unit";
    return s->behind.length_m == 0 || rmpc_unit_valid(&s->behind) ? NULL
                                                                  : "settings.behind is not a valid unit";
}

rmpc_control *rmpc_control_create(rmpc_shared *shared, const rmpc_route *route, const rmpc_settings *settings)
{
    rmpc_pool *pool = shared->pool;
    const char *fault = units_fault(settings);
    if (fault) return refused(shared, RMPC_ERROR_SETTINGS, fault);
    rmpc_control *c = rmpc_pool_take(pool, 1, sizeof *c);
    if (!c || !rmpc_onboard_init(&c->onboard, pool, route, settings, &shared->options) ||
        (leads(&c->onboard) ? !rmpc_leader_init(&c->leader, pool, &c->onboard, route)
                            : !(c->law = rmpc_law_create(pool, settings))))
        return NULL;
    c->shared = shared;
    shared->line = &c->onboard.line;
    shared->timetable = leads(&c->onboard) ? &c->leader.timetable : NULL;
    shared->behind_m = leads(&c->onboard) ? 0 : LONGEST_SET_M;
    shared->clock.step_s = RMPC_STEP_S;
    return c;
}

void rmpc_control_reset(rmpc_control *c)
{
    if (leads(&c->onboard)) rmpc_leader_reset(&c->leader);
    c->own = (rmpc_state){0};
    c->observer = (rmpc_observer){0};
    c->grip = (rmpc_grip){0};
    memset(&c->command, 0, sizeof c->command);
    memset(c->plan, 0, sizeof c->plan);
    c->onboard.rate_mps2 = c->onboard.settings.own.rate_mps2;
    c->onboard.bias_mps2 = c->begun_s = c->releasing_s = c->unseeing_s = 0;
    c->mode = RMPC_MODE_HOLDING;
    c->view.steps = c->view.age.heard = c->speeds.steps = 0;
}

double rmpc_control_speed(const rmpc_control *c, const rmpc_input *in)
{
    const int possible =
        within(in->acceleration_mps2, -20, 20) && within(in->test_jerk_mps3, -20, 20) &&
        (leads(&c->onboard) || (within(in->gap_m, -1e4, 1e7) && within(in->ahead_speed_mps, -2, 200)));
    return possible ? in->speed_mps : NAN;
}

/* Check and filter the input, and learn from it what the drives and the rail give. */
static rmpc_state observe(rmpc_control *c, rmpc_input *in)
{
    rmpc_onboard *onboard = &c->onboard;
    if (!isfinite(in->from_ahead.sent_s) || !message_in_range(&in->from_ahead))
        memset(&in->from_ahead, 0, sizeof in->from_ahead); /* garbled, so it counts as none */
    const int rolling_start =
        !c->observer.started && c->mode == RMPC_MODE_HOLDING && in->speed_mps > UNIT_MOVING_MPS;
    rmpc_observer_check(&c->observer, onboard, in);
    rmpc_speeds_filter(&c->speeds, &c->view, onboard->elapsed_s, in);
    rmpc_state own = rmpc_observer_state(&c->observer, onboard, in, c->mode != RMPC_MODE_EMERGENCY);
    const int slipping =
        c->mode == RMPC_MODE_EMERGENCY
            ? rmpc_grip_watch_emergency(&c->grip, onboard, &own, c->unseeing_s > 0 ? 0 : c->begun_s,
                                        c->observer.estimating)
            : rmpc_grip_watch(&c->grip, onboard, &own, &c->command);
    if (slipping) onboard->bias_mps2 = 0; /* it has grown for nothing */
    if (slipping || rolling_start)        /* go on with no jolt */
        own.force_mps2 =
            clamp(own.acceleration_mps2, onboard->settings.min_force_mps2, onboard->settings.max_force_mps2);
    return own;
}

/* The feedback linearisation: the force, held until the next decision, that gives the model's next
 * acceleration. */
static void actuate(const rmpc_control *c, const rmpc_state *own, double jerk_mps3, rmpc_output *out)
{
    const rmpc_onboard *onboard = &c->onboard;
    const rmpc_settings *s = &onboard->settings;
    const double lead_s = onboard->interval_s / (1 - exp(-onboard->interval_s / s->own.lag_s));
    const double speed_mps = greater(own->speed_mps + lead_s * own->acceleration_mps2, 0);
    const double load =
        onboard->bias_mps2 + rmpc_total_resistance(&onboard->line, &s->own,
                                                   own->position_m + lead_s * own->speed_mps, speed_mps, 0);
    const int holding = c->mode == RMPC_MODE_HOLDING;
    const double force_n =
        s->inertia_kg * (holding ? -UNIT_HOLD_MPS2 - fabs(load)
                                 : own->force_mps2 + jerk_mps3 * (lead_s - s->own.lag_s) + load);
    const double dynamic_n = holding && s->air_brake_n > 0 ? 0
                                                           : rmpc_onboard_drive_n(onboard, s->dynamic_brake_n,
                                                                                  own->position_m, speed_mps);
    out->drive_n = clamp(force_n, -dynamic_n,
                         rmpc_onboard_drive_n(onboard, s->traction_n, own->position_m, own->speed_mps));
    if (c->grip.probe_mps2 > 0) out->drive_n = lesser(out->drive_n, s->inertia_kg * c->grip.probe_mps2);
    out->air_brake_n = clamp(out->drive_n - force_n, 0, s->air_brake_n);
}

/* Plan to bring the force to a value as fast as the limits allow, and keep it there. */
static void plan_towards(rmpc_control *c, const rmpc_state *own, double force_mps2)
{
    rmpc_state state = *own;
    for (int k = 0; k < STEPS; k++) {
        c->plan[k] = rmpc_guard_limited(&c->onboard, &state, (force_mps2 - state.force_mps2) / RMPC_STEP_S,
                                        RMPC_STEP_S);
        state.force_mps2 += RMPC_STEP_S * c->plan[k];
    }
}

static void brake(rmpc_control *c, const rmpc_state *own, rmpc_mode mode)
{
    plan_towards(c, own, c->onboard.settings.min_force_mps2);
    c->plan[0] = rmpc_guard_limited(&c->onboard, own, -HUGE_VAL, c->onboard.interval_s);
    c->mode = mode;
}

/* An emergency stop lasts until the unit is at rest, unless it was made for want of inputs. */
static int is_stopping(const rmpc_control *c, const rmpc_state *own)
{
    return c->mode == RMPC_MODE_EMERGENCY && own->speed_mps >= REST_MPS && c->unseeing_s == 0;
}

/* Returns whether the follower should be at rest. */
static int follow(rmpc_control *c, const rmpc_input *in, const rmpc_state *own, rmpc_status *status,
                  rmpc_output *out)
{
    rmpc_view *view = &c->view;
    rmpc_view_update(view, &c->onboard, in, own, c->plan,
                     c->mode == RMPC_MODE_FOLLOWING || c->mode == RMPC_MODE_BLIND);
    out->safety_distance_m = view->safety_m;
    memcpy(out->state, view->x, sizeof out->state);
    const double coming_m =
        view->x[SPACING] - view->aim_m + view->ahead[STEPS / 2].position_m - view->ahead->position_m;
    const int resting = coming_m < (c->mode == RMPC_MODE_HOLDING ? STIRRED_M : SETTLED_M);

    memset(c->plan, 0, sizeof c->plan);
    if (is_stopping(c, own)) return resting;
    out->solver_iterations = rmpc_law_step(c->law, &c->onboard, view, in->time_s, c->plan);
    c->mode = view->blind ? RMPC_MODE_BLIND : RMPC_MODE_FOLLOWING;
    for (int k = 0; k < STEPS; k++) {
        if (!isfinite(c->plan[k])) out->solver_iterations = -1;
        c->plan[k] = clamp(c->plan[k], -c->onboard.settings.max_jerk_mps3, c->onboard.settings.max_jerk_mps3);
    }
    if (out->solver_iterations < 0) {
        out->solver_iterations = 0;
        *status = RMPC_STATUS_SOLVER_FAILED;
        brake(c, own, RMPC_MODE_GUARDED);
    }
    return resting;
}

static int must_stop(const rmpc_control *c, const rmpc_input *in, const rmpc_state *own)
{
    if (in->emergency) return 1;
    if (leads(&c->onboard)) return 0;
    if (in->from_ahead.emergency) return 1;
    return own->speed_mps >= REST_MPS &&
           !rmpc_guard_emergency_can_wait(&c->onboard, &c->view, *own, c->plan[0]);
}

static void send(rmpc_control *c, double time_s, rmpc_state own, rmpc_output *out)
{
    const rmpc_onboard *onboard = &c->onboard;
    if (c->mode == RMPC_MODE_HOLDING) own.acceleration_mps2 = own.force_mps2 = 0;
    if (c->mode == RMPC_MODE_EMERGENCY)
        own.force_mps2 = own.speed_mps < REST_MPS ? 0 : onboard->settings.min_force_mps2;
    if (c->mode == RMPC_MODE_HOLDING || c->mode == RMPC_MODE_EMERGENCY) memset(c->plan, 0, sizeof c->plan);
    if (c->mode == RMPC_MODE_EMERGENCY) out->air_brake_n = onboard->settings.air_brake_n;
    else actuate(c, &own, c->plan[0], out);
    if (c->mode == RMPC_MODE_EMERGENCY) c->releasing_s = RELEASE_S;
    out->mode = c->mode;
    out->adhesion = line_adhesion(&onboard->line, own.speed_mps);
    out->message = (rmpc_message){time_s, own.acceleration_mps2, own.force_mps2,
                                  {0},    onboard->rate_mps2,    c->mode == RMPC_MODE_EMERGENCY};
    memcpy(out->message.jerk_mps3, c->plan, sizeof c->plan);
    c->own = own;
    c->command = *out;
}

/* Run on by the model under the service brake, for as long as the last good readings show that to be safe,
 * and at most up to the timeout. */
static rmpc_status step_unseeing(rmpc_control *c, rmpc_output *out)
{
    rmpc_onboard *onboard = &c->onboard;
    const rmpc_state own = c->observer.expected;
    const double interval_s = greater(onboard->interval_s, c->shared->clock.elapsed_s);
    const int slow = interval_s > SLOWEST_TICK_STEPS * RMPC_STEP_S;
    const int follows = !leads(onboard) && c->observer.started && own.speed_mps >= REST_MPS;
    const int stopping = c->mode == RMPC_MODE_EMERGENCY ||
                         c->unseeing_s >= onboard->settings.message_timeout_s - 1e-6 ||
                         (follows && (slow || !rmpc_guard_emergency_can_wait(onboard, &c->view, own, 0)));
    c->unseeing_s += interval_s;
    c->view.steps = c->speeds.steps = 0;
    c->observer.speed_mps = 0;
    brake(c, &own, stopping ? RMPC_MODE_EMERGENCY : RMPC_MODE_GUARDED);
    send(c, 0, own, out);
    out->message.rate_mps2 = 0; /* it has no time to go by, so only its emergency counts */
    return RMPC_STATUS_BAD_INPUT;
}

void rmpc_control_brake(rmpc_output *out)
{
    out->mode = RMPC_MODE_EMERGENCY;
    out->message.emergency = 1;
}

int rmpc_control_repeat(rmpc_control *c, const rmpc_input *in, rmpc_output *out)
{
    (void)out;
    return c->mode == RMPC_MODE_EMERGENCY ||
           !(in->emergency || (!leads(&c->onboard) && in->from_ahead.emergency));
}

/* Bring the last decision up to now. */
static void catch_up(rmpc_control *c)
{
    rmpc_onboard *onboard = &c->onboard;
    const rmpc_shared *shared = c->shared;
    onboard->elapsed_s =
        clamp(shared->clock.elapsed_s, SHORTEST_ELAPSED_S, LONGEST_ELAPSED_STEPS * RMPC_STEP_S);
    onboard->interval_s = shared->clock.interval_s;
    c->begun_s = c->mode == RMPC_MODE_EMERGENCY ? c->begun_s + onboard->elapsed_s : 0;
    c->releasing_s = greater(c->releasing_s - onboard->elapsed_s, 0);
    rmpc_state *expected = &c->observer.expected;
    *expected = advanced_by(&c->own, c->plan[0], onboard->settings.own.lag_s, onboard->elapsed_s);
    expected->speed_mps = greater(expected->speed_mps, 0);
    if (shared->verdict == READING_ANEW)
        c->observer.started = c->view.steps = c->view.age.heard = c->speeds.steps = 0;
    if (leads(onboard) && shared->corrected_m != 0) rmpc_leader_correct(&c->leader, shared->corrected_m);
}

rmpc_status rmpc_control_step(rmpc_control *c, const rmpc_input *given, rmpc_output *out)
{
    rmpc_onboard *onboard = &c->onboard;
    catch_up(c);
    if (c->shared->verdict == READING_BAD) return step_unseeing(c, out);
    if (c->shared->verdict == READING_ANEW && leads(onboard))
        rmpc_leader_relocate(&c->leader, given->time_s, given->position_m);
    rmpc_input in = *given;
    const rmpc_state own = observe(c, &in);
    rmpc_onboard_refresh(onboard);
    const int at_rest = own.speed_mps < REST_MPS;
    const int stopping = is_stopping(c, &own);
    rmpc_status status = RMPC_STATUS_OK;
    int resting;
    if (leads(onboard)) {
        status = rmpc_leader_step(&c->leader, onboard, in.time_s, &own, c->plan, &resting);
        c->mode = RMPC_MODE_LEADING;
    } else {
        resting = follow(c, &in, &own, &status, out);
    }
    c->plan[0] = rmpc_guard_limited(onboard, &own, c->plan[0] + in.test_jerk_mps3, onboard->interval_s);
    if (onboard->settings.guard &&
        !(rmpc_guard_speed_holds(onboard, &own, c->plan[0]) &&
          (leads(onboard) || rmpc_guard_distance_holds(onboard, &c->view, c->plan[0]))))
        brake(c, &own, RMPC_MODE_GUARDED);

    if (stopping || must_stop(c, &in, &own)) c->mode = RMPC_MODE_EMERGENCY;
    else if (at_rest &&
             (resting || c->releasing_s > 0 || own.force_mps2 + onboard->interval_s * c->plan[0] < 0))
        c->mode = RMPC_MODE_HOLDING;
    if (c->mode == RMPC_MODE_LEADING || c->mode == RMPC_MODE_FOLLOWING)
        rmpc_rates_adjust(onboard, in.behind_rate_mps2);
    c->unseeing_s = 0;
    send(c, in.time_s, own, out);
    c->shared->alerts =
        leads(onboard)
            ? rmpc_leader_alerts(&c->leader, onboard, in.time_s, &own)
            : rmpc_follower_alerts(&c->view, onboard, c->mode == RMPC_MODE_EMERGENCY ? c->begun_s : -1);
    if (c->observer.doubting) c->shared->alerts |= RMPC_ALERT_DOUBTFUL_SENSOR;
    return status == RMPC_STATUS_OK && !leads(onboard) && c->mode == RMPC_MODE_HOLDING ? RMPC_STATUS_STANDING
                                                                                       : status;
}
