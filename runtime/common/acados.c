#include "common/solver.h"

#include <stdbool.h>

#include "common/acados_memory.h"

#define DOUBLES(value) ((int)(sizeof(value) / sizeof(double)))

struct rmpc_solver {
    rmpc_solver_capsule *capsule;
    int count, warm;
    rmpc_stage *result;
    double zeros[RMPC_NS + RMPC_NSN + 1];
};

static void option(rmpc_solver_capsule *c, const char *name, void *value)
{
    ocp_nlp_solver_opts_set(c->nlp_config, c->nlp_opts, name, value);
}

static bool placed(rmpc_placement *placement, int count, double *steps)
{
    if (setjmp(placement->no_memory)) return false;
    return rmpc_acados_create_with_discretization(&placement->capsule, count, steps) == 0;
}

rmpc_solver *rmpc_solver_create(rmpc_pool *pool, int count)
{
    double *steps = rmpc_pool_take(pool, count, sizeof *steps);
    rmpc_stage *result = rmpc_pool_take(pool, count + 1, sizeof *result);
    rmpc_placement *placement = rmpc_pool_take(pool, 1, sizeof *placement);
    rmpc_solver *solver = rmpc_pool_take(pool, 1, sizeof *solver);
    if (!steps || !result || !placement || !solver) return NULL;
    for (int k = 0; k < count; k++) steps[k] = 1;
    placement->pool = pool;
    if (!placed(placement, count, steps)) return NULL;
    rmpc_solver_capsule *capsule = &placement->capsule;
    /* The generator has no options for these. A QP that stalls then runs to its cap, and acados prints
     * nothing. */
    double barrier = MODEL_QP_BARRIER, shortest_step = 0;
    option(capsule, "qp_mu0", &barrier);
    option(capsule, "qp_alpha_min", &shortest_step);
    *solver = (rmpc_solver){.capsule = capsule, .count = count, .result = result};
    return solver;
}

/* And small enough to be squared. */
static int all_finite(const void *values, int count) { return all_within(values, count, -1e100, 1e100); }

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

void rmpc_solver_forget(rmpc_solver *solver) { solver->warm = 0; }

/* A warm start takes the multipliers of the last QP. */
static int solved(rmpc_solver *solver, rmpc_stage *stages, bool warm)
{
    rmpc_solver_capsule *c = solver->capsule;
    for (int k = 0; k <= solver->count; k++) load(solver, k, &stages[k]);
    if (MODEL_QP_WARM) {
        int with_multipliers = 2, iterations = warm ? WARM_ITERATIONS : MODEL_QP_ITERATIONS;
        option(c, "qp_warm_start", &with_multipliers);
        option(c, "qp_iter_max", &iterations);
        option(c, "warm_start_first_qp", &warm);
    }
    return rmpc_acados_solve(c) == 0 && converged(c);
}

int rmpc_solver_iterate(rmpc_solver *solver, rmpc_stage *stages, const rmpc_ocp_terminal *terminal_min,
                        const rmpc_ocp_terminal *terminal_max)
{
    rmpc_solver_capsule *c = solver->capsule;
    const int count = solver->count, warm = solver->warm;
    solver->warm = 0;
    if (!all_finite(stages, (count + 1) * DOUBLES(*stages))) return -1;
    if (RMPC_NHN) {
        bound(c, count, "lh", terminal_min);
        bound(c, count, "uh", terminal_max);
    }

    int usable = (warm && solved(solver, stages, true)) || solved(solver, stages, false);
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
    solver->warm = MODEL_QP_WARM;
    int iterations;
    ocp_nlp_get(c->nlp_config, c->nlp_solver, "qp_iter", &iterations);
    return iterations;
}
