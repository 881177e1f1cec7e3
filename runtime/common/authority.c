/* An end of authority usually moves on long before the train is near it, so the plan passes over it until it
 * matters. It then becomes the timetable's target, and the controller stops there as it does at a station. */
#include "common/authority.h"

#include "common/bisection.h"
#include "common/etcs.h"
#include "common/point_mass.h"
#include "common/supply.h"

/* Whether the braking curve to this place is near, with plenty to spare. */
static int is_near(const rmpc_envelope_rules *rules, rmpc_fix now, double stop_m)
{
    const double high_mps = now.speed_mps + HEEDING_MPS;
    const double step_m = (stop_m - now.position_m - high_mps * (rules->lead_s + HEEDING_S)) / HEEDING_STEPS;
    double speed_mps = 0;
    for (int i = 0; step_m > 0 && i < HEEDING_STEPS; i++) {
        const double rate_mps2 = rules->deceleration(rules->context, stop_m - (i + 0.5) * step_m, speed_mps);
        speed_mps = lesser(speed_after(speed_mps, HEEDING_SHARE * rate_mps2, step_m), high_mps);
    }
    return speed_mps < high_mps;
}

/* The same for the ETCS permitted curve to the end of authority. */
static int is_supervised(const rmpc_line *line, const rmpc_envelope_rules *rules, rmpc_fix now, double end_m)
{
    const rmpc_supervised train = {line, rules->train_length_m, end_m, rules->lead_s + HEEDING_S};
    return rmpc_etcs_overruns(&train, now.position_m, now.speed_mps + HEEDING_MPS);
}

/* Roughly, when the train would be at rest at a place if it kept to a speed and changed speed at this rate.
 */
static double arrival_s(const rmpc_line *line, rmpc_fix now, double stop_m, double pace_mps, double rate_mps2)
{
    const double first_mps = lesser(pace_mps, rmpc_line_limit(line, now.position_m, now.position_m));
    const double last_mps = lesser(pace_mps, rmpc_line_limit(line, stop_m, stop_m));
    const double gain_mps = greater(first_mps - now.speed_mps, 0);
    return now.time_s + rmpc_line_time_s(line, now.position_m, stop_m, pace_mps) +
           (gain_mps * gain_mps / first_mps + last_mps) / (2 * rate_mps2);
}

/* The speed that keeps the timetable. */
static double pace_mps(const rmpc_line *line, rmpc_fix now, const rmpc_stop *stop, double top_mps,
                       double rate_mps2)
{
    const double reach_mps =
        speed_after(now.speed_mps, rate_mps2 / 2, fabs(stop->position_m - now.position_m));
    rmpc_bisection pace = {0, clamp(reach_mps, HEEDING_MPS, top_mps), PACE_HALVINGS};
    while (pace.halvings)
        bisect(&pace, arrival_s(line, now, stop->position_m, midpoint(&pace), rate_mps2) > stop->arrival_s);
    return pace.high;
}

rmpc_status rmpc_authority_update(rmpc_timetable *timetable, const rmpc_line *line,
                                  const rmpc_envelope_rules *rules, rmpc_fix now)
{
    const rmpc_status status = rmpc_timetable_update(timetable, now);
    const rmpc_authority *authority = &timetable->authority;
    if (status != RMPC_STATUS_OK || timetable->at_signal || authority->end_m == HUGE_VAL ||
        (authority->end_m >= timetable->target.position_m && !passes_end(timetable)))
        return status;

    now.speed_mps = greater(now.speed_mps, 0);
    double stop_m = authority->end_m - authority->margin_m;
    const double rate = greater(rules->deceleration(rules->context, stop_m, HEEDING_MPS), LEAST_HEEDING_MPS2);
    const double rest_m = rmpc_supply_rest_m(line, stop_m);
    if (rest_m > now.position_m + kinetic(now.speed_mps) / rate + rules->lead_s * now.speed_mps)
        stop_m = rest_m;
    const double pace = pace_mps(line, now, &timetable->target, rules->top_speed_mps, rate);

    /* The best run is about to brake as the signal clears. It is due there that braking's time later. */
    const double red_s = authority->clears_s - now.time_s + lesser(rules->lead_s, HEEDING_S),
                 left_m = stop_m - now.position_m;
    const double cleared_s = now.time_s + sqrt(red_s * red_s + 2 * greater(left_m, 0) / rate);
    const int held_up =
        authority->clears_s > now.time_s && cleared_s > arrival_s(line, now, stop_m, pace, rate);
    if (!held_up && !is_near(rules, now, stop_m) && !is_supervised(line, rules, now, authority->end_m))
        return status;

    /* Gaining speed towards a red signal would be a waste. */
    const double kept_s = arrival_s(line, now, stop_m, clamp(now.speed_mps, pace / 2, pace), rate);
    timetable->target = (rmpc_stop){stop_m, greater(held_up ? cleared_s : kept_s, 0), 0};
    timetable->at_signal = 1;
    timetable->revision++;
    return status;
}
