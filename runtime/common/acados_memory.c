#include "common/acados_memory.h"

#include <acados/ocp_nlp/ocp_nlp_cost_external.h>
#include <acados/ocp_nlp/ocp_nlp_dynamics_disc.h>
#include <acados/ocp_nlp/ocp_nlp_reg_noreg.h>
#include <acados/ocp_nlp/ocp_nlp_sqp_rti.h>

#include "layout.h"

void *rmpc_place_calloc(rmpc_solver_capsule *c, size_t count, size_t size)
{
    rmpc_placement *placement = (rmpc_placement *)c;
    void *room = rmpc_pool_take(placement->pool, 1, count * size);
    if (!room) longjmp(placement->no_memory, 1);
    return room;
}

static void *room(rmpc_solver_capsule *c, size_t bytes) { return rmpc_place_calloc(c, 1, bytes); }

ocp_nlp_plan_t *rmpc_place_plan(rmpc_solver_capsule *c, int count)
{
    ocp_nlp_plan_t *plan = room(c, sizeof *plan);
    const size_t nodes = (size_t)count + 1;
    plan->N = count;
    plan->sim_solver_plan = room(c, nodes * sizeof *plan->sim_solver_plan);
    plan->nlp_cost = room(c, nodes * sizeof *plan->nlp_cost);
    plan->nlp_dynamics = room(c, nodes * sizeof *plan->nlp_dynamics);
    plan->nlp_constraints = room(c, nodes * sizeof *plan->nlp_constraints);
    return plan;
}

/* With the modules that every one of our problems has. */
ocp_nlp_config *rmpc_place_config(rmpc_solver_capsule *c, ocp_nlp_plan_t plan)
{
    ocp_nlp_config *config = ocp_nlp_config_assign(plan.N, room(c, ocp_nlp_config_calculate_size(plan.N)));
    ocp_nlp_sqp_rti_config_initialize_default(config);
    ocp_qp_xcond_solver_config_initialize_from_plan(plan.ocp_qp_solver_plan.qp_solver, config->qp_solver);
    ocp_nlp_reg_noreg_config_initialize_default(config->regularize);
    for (int k = 0; k <= plan.N; k++) {
        ocp_nlp_cost_external_config_initialize_default(config->cost[k]);
        ocp_nlp_constraints_bgh_config_initialize_default(config->constraints[k]);
        if (k < plan.N) ocp_nlp_dynamics_disc_config_initialize_default(config->dynamics[k]);
    }
    return config;
}

ocp_nlp_dims *rmpc_place_dims(rmpc_solver_capsule *c, ocp_nlp_config *config)
{
    return ocp_nlp_dims_assign(config, room(c, ocp_nlp_dims_calculate_size(config)));
}

ocp_nlp_in *rmpc_place_in(rmpc_solver_capsule *c, ocp_nlp_config *config, ocp_nlp_dims *dims)
{
    return ocp_nlp_in_assign(config, dims, room(c, ocp_nlp_in_calculate_size(config, dims)));
}

ocp_nlp_out *rmpc_place_out(rmpc_solver_capsule *c, ocp_nlp_config *config, ocp_nlp_dims *dims)
{
    return ocp_nlp_out_assign(config, dims, room(c, ocp_nlp_out_calculate_size(config, dims)));
}

void *rmpc_place_solver_opts(rmpc_solver_capsule *c, ocp_nlp_config *config, ocp_nlp_dims *dims)
{
    void *opts = config->opts_assign(config, dims, room(c, config->opts_calculate_size(config, dims)));
    config->opts_initialize_default(config, dims, opts);
    return opts;
}

/* The solver's size depends on how far its stages are condensed. */
ocp_nlp_solver *rmpc_place_solver(rmpc_solver_capsule *c, ocp_nlp_config *config, ocp_nlp_dims *dims,
                                  void *opts)
{
    int blocks = (config->N + MODEL_QP_BLOCK - 1) / MODEL_QP_BLOCK;
    if (MODEL_QP_BLOCK > 1) ocp_nlp_solver_opts_set(config, opts, "qp_cond_N", &blocks);
    config->opts_update(config, dims, opts);
    ocp_nlp_solver *solver = room(c, sizeof *solver);
    void *memory = room(c, config->memory_calculate_size(config, dims, opts));
    void *work = room(c, config->workspace_calculate_size(config, dims, opts));
    *solver = (ocp_nlp_solver){config, dims, opts, config->memory_assign(config, dims, opts, memory), work};
    return solver;
}

void rmpc_place_function(rmpc_solver_capsule *c, external_function_param_casadi *function, int parameters)
{
    const size_t bytes = external_function_param_casadi_calculate_size(function, parameters);
    external_function_param_casadi_assign(function, room(c, bytes));
}
