/* Drives a plant by a programme of regimes, or by the rules of a competent driver. */
#include <string.h>

#include "common/etcs.h"
#include "heavy_haul/handling/handling.h"
#include "offline/plant/plant.h"

typedef struct {
    rmpc_body body;
    rmpc_line line;
    rmpc_options options;
    rmpc_timetable timetable;
    rmpc_handling handling;
    rmpc_programme programme;
    rmpc_outcome *outcome;
    double *running_s; /* of each leg */
    double *commands;  /* drives, then air brakes */
    int gene, revision;
    double last_m, last_mps, last_mps2, departed_s;
} rmpc_driver;

rmpc_driver *rmpc_driver_create(rmpc_pool *pool, const rmpc_body *body, const rmpc_route *route,
                                const rmpc_options *options, int vehicles, double speed_tolerance)
{
    rmpc_driver *d = rmpc_pool_take(pool, 1, sizeof *d);
    if (!d) return NULL;
    d->body = *body;
    d->options = *options;
    d->commands = rmpc_pool_take(pool, 2 * vehicles, sizeof *d->commands);
    const int made = d->commands && rmpc_line_init(&d->line, pool, route, body->curve_resistance_m) &&
                     rmpc_timetable_init(&d->timetable, pool, route) &&
                     rmpc_body_init(&d->handling, pool, &d->body, &d->line, &d->timetable) &&
                     rmpc_line_equip(&d->line, pool, &d->options) &&
                     rmpc_timetable_add_points(&d->timetable, pool, options, speed_tolerance);
    if (made) rmpc_line_assume(&d->line, speed_tolerance, options->adhesion);
    return made ? d : NULL;
}

/* What the programme points to, and both results, must last until the run is over. */
void rmpc_driver_start(rmpc_driver *d, const rmpc_plant *plant, const rmpc_programme *programme,
                       rmpc_outcome *outcome, double *running_s)
{
    d->programme = *programme;
    d->outcome = outcome;
    memset(outcome, 0, sizeof *outcome);
    d->running_s = running_s;
    memset(running_s, 0, (size_t)d->timetable.count * sizeof *running_s);
    rmpc_timetable_reset(&d->timetable);
    rmpc_handling_reset(&d->handling, 0, plant->setup->holding * d->body.air_brake_n);
    d->handling.style = programme->style;
    d->line.drives = (rmpc_drives){d->body.drives,
                                   d->body.drive_nose_m,
                                   d->body.drive_tail_m,
                                   d->body.drive_share,
                                   d->body.inertia_kg,
                                   programme->style.step_s + d->body.drive_cut_off_s,
                                   programme->style.ramp_n_per_s};
    d->last_m = plant->totals.position_m;
    d->revision = 0;
    d->gene = 0;
    d->last_mps = d->last_mps2 = d->departed_s = 0;
}

static double holding_n(const rmpc_handling *h, double position_m, double speed_mps, double aim_mps)
{
    const double time_s =
        8 * h->style.step_s / (1 + h->style.step_s) + h->style.max_traction_n / h->style.ramp_n_per_s / 2;
    return rmpc_body_resistance_n(h, position_m, speed_mps * time_s / 2, speed_mps) +
           h->body->inertia_kg * (aim_mps - speed_mps) / time_s;
}

/* Whether coasting would bring the train up to a limit or a braking curve without losing too much speed. */
static int should_coast(const rmpc_handling *h, double position_m, double speed_mps, double pace_mps)
{
    const double lowest_mps = COASTING_SHARE * lesser(pace_mps, handling_ceiling_mps(h, position_m));
    for (double at_m = position_m; at_m < position_m + LOOK_AHEAD_M && speed_mps > lowest_mps;
         at_m += LOOK_STEP_M) {
        const double load_n = rmpc_body_resistance_n(h, at_m, LOOK_STEP_M, speed_mps);
        speed_mps = speed_after(speed_mps, -load_n / h->body->inertia_kg, LOOK_STEP_M);
        if (speed_mps > handling_ceiling_mps(h, at_m + LOOK_STEP_M) + h->style.margin_mps / 2) return 1;
    }
    return 0;
}

/* Whether the descent ahead is too steep for the dynamic brake at the line's speed. */
static int needs_air_ahead(const rmpc_handling *h, double position_m)
{
    const double speed_mps = handling_ceiling_mps(h, position_m);
    return rmpc_body_resistance_n(h, position_m, LOOK_AHEAD_M / 2, speed_mps) +
               rmpc_body_dynamic_n(h, position_m, speed_mps) <
           0;
}

