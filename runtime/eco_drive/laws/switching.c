#include "eco_drive/laws/switching.h"

rmpc_decision rmpc_switching_decide(rmpc_switching *law, rmpc_plan *plan, rmpc_handle *h,
                                    const rmpc_input *in, rmpc_output *out)
{
    const rmpc_onboard *onboard = &h->onboard;
    const rmpc_settings *settings = &onboard->settings;
    const double from_s = in->time_s + onboard->delay_s, due_s = stop_ahead(&onboard->timetable)->arrival_s;
    rmpc_decision decision = {-1, HUGE_VAL, 0, 0};
    if (!plan->warm) law->candidates.best.count = 0, law->announced = -1;
    const double since_s = in->time_s - law->planned_s;
    const int replanned = !plan->warm || !within(since_s, 0, RIVAL_LIFE_S);
    if (replanned) {
        law->planned_s = in->time_s;
        if (!rmpc_plan_update(plan, h, from_s + MODEL_DRIVE_LAG_S, RIVAL_LIFE_S)) return decision;
    }
    rmpc_task task = {h,
                      0,
                      from_s,
                      due_s - from_s,
                      plan->usual_time_value,
                      fabs(in->time_s - law->others.start_s) < FORECAST_LIFE_S ? &law->others : NULL,
                      law->announced,
                      law->change_s - in->time_s};
    for (int choice = 0; choice < onboard->choice_count; choice++)
        task.allowed |= rmpc_handle_may(h, choice) << choice;
    h->cruising = CRUISE_ONLY_BRAKES;
    task.allowed |= rmpc_handle_may(h, onboard->cruise) << onboard->cruise;
    const rmpc_forecast best = rmpc_improve(&law->candidates, &task, replanned ? plan : NULL);
    if (!isfinite(best.cost)) return decision;

    power_plan_begin(&law->own, in->time_s);
    rmpc_forecast_power(&task, law->candidates.best, &law->own);
    decision.choice = best.choice;
    const rmpc_cruising kinds[] = {best.cruising, CRUISE_KEEPS, CRUISE_ONLY_BRAKES};
    for (int i = 0; i < COUNT(kinds); i++) { /* the first that the guard allows */
        h->cruising = kinds[i];
        if (best.choice != onboard->cruise || rmpc_handle_may(h, best.choice)) break;
    }
    if (!best.stopping && best.change_s <= LONGEST_STEP * settings->step_s) {
        decision.change_s = fmax(best.change_s, onboard->cadence.shortest_s);
        decision.braking_due = 1;
    }
    const int forced = h->driving.choice >= 0 && !(task.allowed >> h->driving.choice & 1);
    decision.final = best.next < 0 || (forced && stop_is_next(onboard, h->estimator.motion.position_m));
    law->announced = best.next;
    law->change_s = in->time_s + best.change_s;
    if (best.next >= 0) {
        out->next_handle = handle_position(onboard, best.next);
        out->change_in_s = best.change_s;
        out->next_mode = (rmpc_mode)onboard->choices[best.next].mode;
        out->change_in_m = best.change_m;
    }
    out->arrival_s = due_s + best.late_s;
    return decision;
}
