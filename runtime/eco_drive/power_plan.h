/* Electric power over the coming minutes, in slots of one second: a train's own, or that of the others. */
#ifndef RMPC_ECO_DRIVE_POWER_PLAN_H
#define RMPC_ECO_DRIVE_POWER_PLAN_H

#include "eco_drive/tuning.h"
#include "model.h"

static inline void power_plan_begin(rmpc_power_plan *plan, double time_s)
{
    *plan = (rmpc_power_plan){.start_s = floor(time_s)};
}

static inline int power_plan_is_valid(const rmpc_power_plan *plan)
{
    return plan && power_plan_in_range(plan);
}

/* Spread an energy evenly over a time. What lies outside the plan is left out. */
static inline void power_plan_add(rmpc_power_plan *plan, double from_s, double to_s, double energy_j)
{
    const double power_w = energy_j / greater(to_s - from_s, 1e-9);
    const double first = clamp(from_s - plan->start_s, 0, RMPC_POWER_SLOTS),
                 last = clamp(to_s - plan->start_s, 0, RMPC_POWER_SLOTS);
    for (int slot = (int)first; slot < last; slot++)
        plan->power_w[slot] += power_w * (lesser(last, slot + 1) - greater(first, slot));
}

static inline void power_plan_merge(rmpc_power_plan *sum, const rmpc_power_plan *plan)
{
    for (int slot = 0; slot < RMPC_POWER_SLOTS; slot++)
        power_plan_add(sum, plan->start_s + slot, plan->start_s + slot + 1, plan->power_w[slot]);
}

/* What the rest of the substation's load will have taken by the start of each slot, in J/kg. */
typedef struct {
    double start_s;
    double energy[RMPC_POWER_SLOTS + 1];
} rmpc_other_load;

static inline double other_load_by(const rmpc_other_load *load, double time_s)
{
    return interpolated(load->energy, RMPC_POWER_SLOTS + 1,
                        clamp(time_s - load->start_s, 0, RMPC_POWER_SLOTS));
}

#endif