static double wanted_n(rmpc_driver *d, double position_m, double speed_mps)
{
    const rmpc_programme *p = &d->programme;
    const rmpc_handling *h = &d->handling;
    while (d->gene + 1 < p->genes_count && p->genes[d->gene + 1].start_m <= position_m) d->gene++;
    const rmpc_gene *gene = &p->genes[d->gene];
    const double pace_mps = p->pace_mps[d->timetable.leg < p->pace_mps_count ? d->timetable.leg : 0],
                 share = gene->notch / 8;
    const double hold_n = holding_n(
        h, position_m, speed_mps, gene->speed * (gene->regime == RMPC_REGIME_BRAKE ? p->top_mps : pace_mps));
    const double traction_n = share * rmpc_body_effort_n(h, d->body.traction_n, position_m, speed_mps);
    const double dynamic_n = share * rmpc_body_effort_n(h, d->body.dynamic_brake_n, position_m, speed_mps);
    double force_n = 0;
    switch ((rmpc_regime)gene->regime) {
    case RMPC_REGIME_POWER:
        force_n = traction_n;
        break;
    case RMPC_REGIME_CRUISE:
        force_n = clamp(hold_n, 0, traction_n);
        break;
    case RMPC_REGIME_COAST:
        break;
    case RMPC_REGIME_BRAKE:
        force_n = clamp(hold_n, -dynamic_n, 0);
        break;
    case RMPC_REGIME_RULES:
        if (!should_coast(h, position_m, speed_mps, pace_mps)) force_n = greater(hold_n, 0);
        else if (needs_air_ahead(h, position_m)) force_n = clamp(hold_n, -dynamic_n, 0);
        break;
    }
    const double creep_mps = lesser(greater(DRIVER_CREEP_MPS, DRIVER_CREEP_SHARE * pace_mps),
                                    DRIVER_CREEP_SHARE * handling_ceiling_mps(h, position_m) + 1);
    if (speed_mps < 2 * creep_mps) force_n = greater(force_n, holding_n(h, position_m, speed_mps, creep_mps));
    /* Under a conventional air brake the dynamic brake stays on, so that the cycle is short. */
    return d->body.conventional && h->now.air > 0 ? lesser(force_n, lesser(h->now.drive_n, 0)) : force_n;
}

static void pass_points(rmpc_driver *d, const rmpc_totals *now)
{
    const rmpc_timing_point *point;
    while ((point = rmpc_timetable_point_after(&d->timetable, d->last_m)) &&
           point->position_m <= now->position_m) {
        const rmpc_timing_point aim = aimed_at(point, 0);
        const double time_s =
            now->time_s - (now->position_m - aim.position_m) / greater(now->speed_mps, REST_MPS);
        const double half_s = aim.latest_s > 0 ? (aim.latest_s - aim.earliest_s) / 2 : HUGE_VAL;
        const double outside_s =
            greater(aim.earliest_s - time_s, aim.latest_s > 0 ? time_s - aim.latest_s : -HUGE_VAL);
        d->outcome->missed_s += greater(outside_s + lesser(half_s - DRIVER_WINDOW_S, DRIVER_WINDOW_S / 2), 0);
        d->outcome->slow_mps += greater(point->min_speed_mps - now->speed_mps, 0);
        d->last_m = point->position_m;
    }
    d->last_m = greater(d->last_m, now->position_m);
}

static void observe(rmpc_driver *d, const rmpc_plant *plant)
{
    rmpc_outcome *out = d->outcome;
    const double step_s = d->programme.style.step_s, speed_mps = plant->totals.speed_mps;
    const int rolling = lesser(speed_mps, d->last_mps) > DRIVER_CAPTURE_MPS;
    const double acceleration = rolling ? (speed_mps - d->last_mps) / step_s : 0;
    out->acceleration_mps2 = greater(out->acceleration_mps2, acceleration);
    out->deceleration_mps2 = greater(out->deceleration_mps2, -acceleration);
    if (rolling && d->last_mps2 != 0)
        out->jerk_mps3 = greater(out->jerk_mps3, fabs(acceleration - d->last_mps2) / step_s);
    d->last_mps = speed_mps;
    d->last_mps2 = acceleration;
    const rmpc_supervised train = supervised(&d->line, &d->timetable, d->body.length_m, 0);
    const double permitted_mps = rmpc_etcs_permitted_mps(&train, plant->totals.position_m, speed_mps);
    out->over_permitted_mps = greater(out->over_permitted_mps, speed_mps - permitted_mps);
    double largest_n = 0;
    for (int i = 1; i < plant->count; i++) largest_n = greater(largest_n, fabs(plant->at.coupler[i]));
    out->high_force_s += largest_n > d->programme.high_force_n ? step_s : 0;
}

