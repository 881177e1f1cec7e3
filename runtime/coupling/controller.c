/* One unit's step: checks, the leader's or the follower's law, the guards, the command and the message. */
#include <string.h>

#include "common/control.h"
#include "coupling/guard.h"
#include "coupling/law.h"
#include "coupling/leader.h"
#include "coupling/rates.h"
#include "coupling/speeds.h"

struct rmpc_control {
    rmpc_shared *shared;
    rmpc_onboard onboard;
    rmpc_leader leader;
    rmpc_view view;
    rmpc_speeds speeds;
    rmpc_law *law;
    rmpc_state own; /* as the model expects it at the next step */
    double plan[STEPS];
    rmpc_mode mode;
    double releasing_s; /* left until the emergency brake is off */
    int started, bad_steps;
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
    if (!c || !rmpc_onboard_init(&c->onboard, pool, route, settings) ||
        (leads(&c->onboard) ? !rmpc_leader_init(&c->leader, pool, &c->onboard, route)
                            : !(c->law = rmpc_law_create(pool, settings))))
        return NULL;
    c->shared = shared;
    shared->line = &c->onboard.line;
    shared->timetable = leads(&c->onboard) ? &c->leader.profile.timetable : NULL;
    shared->behind_m = leads(&c->onboard) ? 0 : LONGEST_SET_M;
    shared->clock.step_s = RMPC_STEP_S;
    return c;
}

void rmpc_control_reset(rmpc_control *c)
{
    if (leads(&c->onboard)) rmpc_leader_reset(&c->leader);
    memset(&c->own, 0, sizeof c->own);
    memset(c->plan, 0, sizeof c->plan);
    c->onboard.rate_mps2 = c->onboard.settings.own.rate_mps2;
    c->onboard.bias_mps2 = c->releasing_s = 0;
    c->mode = RMPC_MODE_HOLDING;
    c->started = c->bad_steps = c->view.steps = c->speeds.steps = 0;
}

double rmpc_control_speed(const rmpc_control *c, const rmpc_input *in)
{
    const int possible =
        within(in->acceleration_mps2, -20, 20) && within(in->test_jerk_mps3, -20, 20) &&
        (leads(&c->onboard) || (within(in->gap_m, -1e4, 1e7) && within(in->ahead_speed_mps, -2, 200)));
    return possible ? in->speed_mps : NAN;
}

/* Take the measured state, and learn from the acceleration that the model missed. */
static rmpc_state observe(rmpc_control *c, const rmpc_input *in)
{
    const int moving = in->speed_mps > 0.1;
    const int rolling = c->started && moving && c->mode != RMPC_MODE_EMERGENCY;
    const double missed = rolling ? c->own.acceleration_mps2 - in->acceleration_mps2 : 0;
    const double lag_share = 1 - exp(-RMPC_STEP_S / c->onboard.settings.own.lag_s);
    c->onboard.bias_mps2 =
        clamp(c->onboard.bias_mps2 + missed / lag_share * RMPC_STEP_S /
                                         greater(UNIT_LEARNING_S, 4 * c->onboard.settings.own.lag_s),
              -UNIT_BIAS_MPS2, UNIT_BIAS_MPS2);
    if (!c->started && c->mode == RMPC_MODE_HOLDING && moving) /* a rolling start, with no jolt */
        c->own.force_mps2 = clamp(in->acceleration_mps2, c->onboard.settings.min_force_mps2,
                                  c->onboard.settings.max_force_mps2);
    c->started = 1;
    return (rmpc_state){in->position_m, in->speed_mps, in->acceleration_mps2, c->own.force_mps2};
}

/* The feedback linearisation: the force, held over the step, that gives the model's next acceleration. */
static void actuate(const rmpc_control *c, const rmpc_state *own, double jerk_mps3, rmpc_output *out)
{
    const rmpc_onboard *onboard = &c->onboard;
    const rmpc_settings *s = &onboard->settings;
    const double lead_s = RMPC_STEP_S / (1 - exp(-RMPC_STEP_S / s->own.lag_s));
    const double speed_mps = greater(own->speed_mps + lead_s * own->acceleration_mps2, 0);
    const double load =
        onboard->bias_mps2 + rmpc_total_resistance(&onboard->line, &s->own,
                                                   own->position_m + lead_s * own->speed_mps, speed_mps, 0);
    const int holding = c->mode == RMPC_MODE_HOLDING;
    const double force_n =
        s->inertia_kg * (holding ? -UNIT_HOLD_MPS2 - fabs(load)
                                 : own->force_mps2 + jerk_mps3 * (lead_s - s->own.lag_s) + load);
    const double dynamic_n =
        holding && s->air_brake_n > 0 ? 0 : rmpc_onboard_effort_n(onboard, s->dynamic_brake_n, speed_mps);
    out->drive_n = clamp(force_n, -dynamic_n, rmpc_onboard_effort_n(onboard, s->traction_n, own->speed_mps));
    out->air_brake_n = clamp(out->drive_n - force_n, 0, s->air_brake_n);
}

