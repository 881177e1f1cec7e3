#include "common/supply.h"

/* The force that keeps within a power for as long as its command lasts, though the train gains speed. */
static double allowed_n(const rmpc_drives *drives, double power_w, double speed_mps, double most_n)
{
    const double gain_mps = lesser(power_w / speed_mps, most_n) / drives->inertia_kg * drives->lead_s / 2;
    return power_w / (speed_mps + gain_mps);
}

rmpc_drive_pair rmpc_supply_at(const rmpc_line *line, double nose_m, double tail_m, double speed_mps,
                               rmpc_drive_pair most_n)
{
    const rmpc_drives *drives = &line->drives;
    const double v = greater(speed_mps, REST_MPS),
                 fading_s = greater(most_n.traction, most_n.electric) / drives->ramp_n_per_s;
    const rmpc_power_limit *limit = line->power_limits, *end = limit + line->power_limits_count;
    rmpc_drive_pair left_n = most_n;
    nose_m += SUPPLY_MARGIN_M + v * drives->lead_s;
    tail_m -= SUPPLY_MARGIN_M;
    for (limit += row_at(limit, sizeof *limit, line->power_limits_count, tail_m);
         limit < end && limit->from_m < nose_m + v * fading_s; limit++) {
        if (limit->to_m < tail_m) continue;
        const double fading_n =
            limit->from_m > nose_m ? drives->ramp_n_per_s * (limit->from_m - nose_m) / v : 0;
        left_n.traction =
            lesser(left_n.traction, fading_n + allowed_n(drives, limit->traction_w, v, most_n.traction));
        left_n.electric = lesser(left_n.electric, fading_n + allowed_n(drives, limit->regeneration_w, v, 0));
    }
    return (rmpc_drive_pair){most_n.traction > 0 ? left_n.traction / most_n.traction : 1,
                             most_n.electric > 0 ? left_n.electric / most_n.electric : 1};
}

static rmpc_drive_pair of_group(const rmpc_line *line, int i, double front_m, double speed_mps,
                                rmpc_drive_pair most_n)
{
    return rmpc_supply_at(line, front_m - line->drives.nose_m[i], front_m - line->drives.tail_m[i], speed_mps,
                          most_n);
}

rmpc_drive_pair rmpc_supply_mean(const rmpc_line *line, double front_m, double speed_mps,
                                 rmpc_drive_pair most_n)
{
    rmpc_drive_pair mean = {1, 1};
    for (int i = 0; line->power_limits_count && i < line->drives.count; i++) {
        const rmpc_drive_pair own = of_group(line, i, front_m, speed_mps, most_n);
        mean.traction = greater(mean.traction - line->drives.share[i] * (1 - own.traction), 0);
        mean.electric = greater(mean.electric - line->drives.share[i] * (1 - own.electric), 0);
    }
    return mean;
}

rmpc_drive_pair rmpc_supply_least(const rmpc_line *line, double front_m, double speed_mps,
                                  rmpc_drive_pair most_n)
{
    rmpc_drive_pair least = {1, 1};
    for (int i = 0; line->power_limits_count && i < line->drives.count; i++) {
        const rmpc_drive_pair own = of_group(line, i, front_m, speed_mps, most_n);
        least = (rmpc_drive_pair){lesser(least.traction, own.traction), lesser(least.electric, own.electric)};
    }
    return least;
}

/* A drive just before a neutral section has no room to gain the speed that carries it through. */
double rmpc_supply_rest_m(const rmpc_line *line, double front_m)
{
    const rmpc_drives *drives = &line->drives;
    for (int pass = 0; pass < drives->count; pass++)
        for (int k = line->power_limits_count - 1; k >= 0; k--) {
            const rmpc_power_limit *limit = &line->power_limits[k];
            for (int i = drives->count - 1; limit->traction_w == 0 && i >= 0; i--) {
                const double from_m = limit->from_m + drives->nose_m[i],
                             to_m = limit->to_m + drives->tail_m[i];
                const double clear_m = from_m - NEUTRAL_RUN_UP_M - (to_m - from_m);
                if (within(front_m, clear_m, to_m + NEUTRAL_CLEAR_M)) front_m = clear_m;
            }
        }
    return front_m;
}
