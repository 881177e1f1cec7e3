#include "coupling/alerts.h"

#include "common/foresight.h"

static double full_deceleration(const void *onboard, double position_m, double speed_mps)
{
    return rmpc_onboard_braking_mps2(onboard, position_m, speed_mps, 1);
}

/* By the service brake. The part of it that is not yet on comes at the largest jerk, and after the lag. */
static int foreseen(const rmpc_onboard *onboard, const rmpc_timetable *timetable, double time_s,
                    const rmpc_state *own)
{
    const rmpc_settings *s = &onboard->settings;
    const double rate_mps2 =
        greater(full_deceleration(onboard, own->position_m, own->speed_mps), LEAST_RATE_MPS2);
    const double missing_mps2 = clamp(own->acceleration_mps2 + rate_mps2, 0, 2 * rate_mps2);
    const rmpc_envelope_rules rules = {.train_length_m = s->own.length_m,
                                       .top_speed_mps = s->top_speed_mps,
                                       .lead_s = missing_mps2 / rate_mps2 *
                                                 (missing_mps2 / s->max_jerk_mps3 / 2 + s->own.lag_s),
                                       .deceleration = full_deceleration,
                                       .context = onboard};
    return rmpc_foresee(&onboard->line, timetable, &rules,
                        (rmpc_fix){time_s, own->position_m, own->speed_mps},
                        (rmpc_tolerances){TOLERATED_OVERRUN_M, TOLERATED_LATENESS_S});
}

int rmpc_leader_alerts(const rmpc_leader *l, const rmpc_onboard *onboard, double time_s,
                       const rmpc_state *own)
{
    const rmpc_timetable *planned = &l->profile.timetable;
    const int late = planned->leg == l->timetable.leg && !planned->at_signal && !l->timetable.standing &&
                     l->plan.late_s > TOLERATED_LATENESS_S;
    rmpc_state smoothed = *own;
    smoothed.position_m = l->own.position_m;
    return foreseen(onboard, &l->timetable, time_s, &smoothed) | (late ? RMPC_ALERT_WILL_BE_LATE : 0);
}

/* Whether it may reach the unit ahead, if that one's emergency brake is fully on. */
static int may_collide(const rmpc_view *v, const rmpc_onboard *onboard, double begun_s)
{
    const rmpc_settings *s = &onboard->settings;
    const rmpc_line *line = &onboard->line;
    return gap_m(onboard, v->ahead, v->own) <
           rmpc_separation(
               rmpc_stopping_shortest(line, &s->ahead, onboard->ahead_rate_mps2, v->ahead, NEVER_HEARD_S),
               rmpc_stopping_longest(line, &s->own, onboard->rate_mps2, v->own, -begun_s));
}

int rmpc_follower_alerts(const rmpc_view *v, const rmpc_onboard *onboard, double begun_s)
{
    const int fast = v->own->speed_mps > ceiling_mps(onboard, v->own->position_m);
    return (fast ? foreseen(onboard, &onboard->whole, 0, v->own) : 0) |
           (begun_s >= 0 && may_collide(v, onboard, begun_s) ? RMPC_ALERT_WILL_OVERRUN : 0) |
           (v->blind ? RMPC_ALERT_RADIO_LOST : 0) |
           (v->age.mistimed || v->doubts_gap ? RMPC_ALERT_DOUBTFUL_SENSOR : 0);
}
