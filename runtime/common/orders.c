/* What a caller can change while the train runs. The next decision takes it up. */
#include "common/control.h"

static rmpc_error timetable_error(const rmpc_controller *c, int valid)
{
    if (c && !c->shared.timetable) return RMPC_ERROR_FOLLOWER;
    return c && valid ? RMPC_ERROR_NONE : RMPC_ERROR_ARGUMENT;
}

static int is_stop(const rmpc_controller *c, int stop)
{
    return c && c->shared.timetable && stop >= 0 && stop < c->shared.timetable->count;
}

rmpc_error rmpc_set_authority(rmpc_controller *c, double end_m, double clears_s)
{
    const rmpc_error error = timetable_error(c, end_m >= -LONGEST_ROUTE_M && within(clears_s, 0, 1e10));
    if (error) return error;
    rmpc_authority *authority = &c->shared.timetable->authority;
    if (end_m > LONGEST_ROUTE_M) end_m = HUGE_VAL;
    authority->changed |= end_m != authority->end_m || clears_s != authority->clears_s;
    authority->end_m = end_m;
    authority->clears_s = clears_s;
    return error;
}

rmpc_error rmpc_lift_authority(rmpc_controller *c) { return rmpc_set_authority(c, HUGE_VAL, 0); }

static rmpc_error set_limit(rmpc_controller *c, int slot, rmpc_restriction limit)
{
    if (!c || slot < 0 || slot >= CALLERS_LIMITS) return RMPC_ERROR_ARGUMENT;
    rmpc_line_restrict(c->shared.line, slot, limit);
    return RMPC_ERROR_NONE;
}

rmpc_error rmpc_add_limit(rmpc_controller *c, int slot, double from_m, double to_m, double limit_mps)
{
    const rmpc_restriction limit = {from_m, to_m, limit_mps};
    return restriction_is_valid(limit) ? set_limit(c, slot, limit) : RMPC_ERROR_ARGUMENT;
}

rmpc_error rmpc_lift_limit(rmpc_controller *c, int slot)
{
    return set_limit(c, slot, (rmpc_restriction){0, 0, 0});
}

rmpc_error rmpc_retime_stop(rmpc_controller *c, int stop, double arrival_s, double dwell_s)
{
    const rmpc_error error =
        timetable_error(c, is_stop(c, stop) && within(arrival_s, 0, 1e10) && within(dwell_s, 0, 1e10));
    if (error) return error;
    rmpc_timetable *timetable = c->shared.timetable;
    const rmpc_stop retimed = {timetable->stops[stop].position_m, arrival_s, dwell_s};
    rmpc_timetable_amend(timetable, stop, retimed, timetable->skipped[stop], c->check.trusted.position_m);
    return error;
}

rmpc_error rmpc_skip_stop(rmpc_controller *c, int stop, int skipped)
{
    const rmpc_error error = timetable_error(c, is_stop(c, stop) && is_stop(c, stop + 1));
    if (error) return error;
    rmpc_timetable *timetable = c->shared.timetable;
    rmpc_timetable_amend(timetable, stop, timetable->stops[stop], skipped != 0, c->check.trusted.position_m);
    return error;
}

rmpc_error rmpc_hold(rmpc_controller *c, int held)
{
    const rmpc_error error = timetable_error(c, 1);
    if (!error) c->shared.timetable->held = held != 0;
    return error;
}

rmpc_error rmpc_set_adhesion(rmpc_controller *c, double coefficient, double dry_share)
{
    const rmpc_adhesion adhesion = {coefficient, dry_share};
    if (!c || rmpc_adhesion_fault(adhesion)) return RMPC_ERROR_ARGUMENT;
    rmpc_line_assume(c->shared.line, c->shared.line->speed_tolerance, c->adhesion = adhesion);
    return RMPC_ERROR_NONE;
}

rmpc_error rmpc_correct_position(rmpc_controller *c, double correction_m)
{
    if (!c || !within(correction_m, -LONGEST_ROUTE_M, LONGEST_ROUTE_M)) return RMPC_ERROR_ARGUMENT;
    rmpc_input_check_announce(&c->check, correction_m);
    return RMPC_ERROR_NONE;
}
