#include "common/foresight.h"

#include "common/etcs.h"
#include "common/point_mass.h"

static int is_late(const rmpc_line *line, const rmpc_timetable *timetable, double top_mps, rmpc_fix now,
                   double tolerance_s)
{
    const rmpc_stop *stop = &timetable->stops[timetable->leg];
    const rmpc_authority *authority = &timetable->authority;
    if (stop->arrival_s == 0 || (timetable->standing && !timetable->at_signal)) return 0;
    const double free_s = now.time_s + rmpc_line_time_s(line, now.position_m, stop->position_m, top_mps);
    const double cleared_s =
        authority->end_m < stop->position_m
            ? authority->clears_s + rmpc_line_time_s(line, authority->end_m, stop->position_m, top_mps)
            : 0;
    return greater(free_s, cleared_s) > stop->arrival_s + tolerance_s;
}

int rmpc_foresee(const rmpc_line *line, const rmpc_timetable *timetable, const rmpc_envelope_rules *rules,
                 rmpc_fix now, rmpc_tolerances tolerated)
{
    const double top_mps = (1 - line->speed_tolerance) * rules->top_speed_mps;
    double position_m = now.position_m, speed_mps = now.speed_mps;
    const rmpc_supervised train = supervised(line, timetable, rules->train_length_m, 0);
    int overspeed = rmpc_etcs_exceeds(&train, position_m, speed_mps);
    for (int i = 0; i < FORESIGHT_STEPS && speed_mps > 0; i++) {
        const double limit_mps = rmpc_line_limit(line, position_m - rules->train_length_m, position_m);
        overspeed |= speed_mps > lesser(limit_mps, top_mps);
        const double rate_mps2 = i ? rules->deceleration(rules->context, position_m, speed_mps) : 0;
        const double fitting_s = now.speed_mps / greater(rate_mps2, LEAST_HEEDING_MPS2) / FORESIGHT_SLICES;
        point_mass_step(&position_m, &speed_mps, -rate_mps2, -rate_mps2,
                        i ? lesser(fitting_s, FORESIGHT_STEP_S) : rules->lead_s);
    }
    const double stop_m = timetable->stops[timetable->leg].position_m;
    const int calls = timetable->leg < timetable->count - 1 || timetable->end_speed_mps == 0;
    const int overrun =
        position_m > timetable->authority.end_m || (calls && position_m > stop_m + tolerated.overrun_m);
    return (overrun ? RMPC_ALERT_WILL_OVERRUN : 0) | (overspeed ? RMPC_ALERT_WILL_OVERSPEED : 0) |
           (is_late(line, timetable, top_mps, now, tolerated.late_s) ? RMPC_ALERT_WILL_BE_LATE : 0);
}
