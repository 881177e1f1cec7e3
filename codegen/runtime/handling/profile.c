/* What the handling knows of the train and the line: forces, and the speed from which all limits can be kept.
 */
#include <stdlib.h>

#include "cycles.h"

#define SPACING_M 10.0
#define PAST_THE_END_M 2000.0
#define DYNAMIC_SHARE 0.88 /* of each brake is planned with; the rest corrects errors */
#define AIR_SHARE 0.8
#define SPARING 0.15 /* a style with less air plans with none, where the dynamic brake will do */
#define MOSTLY 0.6
#define DEEPEST_PLANNED 0.8
#define LEAST_BRAKING_MPS2 0.04
#define LEAST_ACCELERATION_MPS2 0.02
#define CRAWL_MPS 3.0 /* below this, the style's limit on traction gives way to the gradient */

double rmpc_handling_effort_n(const rmpc_body *body, const double *table_n, double speed_mps)
{
    const int last = (int)(sizeof body->traction_n / sizeof *body->traction_n) - 1;
    const double place = sqrt(clamp(speed_mps / body->table_speed_mps, 0, 1)) * last;
    const int i = place < last ? (int)place : last - 1;
    return table_n[i] + (place - i) * (table_n[i + 1] - table_n[i]);
}

static double height_m(const rmpc_handling *h, double position_m)
{
    const double place = position_m / SPACING_M;
    const int i = (int)clamp(place, 0, h->heights - 2);
    return h->height_m[i] + (place - i) * (h->height_m[i + 1] - h->height_m[i]);
}

double rmpc_handling_against_n(const rmpc_handling *h, double position_m, double distance_m, double speed_mps)
{
    const rmpc_body *body = h->body;
    const double run_m = distance_m > 1 ? distance_m : 1;
    return body->davis[0] + speed_mps * (body->davis[1] + speed_mps * body->davis[2]) +
           body->inertia_kg * h->now.bias_mps2 +
           body->weight_n * (height_m(h, position_m + run_m) - height_m(h, position_m)) / run_m;
}

double rmpc_handling_pull_n(const rmpc_handling *h, double position_m, double speed_mps)
{
    const rmpc_body *body = h->body;
    const double against_n = rmpc_handling_against_n(h, position_m, 0, speed_mps);
    const double needed_n = against_n + LEAST_ACCELERATION_MPS2 * body->inertia_kg;
    const double chosen_n = speed_mps < CRAWL_MPS ? greater(h->style.pull_n, needed_n) : h->style.pull_n;
    const double comfortable_n = greater(against_n + h->style.acceleration_mps2 * body->inertia_kg, 0);
    return lesser(lesser(chosen_n, comfortable_n), rmpc_handling_effort_n(body, body->traction_n, speed_mps));
}

double rmpc_handling_retard_n(const rmpc_handling *h, double speed_mps)
{
    return lesser(h->style.retard_n, rmpc_handling_effort_n(h->body, h->body->dynamic_brake_n, speed_mps));
}

double rmpc_handling_enough(const rmpc_handling *h, double position_m, double speed_mps, double share)
{
    const double others_n = DYNAMIC_SHARE * h->now.drive_gain * rmpc_handling_retard_n(h, speed_mps) +
                            rmpc_handling_against_n(h, position_m, 0, speed_mps);
    const double needed = (LEAST_BRAKING_MPS2 * h->body->inertia_kg - others_n) /
                          (AIR_SHARE * h->now.air_gain * h->body->air_brake_n + 1);
    return greater(greater(share, h->body->smallest_reduction), lesser(needed, DEEPEST_PLANNED));
}

typedef struct {
    const rmpc_handling *h;
    double stop_m;
} leg;

static double deceleration(const void *context, double position_m, double speed_mps)
{
    const leg *on = context;
    const rmpc_handling *h = on->h;
    double force_n = DYNAMIC_SHARE * rmpc_handling_retard_n(h, speed_mps) +
                     rmpc_handling_against_n(h, position_m, 0, speed_mps);
    const int spared = h->style.air < SPARING && force_n > LEAST_BRAKING_MPS2 * h->body->inertia_kg;
    /* An application just before a stop leaves the drives no time to make up for it. */
    const int late =
        force_n > MOSTLY * h->style.braking_mps2 * h->body->inertia_kg && h->body->conventional &&
        speed_mps * h->style.ramp_n_per_s < 2 * h->style.braking_mps2 * rmpc_handling_retard_n(h, speed_mps);
    if (!spared && !late && air_is_usable(h->body, on->stop_m - position_m, speed_mps))
        force_n +=
            AIR_SHARE * h->body->air_brake_n * rmpc_handling_enough(h, position_m, speed_mps, h->style.air);
    return lesser(force_n / h->body->inertia_kg, h->style.braking_mps2);
}

void rmpc_handling_set_style(rmpc_handling *h, const rmpc_style *style)
{
    const rmpc_handles now = h->now; /* the ceiling is for the nominal train */
    h->style = *style;
    h->now.bias_mps2 = 0;
    h->now.drive_gain = h->now.air_gain = 1;
    for (int i = 0; i < h->timetable->count; i++) {
        const leg on = {h, timetable_end_speed(h->timetable, i) > 0 ? HUGE_VAL
                                                                    : h->timetable->stops[i].position_m};
        const rmpc_envelope_rules rules = {h->body->length_m, h->body->top_speed_mps,
                                           style->margin_mps, response_s(h),
                                           response_s(h) / 2, 0,
                                           deceleration,      &on};
        rmpc_envelope_fill(&h->ceiling, h->line, h->timetable, i, &rules);
    }
    h->now = now;
}

int rmpc_handling_init(rmpc_handling *h, const rmpc_body *body, const rmpc_line *line,
                       const rmpc_timetable *timetable)
{
    h->body = body;
    h->line = line;
    h->timetable = timetable;
    h->heights = (int)((timetable->stops[timetable->count - 1].position_m + PAST_THE_END_M) / SPACING_M);
    h->height_m = calloc((size_t)h->heights, sizeof *h->height_m);
    if (!h->height_m || !rmpc_envelope_init(&h->ceiling, timetable, SPACING_M)) return 0;
    for (int i = 1; i < h->heights; i++) {
        const double front_m = (i - 0.5) * SPACING_M;
        h->height_m[i] = h->height_m[i - 1] +
                         SPACING_M * rmpc_line_slope(line, front_m - greater(body->length_m, 1), front_m);
    }
    return 1;
}

void rmpc_handling_free(rmpc_handling *h)
{
    free(h->height_m);
    rmpc_envelope_free(&h->ceiling);
}

size_t rmpc_handling_bytes(const rmpc_handling *h)
{
    return (size_t)h->heights * sizeof *h->height_m + h->ceiling.bytes;
}
