/* The step around a user's own law: estimate, keep the timetable, ask the law, guard, and share the force. */
#include "common/authority.h"
#include "common/bisection.h"
#include "common/control.h"
#include "common/foresight.h"
#include "common/point_mass.h"
#include "own/law.h"

struct rmpc_control {
    rmpc_shared *shared;
    rmpc_track track;
    rmpc_reference reference;
    rmpc_law *law;
    double force_mps2, command_mps2; /* as it acts, by the lag; and as last asked for */
    double speed_mps;                /* at the last step; 0 if it tells nothing */
};

rmpc_control *rmpc_control_create(rmpc_shared *shared, const rmpc_route *route, const rmpc_settings *settings)
{
    const char *fault = rmpc_reference_fault(route);
    if (fault) return refused(shared, RMPC_ERROR_ROUTE, fault);
    if (!parameters_in_range(&settings->parameters))
        return refused(shared, RMPC_ERROR_SETTINGS, parameters_fault(&settings->parameters));
    rmpc_control *c = rmpc_pool_take(shared->pool, 1, sizeof *c);
    if (!c || !rmpc_track_init(&c->track, shared->pool, route, settings) ||
        !(c->law = rmpc_law_create(shared->pool)) ||
        !(c->reference.curve =
              rmpc_pool_copy(shared->pool, route->target, route->target_count, sizeof *route->target)))
        return NULL;
    c->reference.count = route->target_count;
    c->shared = shared;
    shared->line = &c->track.line;
    shared->timetable = &c->track.timetable;
    shared->clock.step_s = RMPC_STEP_S;
    return c;
}

void rmpc_control_reset(rmpc_control *c)
{
    rmpc_timetable_reset(&c->track.timetable);
    rmpc_law_reset(c->law);
    c->track.revision = c->reference.revision = -1;
    c->track.bias_mps2 = c->force_mps2 = c->command_mps2 = c->speed_mps = 0;
}

double rmpc_control_speed(const rmpc_control *c, const rmpc_input *in)
{
    (void)c;
    return in->speed_mps;
}

void rmpc_control_brake(rmpc_output *out)
{
    out->drive_n = -MODEL_INERTIA_KG * MODEL_PEAK_ELECTRIC_BRAKE;
    out->air_brake_n = MODEL_INERTIA_KG * MODEL_AIR_BRAKE;
}

int rmpc_control_repeat(rmpc_control *c, const rmpc_input *in, rmpc_output *out)
{
    (void)c, (void)in, (void)out;
    return 1;
}

/* Move a force on towards a command, and return its mean on the way. */
static double lagging(double *force, double command, double dt)
{
    const double gap = *force - command, faded = 1 - exp(-dt / MODEL_LAG_S);
    *force -= gap * faded;
    return command + gap * faded * MODEL_LAG_S / greater(dt, 1e-9);
}

static void estimate(rmpc_control *c, rmpc_fix now)
{
    rmpc_track *t = &c->track;
    const double dt = c->shared->clock.elapsed_s, mean = lagging(&c->force_mps2, c->command_mps2, dt);
    if (lesser(c->speed_mps, now.speed_mps) > OWN_MOVING_MPS) {
        const double load =
            rmpc_track_resistance(t, now.position_m - now.speed_mps * dt / 2, now.speed_mps) + t->bias_mps2;
        const double missed_mps = c->speed_mps + dt * (mean - load) - now.speed_mps;
        t->bias_mps2 =
            clamp(t->bias_mps2 + missed_mps / (OWN_LEARNING_S + dt), -OWN_MOST_BIAS_MPS2, OWN_MOST_BIAS_MPS2);
    }
    c->speed_mps = now.speed_mps;
}

static rmpc_status keep_timetable(rmpc_control *c, rmpc_fix now)
{
    rmpc_timetable *timetable = &c->track.timetable;
    const rmpc_envelope_rules rules = rmpc_track_rules(&c->track);
    if (c->shared->verdict == READING_ANEW) rmpc_timetable_relocate(timetable, now.time_s, now.position_m);
    const rmpc_status status = rmpc_authority_update(timetable, &c->track.line, &rules, now);
    if (status != RMPC_STATUS_OK || passes_end(timetable)) return status;
    const int captured =
        now.speed_mps < OWN_CAPTURE_MPS && rmpc_timetable_is_within(timetable, now.position_m, OWN_CAPTURE_M);
    const int rests =
        now.speed_mps < REST_MPS && rmpc_timetable_is_within(timetable, now.position_m, OWN_NEAR_M);
    return captured || rests ? rmpc_timetable_arrive(timetable, now.time_s) : status;
}

/* The nearest force that the drives, the brakes and the train's limits on acceleration allow. */
static double possible(const rmpc_control *c, rmpc_fix at, double force)
{
    const rmpc_efforts most = rmpc_track_efforts(&c->track, at.position_m, at.speed_mps);
    const double load = rmpc_track_resistance(&c->track, at.position_m, at.speed_mps) + c->track.bias_mps2;
    return clamp(clamp(force, load - MODEL_MAX_DECELERATION, load + MODEL_MAX_ACCELERATION), -most.brakes,
                 most.traction);
}

