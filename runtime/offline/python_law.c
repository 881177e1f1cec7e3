/* A user's law that is a Python function. The simulation names it before each step. */
#include "own/law.h"

double (*rmpc_python_law)(const rmpc_measured *measured, const rmpc_signals *signals);

struct rmpc_law {
    char unused;
};

rmpc_law *rmpc_law_create(rmpc_pool *pool) { return rmpc_pool_take(pool, 1, sizeof(rmpc_law)); }

void rmpc_law_reset(rmpc_law *law) { (void)law; }

double rmpc_law_step(rmpc_law *law, rmpc_view *view)
{
    (void)law;
    const rmpc_signals signals = rmpc_view_next(view, 0, view->measured.speed_mps);
    return rmpc_python_law(&view->measured, &signals);
}
