/* The supervisor of the trains on one substation. It keeps no state: the caller holds each train's newest
 * plan. */
#include "eco_drive/power_plan.h"

/* Rule (19) of Farooqi, Incremona and Colaneri. */
static int is_braking_now(const rmpc_power_plan *plan, double time_s)
{
    return plan->braking && time_s - plan->start_s < BRAKING_HEARD_S;
}

rmpc_error rmpc_supervise(const rmpc_supervisor *supervisor, const rmpc_power_plan *plans, int trains,
                          int train, double time_s, rmpc_supervision *advice)
{
    if (!supervisor || !plans || !advice || train < 0 || train >= trains || !within(time_s, -1e10, 1e10))
        return RMPC_ERROR_ARGUMENT;
    if (!supervisor_in_range(supervisor)) return RMPC_ERROR_SETTINGS;
    advice->gamma = 0;
    power_plan_begin(&advice->others, time_s);
    for (const rmpc_power_plan *plan = plans; plan < plans + trains; plan++) {
        if (plan == plans + train || fabs(plan->start_s - time_s) > RMPC_POWER_SLOTS ||
            !power_plan_is_valid(plan))
            continue;
        if (supervisor->law == RMPC_SUPERVISOR_LAW_FORECAST) power_plan_merge(&advice->others, plan);
        else if (is_braking_now(plan, time_s)) advice->gamma = supervisor->boost_gamma;
    }
    return RMPC_ERROR_NONE;
}
