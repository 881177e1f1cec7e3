#include "eco_drive/move.h"

/* Keep a choice for a time, from a state that answers at once. Returns its force. */
static double glide(const rmpc_onboard *o, int choice, double duration_s, rmpc_point *p)
{
    const rmpc_track track =
        track_at(o, p->position_m, p->position_m + p->speed_mps * duration_s, p->speed_mps);
    const struct model_law law = law_at(o, &o->choices[choice], p->speed_mps, track);
    point_mass_step(&p->position_m, &p->speed_mps, law.rate, law.rate, duration_s);
    return law.force;
}

static double ceiling_for(const rmpc_onboard *o, int electric, rmpc_point p)
{
    if (electric)
        return electric_ceiling_at(o,
                                   p.position_m - (stop_is_next(o, p.position_m) ? ELECTRIC_OVERRUN_M : 0));
    const double slower_s = greater(MODEL_AIR_BRAKE_LAG_S - MODEL_DRIVE_LAG_S, 0);
    const double ceiling = ceiling_at(o, p.position_m);
    return slower_s > 0 ? lesser(ceiling, ceiling_at(o, p.position_m + slower_s * p.speed_mps)) : ceiling;
}

/* Whether an even change of speed ends under the ceiling, and is never further above it than at the start. */
static int clears(const rmpc_onboard *o, int electric, rmpc_point from, rmpc_point to, double grace_mps)
{
    const double first = ceiling_for(o, electric, from), last = ceiling_for(o, electric, to);
    if (to.speed_mps > last + grace_mps) return 0;
    if (greater(from.speed_mps, to.speed_mps) <= lesser(first, last) + grace_mps) return 1;
    const double length_m = to.position_m - from.position_m;
    const int parts = (int)lesser(length_m / ENVELOPE_SPACING_M * 2, CORNER_SAMPLES) + 1;
    for (int i = 1; i < parts; i++) {
        const rmpc_point p = {from.position_m + length_m * i / parts,
                              speed_between(from.speed_mps, to.speed_mps, (double)i / parts)};
        if (p.speed_mps > ceiling_for(o, electric, p) + greater(grace_mps, from.speed_mps - first)) return 0;
    }
    return 1;
}

/* A train that is slowing down on a curve already may be a little above it. */
static double grace_mps(const rmpc_run *r, const rmpc_driving *next, int electric)
{
    const rmpc_onboard *o = r->onboard;
    const int slowing = next->choice == r->driving.choice && next->choice != o->cruise &&
                        r->driving.force <= 0 && r->ahead.speed_mps < r->motion.speed_mps;
    return slowing && !electric && (r->begun || is_braking(o, next->choice))
               ? BEGUN_GRACE_SHARE * o->settings.speed_margin_mps
               : ON_LIMIT_MPS;
}

/* The room that a new choice must leave before the stop, so that the guard allows it when its time comes. */
static double spare_m(const rmpc_run *r, int choice)
{
    const rmpc_onboard *o = r->onboard;
    const double left_m = stop_ahead(&o->timetable)->position_m - r->ahead.position_m;
    if (is_braking(o, choice)) return r->spread_m + r->gain_spread * left_m + SPARE_STOPPING_M;
    return r->spread_m + lesser(FORECAST_DRIFT_MPS * r->time_s, MOST_DRIFT_M) +
           (is_braking(o, r->driving.choice) ? WORTH_RELEASING_M : SPARE_STOPPING_M);
}

/* Whether a train that is pulling can still coast for the least time, as it must before it brakes. */
static int can_coast(const rmpc_onboard *o, int electric, int cruises, rmpc_point from)
{
    rmpc_point to = from;
    glide(o, o->coast, greater(o->cadence.mode_s, o->cadence.usual_s) + SPARE_COASTING_S, &to);
    /* Where coasting gains speed, cruise turns into braking by itself. */
    if (cruises) to.speed_mps = lesser(to.speed_mps, from.speed_mps);
    return clears(o, electric, from, to, ON_LIMIT_MPS);
}

