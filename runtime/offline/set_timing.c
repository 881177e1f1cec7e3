#include "offline/set_timing.h"

int rmpc_flat_out(const rmpc_route *route, const rmpc_settings *settings, const rmpc_options *options,
                  rmpc_point *motion, double *running_s)
{
    rmpc_onboard onboard = {0};
    rmpc_profile profile = {0};
    rmpc_pool *pool = rmpc_pool_create();
    const int made =
        rmpc_onboard_init(&onboard, pool, route, settings, options) &&
        rmpc_profile_init(&profile, pool, &onboard, route) && rmpc_line_equip(&onboard.line, pool, options) &&
        rmpc_timetable_add_points(&profile.timetable, pool, options, options->speed_tolerance_percent / 100);
    if (made) rmpc_line_assume(&onboard.line, options->speed_tolerance_percent / 100, options->adhesion);
    motion->position_m += motion->speed_mps * profile_lead_s(&profile);
    for (int leg = 0; made && leg < profile.timetable.count; leg++) {
        rmpc_timetable_head_for(&profile.timetable, leg);
        rmpc_profile_refresh(&profile);
        running_s[leg] = profile_delay_s(&profile) + RMPC_STEP_S;
        while (!rmpc_profile_advance(&profile, NULL, motion)) running_s[leg] += RMPC_STEP_S;
    }
    rmpc_pool_free(pool);
    return made;
}
