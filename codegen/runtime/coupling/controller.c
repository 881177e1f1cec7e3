/* One unit's step: checks, the leader's or the follower's law, the guards, the command and the message. */
#include <stdlib.h>
#include <string.h>

#include "guard.h"
#include "law.h"
#include "leader.h"
#include "monitor.h"
#include "rates.h"
#include "speeds.h"

#define REST_MPS 0.02
#define SETTLED_M 0.1 /* a follower at rest stays so while its spacing error is below this, */
#define STIRRED_M 0.3 /* and once held, below this */
#define LONGEST_SET_M 1e6
#define HOLD_MPS2 0.1
#define RELEASE_S 3.0
#define LEARNING_S 2.0
#define LARGEST_BIAS_MPS2 0.5

struct rmpc_controller {
    rmpc_world world;
    rmpc_leader leader;
    rmpc_view view;
    rmpc_monitor monitor;
    rmpc_speeds speeds;
    rmpc_law *law;
    rmpc_state own; /* as the model expects it at the next step */
    double plan[STEPS];
    rmpc_mode mode;
    double releasing_s; /* left until the emergency brake is off */
    int started, bad_steps;
};

rmpc_controller *rmpc_create(const rmpc_route *route, const rmpc_settings *settings)
{
    if (!route || !settings) return NULL;
    rmpc_controller *c = calloc(1, sizeof *c);
    if (!c) return NULL;
    if (rmpc_world_init(&c->world, route, settings) &&
        (leads(&c->world) ? rmpc_leader_init(&c->leader, &c->world, route)
                          : !!(c->law = rmpc_law_create(settings)))) {
        rmpc_monitor_init(&c->monitor, route, leads(&c->world) ? 0 : LONGEST_SET_M);
        rmpc_reset(c);
        return c;
    }
    rmpc_free(c);
    return NULL;
}

void rmpc_reset(rmpc_controller *c)
{
    if (!c) return;
    rmpc_leader_reset(&c->leader);
    rmpc_monitor_reset(&c->monitor);
    memset(&c->own, 0, sizeof c->own);
    memset(c->plan, 0, sizeof c->plan);
    c->world.rate_mps2 = c->world.settings.own.rate_mps2;
    c->world.bias_mps2 = c->releasing_s = 0;
    c->mode = RMPC_MODE_HOLDING;
    c->started = c->bad_steps = c->view.steps = c->speeds.steps = 0;
}

size_t rmpc_memory_bytes(const rmpc_controller *c)
{
    if (!c) return 0;
    return sizeof *c + (size_t)c->world.line.count * sizeof(rmpc_stretch) + c->world.ceiling.bytes +
           c->leader.envelope.bytes + (size_t)c->leader.target_count * sizeof(rmpc_point) +
           (c->law ? rmpc_law_bytes(c->law) : 0);
}

void rmpc_free(rmpc_controller *c)
{
    if (!c) return;
    if (c->law) rmpc_law_free(c->law);
    rmpc_leader_free(&c->leader);
    rmpc_world_free(&c->world);
    free(c);
}

static rmpc_verdict checked(rmpc_controller *c, const rmpc_input *in)
{
    const int possible =
        in && within(in->acceleration_mps2, -20, 20) && within(in->test_jerk_mps3, -20, 20) &&
        (leads(&c->world) || (within(in->gap_m, -1e4, 1e7) && within(in->ahead_speed_mps, -2, 200)));
    return possible ? rmpc_monitor_check(&c->monitor, in->time_s, in->position_m, in->speed_mps)
                    : READING_BAD;
}

/* A garbled message counts as none. */
static int message_valid(const rmpc_message *m)
{
    int valid = isfinite(m->sent_s) && within(m->acceleration_mps2, -20, 20) &&
                within(m->force_mps2, -20, 20) && within(m->rate_mps2, 0, 10);
    for (int k = 0; k < STEPS; k++) valid &= within(m->jerk_mps3[k], -20, 20);
    return valid;
}

/* Take the measured state, and learn from the acceleration that the model missed. */
static rmpc_state observe(rmpc_controller *c, const rmpc_input *in)
{
    const int rolling = c->started && in->speed_mps > 0.1 && c->mode != RMPC_MODE_EMERGENCY;
    const double missed = rolling ? c->own.acceleration_mps2 - in->acceleration_mps2 : 0;
    const double lag_share = 1 - exp(-RMPC_STEP_S / c->world.settings.own.lag_s);
    c->world.bias_mps2 = clamp(c->world.bias_mps2 + missed / lag_share * RMPC_STEP_S /
                                                        greater(LEARNING_S, 4 * c->world.settings.own.lag_s),
                               -LARGEST_BIAS_MPS2, LARGEST_BIAS_MPS2);
    c->started = 1;
    return (rmpc_state){in->position_m, in->speed_mps, in->acceleration_mps2, c->own.force_mps2};
}