/* Whether the train is still under its braking curves when it may next brake: the guard's test, in brief. */
static int fits(const rmpc_run *r, const rmpc_driving *next, int electric)
{
    const rmpc_onboard *o = r->onboard;
    const int kept = next->choice == r->driving.choice, cruises = next->choice == o->cruise;
    const int releases = is_braking(o, r->driving.choice) && !is_braking(o, next->choice);
    /* On a tick, the electric brake is better begun late for a stop, since the full brake can make that up.
     */
    const int may_be_late =
        electric && o->cadence.tick_s > 0 && r->driving.force <= 0 && stop_is_next(o, r->ahead.position_m);
    const double hold_s = !kept ? o->cadence.shortest_s : may_be_late ? 0 : r->hold_s;
    const double bound_s = greater(mode_left_s(&o->cadence, next->age_s), hold_s);
    rmpc_point from = {r->ahead.position_m, r->ahead.speed_mps};
    if (cruises && !releases) /* it takes back what lies within the limit itself */
        from.speed_mps -=
            clamp(from.speed_mps - next->cruise_mps, 0, headroom_mps(o, from.speed_mps) + CRUISE_ERROR_MPS);
    if (releases) /* a driver may let go sooner than expected */
        from.speed_mps -= o->driver.error_s * r->driving.force;
    rmpc_point to = from;
    const double force = bound_s > 0 ? glide(o, next->choice, bound_s, &to) : r->driving.force;
    if (cruises) to.speed_mps += clamp(next->cruise_mps - to.speed_mps, 0, CRUISE_TRIM_MPS2 * bound_s);
    else if (o->driver.human) { /* or go on gaining speed for longer */ rmpc_point later = to;
        glide(o, next->choice, o->driver.error_s, &later);
        to.speed_mps = greater(to.speed_mps, later.speed_mps);
    }
    if (stop_is_next(o, to.position_m)) {
        if (!kept) to.position_m += spare_m(r, next->choice);
        if (next->choice != o->brake) to.position_m += r->doubt_s * to.speed_mps;
        if (to.position_m > stop_ahead(&o->timetable)->position_m) return 0;
    }
    if (kept && !cruises && bound_s == 0) from = r->behind;
    if (!clears(o, electric, from, to, grace_mps(r, next, electric))) return 0;

    if (releases && (r->driving.choice == o->brake ? !stop_is_next(o, to.position_m) : electric) &&
        ceiling_falls(o, to.position_m)) {
        /* Half way down a braking curve, the brake is not released just to be applied again. */
        to.position_m += WORTH_COASTING_S * from.speed_mps;
        return from.speed_mps <= ceiling_for(o, electric, to);
    }
    return (cruises ? next->cruising == CRUISE_ONLY_BRAKES : force <= 0) ||
           can_coast(o, electric, cruises, to);
}

static int may(const rmpc_run *r, rmpc_move m, int electric)
{
    if (m.choice < 0 || !(r->allowed >> m.choice & 1)) return 0;
    const rmpc_driving next = rmpc_driving_with(r->onboard, &r->driving, &r->ahead, m.choice, m.cruising);
    return fits(r, &next, electric) && rmpc_driving_legal(r->onboard, &r->driving, &r->motion, &next);
}

rmpc_move rmpc_move_preferred(const rmpc_run *r)
{
    const rmpc_onboard *o = r->onboard;
    const int now = r->driving.choice, wanted = r->spell->choice, pulls = wanted >= o->full_traction;
    if (now >= 0 && mode_left_s(&o->cadence, r->driving.age_s) > 0) return r->taken;

    const int electric = r->spell->electric && !is_braking(o, wanted);
    for (int choice = wanted; choice <= (pulls ? o->choice_count - 1 : wanted); choice++)
        if (may(r, (rmpc_move){.choice = choice}, electric)) return (rmpc_move){.choice = choice};
    const rmpc_move coast = {.choice = o->coast}, closing = {o->cruise, CRUISE_CLOSES_GAP, 0};
    rmpc_point coasted = {r->ahead.position_m, r->ahead.speed_mps};
    glide(o, o->coast, greater(o->cadence.mode_s, o->cadence.usual_s), &coasted);
    const int descends = coasted.speed_mps >= r->ahead.speed_mps;
    if (pulls && !descends && may(r, closing, electric)) return closing;
    /* Cruise stops pulling only at a crest. Elsewhere a spell of coasting lies between it and a brake. */
    const rmpc_move holding = {descends || r->driving.force <= 0 ? o->cruise : -1, CRUISE_ONLY_BRAKES, 0};
    const rmpc_move gentler[] = {
        coast, wanted == o->cruise ? holding : closing, {.choice = o->cruise}, holding};
    for (int i = wanted == o->coast; i < COUNT(gentler); i++)
        if (may(r, gentler[i], electric)) return gentler[i];

    const rmpc_move electric_brake = {.choice = o->electric_brake};
    const int finishing = now == o->electric_brake && stop_is_next(o, r->ahead.position_m);
    if ((electric || finishing) && may(r, electric_brake, 0)) return electric_brake;
    rmpc_move waiting = now == holding.choice ? holding : coast;
    waiting.overdue = 1;
    if (electric && now != o->brake && may(r, waiting, 0)) return waiting;
    const rmpc_driving brake = {.choice = o->brake};
    if (rmpc_driving_legal(o, &r->driving, &r->motion, &brake)) return (rmpc_move){.choice = o->brake};
    return !(r->allowed >> o->coast & 1) && r->allowed >> now & 1 ? r->taken : coast;
}