/* Plan to bring the force to a value as fast as the limits allow, and keep it there. */
static void plan_towards(rmpc_control *c, const rmpc_state *own, double force_mps2)
{
    rmpc_state state = *own;
    for (int k = 0; k < STEPS; k++) {
        c->plan[k] = rmpc_guard_limited(&c->onboard, &state, (force_mps2 - state.force_mps2) / RMPC_STEP_S);
        state.force_mps2 += RMPC_STEP_S * c->plan[k];
    }
}

static void brake(rmpc_control *c, const rmpc_state *own, rmpc_mode mode)
{
    plan_towards(c, own, c->onboard.settings.min_force_mps2);
    c->mode = mode;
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
    return own->speed_mps >= REST_MPS && !rmpc_guard_emergency_can_wait(&c->onboard, &c->view, c->plan[0]);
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
    c->releasing_s = c->mode == RMPC_MODE_EMERGENCY ? RELEASE_S : greater(c->releasing_s - RMPC_STEP_S, 0);
    out->mode = c->mode;
    out->message = (rmpc_message){time_s, own.acceleration_mps2, own.force_mps2,
                                  {0},    onboard->rate_mps2,    c->mode == RMPC_MODE_EMERGENCY};
    memcpy(out->message.jerk_mps3, c->plan, sizeof c->plan);
    c->own = advanced(&own, c->plan[0], onboard->settings.own.lag_s);
    if (c->own.speed_mps < 0) c->own.speed_mps = 0;
}

/* Run on by the model under the service brake. The safety distance allows for that only up to the timeout. */
static rmpc_status step_unseeing(rmpc_control *c, rmpc_output *out)
{
    const int too_long = c->bad_steps * RMPC_STEP_S >= c->onboard.settings.message_timeout_s - 1e-6;
    c->bad_steps += !too_long;
    c->view.steps = c->speeds.steps = 0;
    brake(c, &c->own, too_long || c->mode == RMPC_MODE_EMERGENCY ? RMPC_MODE_EMERGENCY : RMPC_MODE_GUARDED);
    send(c, 0, c->own, out);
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

rmpc_status rmpc_control_step(rmpc_control *c, const rmpc_input *given, rmpc_output *out)
{
    const rmpc_verdict verdict = c->shared->verdict;
    rmpc_onboard_refresh(&c->onboard);
    if (verdict == READING_BAD) return step_unseeing(c, out);
    if (verdict == READING_ANEW) {
        c->started = c->view.steps = c->speeds.steps = 0;
        if (leads(&c->onboard)) rmpc_leader_relocate(&c->leader, given->time_s, given->position_m);
    }
    rmpc_input in = *given;
    if (!isfinite(in.from_ahead.sent_s) ||
        !message_in_range(&in.from_ahead)) /* garbled, so it counts as none */
        memset(&in.from_ahead, 0, sizeof in.from_ahead);
    rmpc_speeds_filter(&c->speeds, &c->view, &in);

    rmpc_onboard *onboard = &c->onboard;
    const rmpc_state own = observe(c, &in);
    const int at_rest = own.speed_mps < REST_MPS;
    const int stopping = c->mode == RMPC_MODE_EMERGENCY && !at_rest && !c->bad_steps;
    c->bad_steps = 0;
    rmpc_status status = RMPC_STATUS_OK;
    int resting;
    if (leads(onboard)) {
        status = rmpc_leader_step(&c->leader, onboard, in.time_s, &own, c->plan, &resting);
        c->mode = RMPC_MODE_LEADING;
    } else {
        resting = follow(c, &in, &own, &status, out);
    }
    c->plan[0] = rmpc_guard_limited(onboard, &own, c->plan[0] + in.test_jerk_mps3);
    if (onboard->settings.guard &&
        !(rmpc_guard_speed_holds(onboard, &own, c->plan[0]) &&
          (leads(onboard) || rmpc_guard_distance_holds(onboard, &c->view, c->plan[0]))))
        brake(c, &own, RMPC_MODE_GUARDED);

    if (stopping || must_stop(c, &in, &own)) c->mode = RMPC_MODE_EMERGENCY;
    else if (at_rest && (resting || c->releasing_s > 0 || own.force_mps2 + RMPC_STEP_S * c->plan[0] < 0))
        c->mode = RMPC_MODE_HOLDING;
    if (c->mode == RMPC_MODE_LEADING || c->mode == RMPC_MODE_FOLLOWING)
        rmpc_rates_adjust(onboard, in.behind_rate_mps2);
    send(c, in.time_s, own, out);
    return status == RMPC_STATUS_OK && !leads(onboard) && c->mode == RMPC_MODE_HOLDING ? RMPC_STATUS_STANDING
                                                                                       : status;
}