/* The feedback linearisation: the force, held over the step, that gives the model's next acceleration. */
static void actuate(const rmpc_controller *c, const rmpc_state *own, double jerk_mps3, rmpc_output *out)
{
    const rmpc_world *world = &c->world;
    const rmpc_settings *s = &world->settings;
    const double lead_s = RMPC_STEP_S / (1 - exp(-RMPC_STEP_S / s->own.lag_s));
    const double speed_mps = greater(own->speed_mps + lead_s * own->acceleration_mps2, 0);
    const double against =
        world->bias_mps2 +
        rmpc_against(&world->line, &s->own, own->position_m + lead_s * own->speed_mps, speed_mps, 0);
    const int holding = c->mode == RMPC_MODE_HOLDING;
    const double force_n =
        s->inertia_kg * (holding ? -HOLD_MPS2 - fabs(against)
                                 : own->force_mps2 + jerk_mps3 * (lead_s - s->own.lag_s) + against);
    const double dynamic_n =
        holding && s->air_brake_n > 0 ? 0 : rmpc_world_effort_n(world, s->dynamic_brake_n, speed_mps);
    out->drive_n = clamp(force_n, -dynamic_n, rmpc_world_effort_n(world, s->traction_n, own->speed_mps));
    out->air_brake_n = clamp(out->drive_n - force_n, 0, s->air_brake_n);
}

/* Plan to bring the force to a value as fast as the limits allow, and keep it there. */
static void plan_towards(rmpc_controller *c, const rmpc_state *own, double force_mps2)
{
    rmpc_state state = *own;
    for (int k = 0; k < STEPS; k++) {
        c->plan[k] = rmpc_guard_limited(&c->world, &state, (force_mps2 - state.force_mps2) / RMPC_STEP_S);
        state.force_mps2 += RMPC_STEP_S * c->plan[k];
    }
}

static void brake(rmpc_controller *c, const rmpc_state *own, rmpc_mode mode)
{
    plan_towards(c, own, c->world.settings.min_force_mps2);
    c->mode = mode;
}

/* Returns whether the follower should be at rest. */
static int follow(rmpc_controller *c, const rmpc_input *in, const rmpc_state *own, rmpc_status *status,
                  rmpc_output *out)
{
    rmpc_view *view = &c->view;
    rmpc_view_update(view, &c->world, in, own, c->plan,
                     c->mode == RMPC_MODE_FOLLOWING || c->mode == RMPC_MODE_BLIND);
    out->safety_distance_m = view->safety_m;
    memcpy(out->state, view->x, sizeof out->state);
    const double coming_m =
        view->x[SPACING] - view->aim_m + view->ahead[STEPS / 2].position_m - view->ahead->position_m;
    const int resting = coming_m < (c->mode == RMPC_MODE_HOLDING ? STIRRED_M : SETTLED_M);

    memset(c->plan, 0, sizeof c->plan);
    out->solver_iterations = rmpc_law_step(c->law, &c->world, view, in->time_s, c->plan);
    c->mode = view->blind ? RMPC_MODE_BLIND : RMPC_MODE_FOLLOWING;
    for (int k = 0; k < STEPS; k++) {
        if (!isfinite(c->plan[k])) out->solver_iterations = -1;
        c->plan[k] = clamp(c->plan[k], -c->world.settings.max_jerk_mps3, c->world.settings.max_jerk_mps3);
    }
    if (out->solver_iterations < 0) {
        out->solver_iterations = 0;
        *status = RMPC_STATUS_SOLVER_FAILED;
        brake(c, own, RMPC_MODE_GUARDED);
    }
    return resting;
}

static int must_stop(const rmpc_controller *c, const rmpc_input *in, const rmpc_state *own)
{
    if (in->emergency) return 1;
    if (leads(&c->world)) return 0;
    if (in->from_ahead.emergency) return 1;
    return own->speed_mps >= REST_MPS && !rmpc_guard_emergency_can_wait(&c->world, &c->view, c->plan[0]);
}

