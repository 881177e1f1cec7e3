#include "heavy_haul/handling/body.h"

double rmpc_body_effort_n(const rmpc_handling *h, const double *table_n, double position_m, double speed_mps)
{
    const int count = COUNT(h->body->traction_n);
    const double place = sqrt(clamp(speed_mps / h->body->table_speed_mps, 0, 1)) * (count - 1);
    double most_n = interpolated(table_n, count, place);
    if (h->line->power_limits_count) {
        const rmpc_drive_pair supply =
            rmpc_supply_mean(h->line, position_m, speed_mps, (rmpc_drive_pair){most_n, most_n});
        most_n *= table_n == h->body->traction_n ? supply.traction : supply.electric;
    }
    return lesser(most_n, h->body->driven_weight_n * line_adhesion(h->line, speed_mps));
}

double rmpc_body_resistance_n(const rmpc_handling *h, double position_m, double distance_m, double speed_mps)
{
    const rmpc_body *body = h->body;
    const double drag = tunnel_drag(h->line, body->length_m, position_m, position_m + distance_m);
    return davis(body->davis, speed_mps) + drag * body->davis[2] * speed_mps * speed_mps +
           body->inertia_kg * h->now.bias_mps2 +
           body->weight_n * heights_slope(&h->heights, position_m, position_m + greater(distance_m, 1));
}

double rmpc_body_traction_n(const rmpc_handling *h, double position_m, double speed_mps)
{
    const rmpc_body *body = h->body;
    const double total_resistance_n = rmpc_body_resistance_n(h, position_m, 0, speed_mps);
    const double needed_n = total_resistance_n + CRAWL_ACCELERATION_MPS2 * body->inertia_kg;
    const double chosen_n = speed_mps < CRAWL_MPS || h->style.always_climbs
                                ? greater(h->style.max_traction_n, needed_n)
                                : h->style.max_traction_n;
    const double comfortable_n =
        greater(total_resistance_n + h->style.acceleration_mps2 * body->inertia_kg, 0);
    return lesser(lesser(chosen_n, comfortable_n),
                  rmpc_body_effort_n(h, body->traction_n, position_m, speed_mps));
}

double rmpc_body_dynamic_n(const rmpc_handling *h, double position_m, double speed_mps)
{
    return lesser(h->style.max_dynamic_brake_n,
                  rmpc_body_effort_n(h, h->body->dynamic_brake_n, position_m, speed_mps));
}

double rmpc_body_sufficient_air(const rmpc_handling *h, double position_m, double speed_mps, double share)
{
    const double others_n =
        HANDLING_DYNAMIC_SHARE * h->now.drive_gain * rmpc_body_dynamic_n(h, position_m, speed_mps) +
        rmpc_body_resistance_n(h, position_m, 0, speed_mps);
    const double needed = (LEAST_BRAKING_MPS2 * h->body->inertia_kg - others_n) /
                          (HANDLING_AIR_SHARE * h->now.air_gain * h->body->air_brake_n + 1);
    return greater(greater(share, h->body->smallest_reduction), lesser(needed, DEEPEST_PLANNED_SHARE));
}

static double deceleration(const void *context, double position_m, double speed_mps)
{
    const rmpc_handling *h = context;
    const double resistance_n = rmpc_body_resistance_n(h, position_m, 0, speed_mps);
    double force_n = HANDLING_DYNAMIC_SHARE * rmpc_body_dynamic_n(h, position_m, speed_mps) + resistance_n;
    const int spared = h->style.air < SPARING_AIR_SHARE && force_n > LEAST_BRAKING_MPS2 * h->body->inertia_kg;
    /* An application just before a stop leaves the drives no time to make up for it. */
    const int late = force_n > MOSTLY_DYNAMIC_SHARE * h->style.braking_mps2 * h->body->inertia_kg &&
                     h->body->conventional &&
                     speed_mps * h->style.ramp_n_per_s <
                         2 * h->style.braking_mps2 * rmpc_body_dynamic_n(h, position_m, speed_mps);
    if (!spared && !late && air_is_usable(h->body, left_to_stop_m(h, position_m), speed_mps))
        force_n += HANDLING_AIR_SHARE * h->body->air_brake_n *
                   rmpc_body_sufficient_air(h, position_m, speed_mps, h->style.air);
    const double grip_n = HANDLING_AIR_SHARE * h->body->weight_n * line_adhesion(h->line, speed_mps);
    return lesser(lesser(force_n, grip_n + resistance_n) / h->body->inertia_kg, h->style.braking_mps2);
}

void rmpc_body_refresh(rmpc_handling *h)
{
    const rmpc_handles now = h->now; /* the ceiling is for the nominal train */

    h->now.bias_mps2 = 0;
    h->now.drive_gain = h->now.air_gain = 1;

    const rmpc_envelope_rules rules = {.train_length_m = h->body->length_m,
                                       .top_speed_mps = h->body->top_speed_mps,
                                       .margin_mps = h->style.margin_mps,
                                       .lead_s = response_s(h),
                                       .trail_s = response_s(h) / 2,
                                       .deceleration = deceleration,
                                       .context = h};
    rmpc_envelope_fill(&h->ceiling, h->line, h->timetable, &rules);
    h->now = now;
}

int rmpc_body_init(rmpc_handling *h, rmpc_pool *pool, const rmpc_body *body, const rmpc_line *line,
                   const rmpc_timetable *timetable)
{
    h->body = body;
    h->line = line;
    h->timetable = timetable;
    const double length_m = greater(body->length_m, 1), centre_m = length_m / 2, all = 1;
    const double end_m = timetable->stops[timetable->count - 1].position_m + PAST_THE_END_M;
    return rmpc_heights_init(&h->heights, pool, line, (rmpc_mass_distribution){1, &centre_m, &all, length_m},
                             end_m, HANDLING_SPACING_M) &&
           rmpc_envelope_init(&h->ceiling, pool, timetable, HANDLING_SPACING_M);
}
