#include "eco_drive/laws/switching.h"

/* A raised gamma makes energy cheaper for a few seconds, so that traction is brought
 * forward to now. A punctual train would only brake away anything beyond the traction it had planned, so the
 * discount ends there, and is never so deep that pulling in order to regenerate would pay. */
static double energy_price(rmpc_switching *law, const rmpc_plan *plan, const rmpc_handle *h, double gamma)
{
    const rmpc_settings *settings = &h->onboard.settings;
    const double price = (1 / gamma - 1) / (1 / settings->gamma - 1);
    if (price >= 1 || !plan->warm) {
        law->spare_work = HUGE_VAL;
        return clamp(price, 1, 10);
    }
    if (isinf(law->spare_work)) {
        int later = 0;
        while (later < MODEL_CELLS && rmpc_plan_mode(plan, &h->onboard, later) == RMPC_MODE_TRACTION) later++;
        const int worthwhile = rmpc_plan_traction(plan, &h->onboard, later) > 2 * SPELL_J_PER_KG;
        law->spare_work = worthwhile ? rmpc_plan_traction(plan, &h->onboard, 0) - SPELL_J_PER_KG : 0;
    }
    law->spare_work -= fmax(h->driving.force, 0) * h->estimator.motion.speed_mps * settings->step_s;
    return law->spare_work > 0 ? clamp(MODEL_ROUND_TRIP + 0.05, price, 1) : 1;
}

rmpc_decision rmpc_switching_decide(rmpc_switching *law, rmpc_plan *plan, rmpc_handle *h,
                                    const rmpc_input *in, rmpc_output *out)
{
    const rmpc_onboard *onboard = &h->onboard;
    const rmpc_settings *settings = &onboard->settings;
    const double from_s = in->time_s + onboard->delay_s, due_s = stop_ahead(&onboard->timetable)->arrival_s;
    const double price = energy_price(law, plan, h, in->gamma > 0 ? in->gamma : settings->gamma);
    rmpc_decision decision = {-1, HUGE_VAL, 0, 0};
    if (!plan->warm) law->candidates.best.count = 0, law->announced = -1;
    const double since_s = in->time_s - law->planned_s;
    const int replanned = !plan->warm || !within(since_s, 0, RIVAL_LIFE_S);
    if (replanned) {
        law->planned_s = in->time_s;
        if (!rmpc_plan_update(plan, h, from_s + MODEL_DRIVE_LAG_S, price, RIVAL_LIFE_S)) return decision;
    }
    rmpc_task task = {h,
                      0,
                      from_s,
                      due_s - from_s,
                      plan->usual_time_value,
                      price,
                      law->announced,
                      law->change_s - in->time_s};
    for (int choice = 0; choice < onboard->choice_count; choice++)
        task.allowed |= rmpc_handle_may(h, choice) << choice;
    h->cruising = CRUISE_ONLY_BRAKES;
    task.allowed |= rmpc_handle_may(h, onboard->cruise) << onboard->cruise;
    const rmpc_forecast best = rmpc_improve(&law->candidates, &task, replanned ? plan : NULL);
    if (!isfinite(best.cost)) return decision;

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