static void send(rmpc_controller *c, double time_s, rmpc_state own, rmpc_output *out)
{
    const rmpc_world *world = &c->world;
    if (c->mode == RMPC_MODE_HOLDING) own.acceleration_mps2 = own.force_mps2 = 0;
    if (c->mode == RMPC_MODE_EMERGENCY)
        own.force_mps2 = own.speed_mps < REST_MPS ? 0 : world->settings.min_force_mps2;
    if (c->mode == RMPC_MODE_HOLDING || c->mode == RMPC_MODE_EMERGENCY) memset(c->plan, 0, sizeof c->plan);
    if (c->mode == RMPC_MODE_EMERGENCY) out->air_brake_n = world->settings.air_brake_n;
    else actuate(c, &own, c->plan[0], out);
    c->releasing_s = c->mode == RMPC_MODE_EMERGENCY ? RELEASE_S : greater(c->releasing_s - RMPC_STEP_S, 0);
    out->mode = c->mode;
    out->message = (rmpc_message){time_s, own.acceleration_mps2, own.force_mps2,
                                  {0},    world->rate_mps2,      c->mode == RMPC_MODE_EMERGENCY};
    memcpy(out->message.jerk_mps3, c->plan, sizeof c->plan);
    c->own = advanced(&own, c->plan[0], world->settings.own.lag_s);
    if (c->own.speed_mps < 0) c->own.speed_mps = 0;
}

/* Run on by the model under the service brake. The safety distance allows for that only up to the timeout. */
static rmpc_status step_unseeing(rmpc_controller *c, rmpc_output *out)
{
    const int too_long = c->bad_steps * RMPC_STEP_S >= c->world.settings.message_timeout_s - 1e-6;
    c->bad_steps += !too_long;
    c->view.steps = c->speeds.steps = 0;
    brake(c, &c->own, too_long || c->mode == RMPC_MODE_EMERGENCY ? RMPC_MODE_EMERGENCY : RMPC_MODE_GUARDED);
    send(c, 0, c->own, out);
    out->message.rate_mps2 = 0; /* it has no time to go by, so only its emergency counts */
    return RMPC_STATUS_BAD_INPUT;
}

rmpc_status rmpc_step(rmpc_controller *c, const rmpc_input *given, rmpc_output *out)
{
    if (!out) return RMPC_STATUS_BAD_INPUT;
    memset(out, 0, sizeof *out);
    if (!c) {
        out->mode = RMPC_MODE_EMERGENCY;
        out->message.emergency = 1;
        return RMPC_STATUS_BAD_INPUT;
    }
    const rmpc_verdict verdict = checked(c, given);
    if (verdict == READING_BAD) return step_unseeing(c, out);
    if (verdict == READING_ANEW) {
        c->started = c->view.steps = c->speeds.steps = 0;
        if (leads(&c->world)) rmpc_leader_relocate(&c->leader, given->time_s, given->position_m);
    }
    rmpc_input in = *given;
    if (!message_valid(&in.from_ahead)) memset(&in.from_ahead, 0, sizeof in.from_ahead);
    rmpc_speeds_filter(&c->speeds, &c->view, &in);

    rmpc_world *world = &c->world;
    const rmpc_state own = observe(c, &in);
    const int at_rest = own.speed_mps < REST_MPS;
    const int stopping = c->mode == RMPC_MODE_EMERGENCY && !at_rest && !c->bad_steps;
    c->bad_steps = 0;
    rmpc_status status = RMPC_STATUS_OK;
    int resting;
    if (leads(world)) {
        status = rmpc_leader_step(&c->leader, world, in.time_s, &own, c->plan, &resting);
        c->mode = RMPC_MODE_LEADING;
    } else {
        resting = follow(c, &in, &own, &status, out);
    }
    c->plan[0] = rmpc_guard_limited(world, &own, c->plan[0] + in.test_jerk_mps3);
    if (world->settings.guard && !(rmpc_guard_speed_holds(world, &own, c->plan[0]) &&
                                   (leads(world) || rmpc_guard_distance_holds(world, &c->view, c->plan[0]))))
        brake(c, &own, RMPC_MODE_GUARDED);

    if (stopping || must_stop(c, &in, &own)) c->mode = RMPC_MODE_EMERGENCY;
    else if (at_rest && (resting || c->releasing_s > 0 || own.force_mps2 + RMPC_STEP_S * c->plan[0] < 0))
        c->mode = RMPC_MODE_HOLDING;
    if (c->mode == RMPC_MODE_LEADING || c->mode == RMPC_MODE_FOLLOWING)
        rmpc_rates_adjust(world, in.behind_rate_mps2);
    send(c, in.time_s, own, out);
    return status == RMPC_STATUS_OK && !leads(world) && c->mode == RMPC_MODE_HOLDING ? RMPC_STATUS_STANDING
                                                                                     : status;
}
