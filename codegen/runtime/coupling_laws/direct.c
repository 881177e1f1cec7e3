/* The two laws that map the state straight to a jerk: the paper's feedback gain, or a learned policy. */
#include <stdlib.h>
#include <string.h>

#include "law.h"
#include "network.h"

#define WEIGHTS (MODEL_LEARNED ? 5 * MODEL_HIDDEN_NEURONS : STATES)

struct rmpc_law {
    double weights[WEIGHTS];
};

rmpc_law *rmpc_law_create(const rmpc_settings *settings)
{
    for (int i = 0; i < WEIGHTS; i++)
        if (!isfinite(settings->weights[i])) return NULL;
    rmpc_law *law = malloc(sizeof *law);
    if (law) memcpy(law->weights, settings->weights, sizeof law->weights);
    return law;
}

void rmpc_law_free(rmpc_law *law) { free(law); }

size_t rmpc_law_bytes(const rmpc_law *law) { return sizeof *law; }

int rmpc_law_step(rmpc_law *law, const rmpc_world *world, const rmpc_view *view, double time_s,
                  double *jerk_mps3)
{
    (void)time_s;
    double x[STATES];
    memcpy(x, view->x, sizeof x);
    x[SPACING] -= view->aim_m;
    x[SPEED] -= view->reference_mps;
#if MODEL_LEARNED
    *jerk_mps3 = world->settings.max_jerk_mps3 * network(law->weights, x);
#else
    (void)world;
    for (int i = 0; i < STATES; i++) *jerk_mps3 += law->weights[i] * x[i];
#endif
    return 0;
}