/* The locomotives share the drive by what each can give. */
static void command(rmpc_driver *d, rmpc_plant *plant)
{
    const rmpc_handles *now = &d->handling.now;
    const double speed_mps = fabs(plant->totals.speed_mps);
    double most_n = 0, available_n = 1e-9;
    for (int j = 0; j < plant->powered_count; j++) {
        const int i = plant->powered[j];
        const rmpc_vehicle *vehicle = &plant->setup->vehicles[i];
        most_n += d->commands[i] =
            rmpc_plant_effort(now->drive_n > 0 ? &vehicle->traction : &vehicle->dynamic_brake, speed_mps);
    }
    for (int j = 0; j < plant->powered_count; j++) {
        const int i = plant->powered[j];
        if (d->line.power_limits_count) {
            const double centre_m = plant->at.position[i], half_m = plant->setup->vehicles[i].length_m / 2;
            const rmpc_drive_pair supply = rmpc_supply_at(&d->line, centre_m + half_m, centre_m - half_m,
                                                          speed_mps, (rmpc_drive_pair){most_n, most_n});
            d->commands[i] *= now->drive_n > 0 ? supply.traction : supply.electric;
        }
        available_n += d->commands[i];
    }
    for (int i = 0; i < plant->count; i++) {
        d->commands[i] *= now->drive_n / available_n;
        d->commands[plant->count + i] = now->air;
    }
    rmpc_plant_command(plant, d->commands, d->commands + plant->count);
    d->outcome->air = now->air;
    d->outcome->gene = d->gene;
}

/* One decision; the caller then advances the plant by the style's step. */
rmpc_status rmpc_driver_step(rmpc_driver *d, rmpc_plant *plant)
{
    const double time_s = plant->totals.time_s, position_m = plant->totals.position_m,
                 speed_mps = greater(plant->totals.speed_mps, 0);
    rmpc_timetable *timetable = &d->timetable;
    const int stood = timetable->standing;
    observe(d, plant);
    pass_points(d, &plant->totals);
    rmpc_status status = rmpc_timetable_update(timetable, (rmpc_fix){time_s, position_m, speed_mps});
    if (d->revision != timetable->revision) rmpc_body_refresh(&d->handling);
    d->revision = timetable->revision;
    const int passes = passes_end(timetable);
    const double left_m = stop_ahead(timetable)->position_m - position_m;
    if (status == RMPC_STATUS_OK && stood) d->departed_s = time_s;
    if (status == RMPC_STATUS_OK && !passes &&
        (left_m < 0 ||
         (rmpc_timetable_is_within(timetable, position_m, CAPTURE_M) && speed_mps < DRIVER_CAPTURE_MPS) ||
         (rmpc_timetable_is_within(timetable, position_m, DRIVER_NEAR_ENOUGH_M) &&
          speed_mps < HANDLING_REST_MPS)))
        status = rmpc_timetable_arrive(timetable, time_s + speed_mps / DRIVER_HOLD_MPS2);
    d->running_s[timetable->leg] = plant->totals.moved_at_s - d->departed_s;

    if (status == RMPC_STATUS_OK) {
        rmpc_handling_drive(&d->handling, time_s, position_m, speed_mps, wanted_n(d, position_m, speed_mps),
                            NO_PLANNED_AIR);
    } else if (!passes) {
        rmpc_handling_hold(&d->handling, time_s, position_m, speed_mps, DRIVER_HOLD_MPS2);
        if (plant->totals.moved_at_s < time_s)
            d->outcome->stop_error_m = greater(d->outcome->stop_error_m, fabs(left_m));
    }
    command(d, plant);
    d->outcome->arrived = status == RMPC_STATUS_ARRIVED && (passes || plant->totals.moved_at_s < time_s);
    return status;
}

void rmpc_driver_run(rmpc_driver *d, rmpc_plant *plant, double until_s)
{
    while (!d->outcome->arrived && plant->totals.time_s < until_s) {
        rmpc_driver_step(d, plant);
        if (!d->outcome->arrived) rmpc_plant_advance(plant, d->programme.style.step_s);
    }
}
