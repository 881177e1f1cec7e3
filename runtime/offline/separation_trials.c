/* The exact safety distance and its surrogate for many cases, and the learned policy's trials. */
#include "coupling/laws/network.h"
#include "coupling/laws/surrogate.h"

static void assume(rmpc_line *line, const rmpc_options *options)
{
    line->speed_tolerance = options->speed_tolerance_percent / 100;
    line->adhesion = options->adhesion;
}

static double distances(const rmpc_line *line, const rmpc_pair *pair, const rmpc_case *c, double *smooth_m)
{
    const rmpc_state ahead = {c->ahead_m, c->ahead_speed_mps, c->ahead_acceleration_mps2, 0};
    const rmpc_state own = {c->position_m, c->speed_mps, c->acceleration_mps2, 0};
    const rmpc_stopping first = rmpc_stopping_shortest(line, &pair->ahead, c->ahead_rate_mps2, &ahead, 0);
    const rmpc_stopping second = rmpc_stopping_longest(
        line, &pair->own, c->rate_mps2, &own,
        rmpc_notice_s(&pair->options, &pair->ahead, pair->message_timeout_s, pair->interval_s));
    const double unseen_m = rmpc_unseen_m(&pair->options, c->speed_mps);
    if (smooth_m) *smooth_m = unseen_m + rmpc_surrogate_fit(first, second, own.acceleration_mps2).smooth_m;
    return unseen_m + rmpc_separation(first, second);
}

/* Without the margin. `smooth_m` may be NULL. Returns 0 if memory is short. */
int rmpc_distances(const rmpc_route *route, const rmpc_pair *pair, const rmpc_case *cases, int count,
                   double *exact_m, double *smooth_m)
{
    rmpc_line line = {.count = 0};
    rmpc_pool *pool = rmpc_pool_create();
    const int made = rmpc_line_init(&line, pool, route, pair->curve_resistance_m) &&
                     rmpc_line_equip(&line, pool, &pair->options);
    assume(&line, &pair->options);
    for (int i = 0; made && i < count; i++)
        exact_m[i] = distances(&line, pair, &cases[i], smooth_m ? smooth_m + i : 0);
    rmpc_pool_free(pool);
    return made;
}

/* The cost (29a) of following a cruising unit on the level by model (1), with a price on breaching the
 * distance. */
double rmpc_trial_cost(const rmpc_pair *pair, const rmpc_trial *trial, const double *weights)
{
    rmpc_state own = {0, trial->speed_mps + trial->faster_mps, 0, 0};
    rmpc_case c = {.ahead_speed_mps = trial->speed_mps,
                   .ahead_rate_mps2 = pair->ahead.rate_mps2,
                   .rate_mps2 = pair->own.rate_mps2};
    rmpc_line level = rmpc_level_line;
    assume(&level, &pair->options);
    double cost = 0, aim_m = 0; /* the position of the unit ahead, less its length and the margins */
    for (int k = 0; k < trial->steps; k++, aim_m += trial->speed_mps * trial->step_s) {
        c.speed_mps = own.speed_mps;
        c.acceleration_mps2 = own.acceleration_mps2;
        const double distance_m = distances(&level, pair, &c, 0);
        if (k == 0) aim_m = distance_m + trial->spacing_error_m;
        const double x[4] = {aim_m - own.position_m - distance_m, trial->speed_mps - own.speed_mps,
                             -own.acceleration_mps2, -own.force_mps2};
        const double force = own.force_mps2 + trial->step_s * trial->max_jerk_mps3 * network(weights, x);
        const double jerk =
            (clamp(force, trial->min_force_mps2, trial->max_force_mps2) - own.force_mps2) / trial->step_s;
        for (int i = 0; i < 4; i++) cost += trial->q[i] * x[i] * x[i];
        cost += trial->r * jerk * jerk + trial->breach_price * greater(-x[0] - trial->control_margin_m, 0);
        const rmpc_state before = own;
        model_advance(&before, jerk, pair->own.lag_s, trial->step_s, (double *)&own);
    }
    return cost;
}
