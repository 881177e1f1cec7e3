/* A PID on the speed error whose three gains are scaled by fuzzy rules, with the reference's own acceleration
 * fed forward. The error and its rate each have five triangular sets; a rule gives a factor, and the result
 * is the rules' mean weighted by the products of the memberships. */
#include <string.h>

#include "heavy_haul/laws/tracker.h"

#define SETS 5

/* Rows by error and columns by its rate, from large and negative to large and positive. A large or growing
 * error takes more proportional action, only a small one is integrated, and one closing fast is damped. */
static const double RULES[3][SETS][SETS] = {{{1.6, 1.5, 1.4, 1.2, 1.0},
                                             {1.4, 1.3, 1.2, 1.0, 0.8},
                                             {1.1, 1.0, 0.9, 1.0, 1.1},
                                             {0.8, 1.0, 1.2, 1.3, 1.4},
                                             {1.0, 1.2, 1.4, 1.5, 1.6}},
                                            {{0.2, 0.2, 0.1, 0.0, 0.0},
                                             {0.8, 0.8, 0.7, 0.3, 0.0},
                                             {0.6, 1.0, 1.3, 1.0, 0.6},
                                             {0.0, 0.3, 0.7, 0.8, 0.8},
                                             {0.0, 0.0, 0.1, 0.2, 0.2}},
                                            {{0.8, 0.6, 0.5, 0.7, 1.0},
                                             {1.1, 0.9, 0.8, 1.1, 1.4},
                                             {1.4, 1.1, 0.7, 1.1, 1.4},
                                             {1.4, 1.1, 0.8, 0.9, 1.1},
                                             {1.0, 0.7, 0.5, 0.6, 0.8}}};

struct rmpc_law {
    double error_mps, rate_mps2, integral_mps2, asked_mps2;
    int running;
};

rmpc_law *rmpc_law_create(rmpc_pool *pool, const rmpc_situation *s)
{
    return (void)s, rmpc_pool_take(pool, 1, sizeof(rmpc_law));
}

void rmpc_law_interrupt(rmpc_law *law) { law->running = 0; }
void rmpc_law_reset(rmpc_law *law) { memset(law, 0, sizeof *law); }

static double membership(double share, int set)
{
    return greater(1 - fabs((clamp(share, -1, 1) + 1) * (SETS - 1) / 2 - set), 0);
}

static double factor(const rmpc_law *law, int term)
{
    double sum = 0; /* the memberships add up to 1 */
    for (int i = 0; i < SETS; i++)
        for (int j = 0; j < SETS; j++)
            sum += membership(law->error_mps / LARGE_ERROR_MPS, i) *
                   membership(law->rate_mps2 / LARGE_RATE_MPS2, j) * RULES[term][i][j];
    return sum;
}

int rmpc_law_efforts(rmpc_law *law, const rmpc_situation *s, double *effort_n, rmpc_output *out)
{
    const double *gains = s->settings.pid_gains, error = out->reference_mps - s->train.speed_mps;
    const double step_s = s->limits.step_s, rate = (error - law->error_mps) / step_s;
    law->rate_mps2 =
        law->running ? law->rate_mps2 + (rate - law->rate_mps2) * step_s / (step_s + RATE_TIME_S) : 0;
    law->error_mps = error;

    const double held_back = law->asked_mps2 - rmpc_tracker_applied(s);
    if (law->running && s->train.speed_mps > MOVING_MPS && held_back * copysign(1, error) < HELD_BACK_MPS2)
        law->integral_mps2 = clamp(law->integral_mps2 + factor(law, 1) * gains[1] * error * step_s,
                                   -LARGEST_INTEGRAL_MPS2, LARGEST_INTEGRAL_MPS2);
    double ahead_mps[FEEDFORWARD_STEPS];
    rmpc_tracker_reference(s, FEEDFORWARD_STEPS, ahead_mps);
    law->asked_mps2 = (ahead_mps[FEEDFORWARD_STEPS - 1] - out->reference_mps) / (FEEDFORWARD_STEPS * step_s) +
                      factor(law, 0) * gains[0] * error + law->integral_mps2 +
                      factor(law, 2) * gains[2] * law->rate_mps2;
    law->running = 1;
    rmpc_tracker_efforts(s, law->asked_mps2, effort_n);
    return 1;
}
