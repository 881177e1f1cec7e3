/* acados's objects, placed in the instance's pool. Its own creators take the heap and never check the result,
 * so codegen/acados_export.py makes the generated solver call these instead. */
#ifndef RMPC_COMMON_ACADOS_MEMORY_H
#define RMPC_COMMON_ACADOS_MEMORY_H

#include <setjmp.h>

#include "common/pool.h"

#include "acados_solver_rmpc.h"

typedef struct {
    rmpc_solver_capsule capsule;
    rmpc_pool *pool;
    jmp_buf no_memory; /* the generated code has no way to fail, so a shortage jumps out of it */
} rmpc_placement;

/* Each takes the capsule of a placement, and then the arguments of the function that it stands for. */
void *rmpc_place_calloc(rmpc_solver_capsule *c, size_t count, size_t size);
ocp_nlp_plan_t *rmpc_place_plan(rmpc_solver_capsule *c, int count);
ocp_nlp_config *rmpc_place_config(rmpc_solver_capsule *c, ocp_nlp_plan_t plan);
ocp_nlp_dims *rmpc_place_dims(rmpc_solver_capsule *c, ocp_nlp_config *config);
ocp_nlp_in *rmpc_place_in(rmpc_solver_capsule *c, ocp_nlp_config *config, ocp_nlp_dims *dims);
ocp_nlp_out *rmpc_place_out(rmpc_solver_capsule *c, ocp_nlp_config *config, ocp_nlp_dims *dims);
void *rmpc_place_solver_opts(rmpc_solver_capsule *c, ocp_nlp_config *config, ocp_nlp_dims *dims);
ocp_nlp_solver *rmpc_place_solver(rmpc_solver_capsule *c, ocp_nlp_config *config, ocp_nlp_dims *dims,
                                  void *opts);
void rmpc_place_function(rmpc_solver_capsule *c, external_function_param_casadi *function, int parameters);

#endif
