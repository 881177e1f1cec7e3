#include "eco_drive/sketch.h"

#include "common/bisection.h"

typedef struct {
    double from_m, to_m, end_mps, departure_s, running_s;
} leg;

/* Pull up to a speed, and then coast down to a share of it. Returns the time taken, or more than the leg has.
 * `plan` may be NULL. */
static double run_s(const rmpc_onboard *o, const leg *l, double peak_mps, rmpc_power_plan *plan)
{
    const rmpc_choice *pull = &o->choices[o->full_traction],
                      *brake = &o->choices[o->electric_brake < 0 ? o->brake : o->electric_brake];
    const double dt = greater(SKETCH_STEP_S, l->running_s / SKETCH_STEPS);
    double at_m = l->from_m, speed_mps = 0, time_s = 0, aim_mps = peak_mps;
    for (int step = 0; step < 2 * SKETCH_STEPS && at_m < l->to_m - SKETCH_SHORT_M; step++) {
        if (!plan && time_s > l->running_s) break;
        const rmpc_track track = open_track(felt_slope(o, at_m, at_m + speed_mps * dt));
        const double coasting = law_at(o, &o->choices[o->coast], speed_mps, track).rate;
        const double braking = lesser(law_at(o, brake, speed_mps, track).rate, -DRIFTING_MPS2);
        const double next_m = at_m + speed_mps * dt;
        const double limit_mps =
            lesser(rmpc_line_limit(&o->line, at_m - MODEL_TRAIN_LENGTH_M, next_m), MODEL_TOP_SPEED_MPS);
        const double ceiling_mps = lesser(limit_mps, speed_after(l->end_mps, -braking, l->to_m - next_m));
        const double wanted_mps = lesser(greater(aim_mps, speed_mps + coasting * dt), ceiling_mps);
        const double rate =
            lesser(greater((wanted_mps - speed_mps) / dt, braking), law_at(o, pull, speed_mps, track).rate);
        const double before_m = at_m;
        const double moved_s = point_mass_step(&at_m, &speed_mps, rate, rate, dt);
        if (speed_mps >= peak_mps - ON_LIMIT_MPS) aim_mps = SKETCH_COASTING_SHARE * peak_mps;
        if (plan) {
            const double mean_mps = (at_m - before_m) / dt;
            const double drive = greater((rate - coasting) / o->force_gain, -model_forces(mean_mps).electric);
            power_plan_add(plan, l->departure_s + time_s, l->departure_s + time_s + dt,
                           MODEL_INERTIA_KG * (at_m - before_m) * model_supply(drive, mean_mps).per_metre);
        }
        time_s += moved_s;
        if (speed_mps == 0) break;
    }
    return time_s + (l->to_m - at_m > NEAR_STOP_M ? (l->to_m - at_m) / greater(speed_mps, ROLLING_MPS) : 0);
}

void rmpc_sketch_legs(const rmpc_onboard *o, double from_m, double departure_s, rmpc_power_plan *plan)
{
    const rmpc_timetable *timetable = &o->timetable;
    for (int i = 0; i < timetable->count && departure_s < plan->start_s + RMPC_POWER_SLOTS; i++) {
        const rmpc_stop *stop = &timetable->stops[i];
        if (timetable->skipped[i] || stop->position_m < from_m + NEAR_STOP_M) continue;
        const double flat_out_s = rmpc_line_time_s(&o->line, from_m, stop->position_m, MODEL_TOP_SPEED_MPS);
        const leg next = {from_m, stop->position_m, i + 1 == timetable->count ? timetable->end_speed_mps : 0,
                          departure_s + MODEL_DRIVE_LAG_S,
                          greater(stop->arrival_s - departure_s, flat_out_s)};
        rmpc_bisection peak = {0, lesser(MODEL_TOP_SPEED_MPS, SKETCH_FASTEST_MPS), SKETCH_HALVINGS};
        while (peak.halvings) bisect(&peak, run_s(o, &next, midpoint(&peak), NULL) > next.running_s);
        departure_s =
            greater(departure_s + run_s(o, &next, peak.high, plan), stop->arrival_s) + stop->dwell_s;
        from_m = stop->position_m;
    }
}