/* Whether the full brake still keeps every limit and the stop, if it follows this command at the next step.
 */
static int is_safe(const rmpc_control *c, rmpc_fix at, double command)
{
    const rmpc_track *t = &c->track;
    double force = c->force_mps2;
    for (int i = 0; i < OWN_GUARD_STEPS; i++) {
        const int held = i < OWN_GUARD_STEPS / 4;
        const double dt = 4 * (held ? c->shared->clock.interval_s : MODEL_LAG_S) / OWN_GUARD_STEPS;
        const double rate = lagging(&force, held ? command : possible(c, at, -HUGE_VAL), dt) -
                            rmpc_track_resistance(t, at.position_m, at.speed_mps) - t->bias_mps2;
        point_mass_step(&at.position_m, &at.speed_mps, rate, rate, dt);
        if (at.speed_mps > rmpc_envelope_speed(&t->guard, at.position_m - OWN_OVERRUN_M)) return 0;
    }
    return 1;
}

/* The strongest command up to this one that is safe, or else the full brake. */
static double guarded(const rmpc_control *c, rmpc_fix now, double command)
{
    rmpc_bisection force = {possible(c, now, -HUGE_VAL), command, OWN_GUARD_HALVINGS};
    while (force.halvings) bisect(&force, is_safe(c, now, midpoint(&force)));
    return force.low;
}

/* The electric brake acts first, unless the train is to be held. */
static void give(rmpc_control *c, rmpc_fix now, double force, int holding, rmpc_output *out)
{
    const rmpc_efforts most = rmpc_track_efforts(&c->track, now.position_m, now.speed_mps);
    const double drive =
        holding ? clamp(force + MODEL_AIR_BRAKE, -most.electric, 0) : greater(force, -most.electric);
    out->drive_n = MODEL_INERTIA_KG * drive;
    out->air_brake_n = MODEL_INERTIA_KG * clamp(drive - force, 0, MODEL_AIR_BRAKE);
    c->command_mps2 = force;
}

static rmpc_status drive(rmpc_control *c, rmpc_fix now, rmpc_output *out)
{
    rmpc_track_refresh(&c->track);
    rmpc_reference_pace(&c->reference, &c->track, now);
    rmpc_view view = {&c->track,
                      &c->reference,
                      {0, now.speed_mps, c->force_mps2, c->command_mps2},
                      now.position_m,
                      c->shared->clock.elapsed_s,
                      now.time_s,
                      rmpc_reference_begin(&c->reference, &c->track, now)};
    out->reference_mps = view.wanted.speed_mps;
    const double wanted = rmpc_law_step(c->law, &view);
    const double force = possible(c, now, isfinite(wanted) ? wanted : -HUGE_VAL);
    out->guarded = c->track.settings.guard && isfinite(wanted) && !is_safe(c, now, force);
    give(c, now, out->guarded ? guarded(c, now, force) : force, 0, out);
    return isfinite(wanted) ? RMPC_STATUS_OK : RMPC_STATUS_SOLVER_FAILED;
}

/* The law takes over from a force that just balances the grade, since a brake at rest only holds. */
static void hold(rmpc_control *c, rmpc_fix now, rmpc_output *out)
{
    const double load = rmpc_track_resistance(&c->track, now.position_m, 0);
    give(c, now, -OWN_HOLD_MPS2 - fabs(load), 1, out);
    c->force_mps2 = c->command_mps2 = load;
    c->speed_mps = 0;
    rmpc_law_reset(c->law);
}

rmpc_status rmpc_control_step(rmpc_control *c, const rmpc_input *in, rmpc_output *out)
{
    if (c->shared->verdict != READING_GOOD) {
        c->speed_mps = 0;
        rmpc_law_reset(c->law);
    }
    if (c->shared->verdict == READING_BAD) {
        rmpc_control_brake(out);
        c->command_mps2 = -MODEL_PEAK_ELECTRIC_BRAKE - MODEL_AIR_BRAKE;
        return RMPC_STATUS_BAD_INPUT;
    }
    const rmpc_fix now = {in->time_s, in->position_m, greater(in->speed_mps, 0)};
    estimate(c, now);
    rmpc_status status = keep_timetable(c, now);
    if (status != RMPC_STATUS_OK && !passes_end(&c->track.timetable)) hold(c, now, out);
    else if (drive(c, now, out) != RMPC_STATUS_OK) status = RMPC_STATUS_SOLVER_FAILED;

    const rmpc_envelope_rules rules = rmpc_track_guard_rules(&c->track);
    c->shared->alerts |= rmpc_foresee(&c->track.line, &c->track.timetable, &rules, now,
                                      (rmpc_tolerances){OWN_NEAR_M, OWN_LATE_S});
    return status;
}
