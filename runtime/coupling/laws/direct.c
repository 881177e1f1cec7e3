/* The two laws that map the state straight to a jerk: the paper's feedback gain, or a learned policy. */
#include <string.h>

#include "coupling/law.h"
#include "coupling/laws/network.h"

#define WEIGHTS (MODEL_LEARNED ? 5 * MODEL_HIDDEN_NEURONS : STATES)

struct rmpc_law {
    double weights[WEIGHTS];
};

rmpc_law *rmpc_law_create(rmpc_pool *pool, const rmpc_settings *settings)
{
    if (!all_within(settings->weights, WEIGHTS, -1e100, 1e100)) return NULL;
    rmpc_law *law = rmpc_pool_take(pool, 1, sizeof *law);
    if (law) memcpy(law->weights, settings->weights, sizeof law->weights);
    return law;
}

int rmpc_law_step(rmpc_law *law, const rmpc_onboard *onboard, const rmpc_view *view, double time_s,
                  double *jerk_mps3)
{
    (void)time_s;
    double x[STATES];
    memcpy(x, view->x, sizeof x);
    x[SPACING] -= view->aim_m;
    x[SPEED] -= view->reference_mps;
#if MODEL_LEARNED
    *jerk_mps3 = onboard->settings.max_jerk_mps3 * network(law->weights, x);
#else
    (void)onboard;
    for (int i = 0; i < STATES; i++) *jerk_mps3 += law->weights[i] * x[i];
#endif
    return 0;
}
