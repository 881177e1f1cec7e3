#include "solver.h"

#include <math.h>
#include <stdlib.h>

#include "acados_c/ocp_nlp_interface.h"
#include "acados_solver_rmpc.h"
#include "model.h"

#define DOUBLES(value) ((int)(sizeof(value) / sizeof(double)))

struct rmpc_solver {
    rmpc_solver_capsule *capsule;
    int count;
    rmpc_stage *result;
    double zeros[RMPC_NS + RMPC_NSN + 1];
};

rmpc_solver *rmpc_solver_create(int count)
{
    rmpc_solver *solver = calloc(1, sizeof *solver);
    double *steps = malloc((size_t)count * sizeof *steps);
    rmpc_stage *result = calloc((size_t)count + 1, sizeof *result);
    rmpc_solver_capsule *capsule = rmpc_acados_create_capsule();
    if (!solver || !steps || !result || !capsule) {
        free(solver);
        free(steps);
        free(result);
        free(capsule);
        return NULL;
    }
    for (int k = 0; k < count; k++) steps[k] = 1;
    rmpc_acados_create_with_discretization(capsule, count, steps);
    free(steps);
    double barrier = MODEL_QP_BARRIER; /* the generator has no option for it */
    ocp_nlp_solver_opts_set(capsule->nlp_config, capsule->nlp_opts, "qp_mu0", &barrier);
    solver->capsule = capsule;
    solver->count = count;
    solver->result = result;
    return solver;
}

void rmpc_solver_free(rmpc_solver *solver)
{
    if (!solver) return;
    rmpc_acados_free(solver->capsule);
    rmpc_acados_free_capsule(solver->capsule);
    free(solver->result);
    free(solver);
}

size_t rmpc_solver_bytes(const rmpc_solver *solver)
{
    const rmpc_solver_capsule *c = solver->capsule;
    ocp_nlp_config *config = c->nlp_config;
    /* The size calculators write to the functions, so they get copies. */
    external_function_param_casadi functions[] = {
#if RMPC_NH
        c->nl_constr_h_fun_jac[0],
#endif
        c->discr_dyn_phi_fun[0],
        c->discr_dyn_phi_fun_jac_ut_xt[0],
        c->ext_cost_0_fun_jac_hess
    };
    size_t stage = sizeof(rmpc_stage);
    for (size_t i = 0; i < sizeof functions / sizeof *functions; i++)
        stage += external_function_param_casadi_calculate_size(&functions[i], RMPC_NP);
    return sizeof *solver + (size_t)(solver->count + 1) * stage +
           ocp_nlp_in_calculate_size(config, c->nlp_dims) +
           2 * ocp_nlp_out_calculate_size(config, c->nlp_dims) +
           config->memory_calculate_size(config, c->nlp_dims, c->nlp_opts) +
           config->workspace_calculate_size(config, c->nlp_dims, c->nlp_opts);
}

static int all_finite(const void *values, int count)
{
    for (int i = 0; i < count; i++)
        if (!isfinite(((const double *)values)[i])) return 0;
    return 1;
}

static void bound(rmpc_solver_capsule *c, int k, const char *field, const void *values)
{
    ocp_nlp_constraints_model_set(c->nlp_config, c->nlp_dims, c->nlp_in, k, field, (void *)values);
}

static void guess(rmpc_solver_capsule *c, int k, const char *field, void *values)
{
    ocp_nlp_out_set(c->nlp_config, c->nlp_dims, c->nlp_out, k, field, values);
}

/* The whole iterate is set each time, so that nothing survives from a failed solve. */
static void load(rmpc_solver *solver, int k, rmpc_stage *stage)
{
    rmpc_solver_capsule *c = solver->capsule;
    rmpc_acados_update_params(c, k, (double *)&stage->parameters, RMPC_NP);
    guess(c, k, "x", &stage->state);
    guess(c, k, "sl", solver->zeros);
    guess(c, k, "su", solver->zeros);
    bound(c, k, "lbx", k ? (void *)&stage->state_min : (void *)&stage->state);
    bound(c, k, "ubx", k ? (void *)&stage->state_max : (void *)&stage->state);
    if (k == solver->count) return;
    ocp_nlp_cost_model_set(c->nlp_config, c->nlp_dims, c->nlp_in, k, "scaling", &stage->weight);
    guess(c, k, "u", &stage->input);
    guess(c, k, "pi", &stage->costate);
    bound(c, k, "lbu", &stage->input_min);
    bound(c, k, "ubu", &stage->input_max);
    bound(c, k, RMPC_NG ? "lg" : "lh", &stage->constraint_min);
    bound(c, k, RMPC_NG ? "ug" : "uh", &stage->constraint_max);
}

void rmpc_solver_set_matrix(rmpc_solver *solver, const double *by_columns)
{
    for (int k = 0; k < solver->count; k++) bound(solver->capsule, k, "D", by_columns);
}

/* RTI reports success when the QP ran out of iterations. */
static int converged(rmpc_solver_capsule *c)
{
    int status;
    ocp_nlp_get(c->nlp_config, c->nlp_solver, "qp_status", &status);
    return status == 0;
}

int rmpc_solver_iterate(rmpc_solver *solver, rmpc_stage *stages, const rmpc_ocp_terminal *terminal_min,
                        const rmpc_ocp_terminal *terminal_max)
{
    rmpc_solver_capsule *c = solver->capsule;
    const int count = solver->count;
    for (int k = 0; k <= count; k++) {
        if (!all_finite(&stages[k], DOUBLES(stages[k]))) return -1;
        load(solver, k, &stages[k]);
    }
    if (RMPC_NHN) {
        bound(c, count, "lh", terminal_min);
        bound(c, count, "uh", terminal_max);
    }

    int usable = rmpc_acados_solve(c) == 0 && converged(c);
    for (int k = 0; usable && k <= count; k++) {
        rmpc_stage *result = &solver->result[k];
        *result = stages[k];
        ocp_nlp_out_get(c->nlp_config, c->nlp_dims, c->nlp_out, k, "x", &result->state);
        if (k < count) {
            ocp_nlp_out_get(c->nlp_config, c->nlp_dims, c->nlp_out, k, "u", &result->input);
            ocp_nlp_out_get(c->nlp_config, c->nlp_dims, c->nlp_out, k, "pi", &result->costate);
        }
        usable = all_finite(result, DOUBLES(*result));
    }
    if (!usable) {
        ocp_nlp_solver_reset_qp_memory(c->nlp_solver, c->nlp_in, c->nlp_out);
        return -1;
    }
    for (int k = 0; k <= count; k++) stages[k] = solver->result[k];
    int iterations;
    ocp_nlp_get(c->nlp_config, c->nlp_solver, "qp_iter", &iterations);
    return iterations;
}
