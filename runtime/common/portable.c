/* The solver's interface in plain C: it linearises the problem, and leaves the QP to riccati.c.
 * A bound of exactly SOLVER_FAR is left out of the QP. */
#include "common/solver.h"

#include <limits.h>
#include <string.h>

#include "common/riccati.h"

#include "rmpc_linearised.h" /* codegen/portable_export.py names the arguments and results */

/* Where each kind of bound starts in layout.h's tables. */
enum {
    INPUT_BOUNDS = 0,
    STATE_BOUNDS = INPUT_BOUNDS + QP_INPUTS,
    ROW_BOUNDS = STATE_BOUNDS + MODEL_QP_BOUNDED,
    TERMINAL_BOUNDS = ROW_BOUNDS + MODEL_QP_STAGE_ROWS,
    ALL_BOUNDS = TERMINAL_BOUNDS + MODEL_QP_TERMINAL_ROWS
};

struct rmpc_solver {
    rmpc_qp *qp;
    int count;
};

static int soft_among(int from, int to)
{
    int soft = 0;
    for (int i = from; i < to; i++) soft += model_qp_soft[i];
    return soft;
}

rmpc_solver *rmpc_solver_create(rmpc_pool *pool, int count)
{
    if (count < 1 || count >= INT_MAX / (2 * ALL_BOUNDS)) return NULL;
    const int bounds = count * TERMINAL_BOUNDS + MODEL_QP_TERMINAL_ROWS;
    const int soft = count * soft_among(0, TERMINAL_BOUNDS) + soft_among(TERMINAL_BOUNDS, ALL_BOUNDS);
    rmpc_qp *qp = rmpc_qp_create(pool, count, 2 * bounds, 2 * soft);
    rmpc_solver *solver = rmpc_pool_take(pool, 1, sizeof *solver);
    if (!qp || !solver) return NULL;
    *solver = (rmpc_solver){qp, count};
    return solver;
}

/* Every QP starts cold. */
void rmpc_solver_forget(rmpc_solver *solver) { (void)solver; }

void rmpc_solver_set_matrix(rmpc_solver *solver, const double *by_columns)
{
    for (int k = 0; k < solver->count; k++) {
        rmpc_qp_stage *linear = rmpc_qp_stage_at(solver->qp, k);
        for (int row = 0; row < MODEL_QP_STAGE_ROWS; row++)
            for (int i = 0; i < QP_INPUTS; i++)
                linear->rows[row][i] = by_columns[i * MODEL_QP_STAGE_ROWS + row];
    }
}

/* And small enough to be squared. */
static int all_finite(const void *values, size_t bytes)
{
    return all_within(values, (int)(bytes / sizeof(double)), -1e100, 1e100);
}

/* The QP is in the step from the point where the entries have these values. */
static void add_bounds(rmpc_qp *qp, int k, int from, int to, const void *min, const void *max,
                       const double *entries, double weight)
{
    const double *low = min, *high = max;
    for (int i = from; i < to; i++, low++, high++) {
        const int entry = model_qp_entry[i];
        const rmpc_qp_penalty price = {weight * model_qp_linear[i], weight * model_qp_quadratic[i]};
        const rmpc_qp_penalty *penalty = model_qp_soft[i] ? &price : NULL;
        if (*low != -SOLVER_FAR) rmpc_qp_add_bound(qp, k, entry, 1, *low - entries[entry], penalty);
        if (*high != SOLVER_FAR) rmpc_qp_add_bound(qp, k, entry, -1, *high - entries[entry], penalty);
    }
}

static void linearise_stage(rmpc_qp *qp, int k, const rmpc_stage *stage)
{
    rmpc_qp_stage *linear = rmpc_qp_stage_at(qp, k);
    double entries[QP_VARIABLES + QP_ROWS] = {0};
    const double *arg[] = {(const double *)&stage->state,   (const double *)&stage->parameters,
                           (const double *)&stage->input,   &stage->weight,
                           (const double *)&stage->costate, (const double *)&stage[1].state};
    double *res[] = {(double *)linear->hessian,
                     linear->gradient,
                     entries,
                     MODEL_QP_GIVEN_ROWS ? NULL : (double *)linear->rows,
                     (double *)linear->dynamics,
                     linear->defect};
    rmpc_linearised_stage(arg, res, NULL, NULL, 0);
    for (int row = 0; MODEL_QP_GIVEN_ROWS && row < QP_ROWS; row++)
        for (int i = 0; i < QP_INPUTS; i++) entries[QP_VARIABLES + row] += linear->rows[row][i] * entries[i];

    const double weight = stage->weight;
    add_bounds(qp, k, INPUT_BOUNDS, STATE_BOUNDS, &stage->input_min, &stage->input_max, entries, weight);
    if (k) add_bounds(qp, k, STATE_BOUNDS, ROW_BOUNDS, &stage->state_min, &stage->state_max, entries, weight);
    add_bounds(qp, k, ROW_BOUNDS, TERMINAL_BOUNDS, &stage->constraint_min, &stage->constraint_max, entries,
               weight);
}

static void linearise_terminal(rmpc_qp *qp, int k, const rmpc_stage *stage, const rmpc_ocp_terminal *min,
                               const rmpc_ocp_terminal *max)
{
    rmpc_qp_stage *linear = rmpc_qp_stage_at(qp, k);
    double entries[QP_VARIABLES + QP_ROWS];
    const double *arg[] = {(const double *)&stage->state, (const double *)&stage->parameters};
    double *res[] = {(double *)linear->hessian, linear->gradient, entries, (double *)linear->rows};
    rmpc_linearised_terminal(arg, res, NULL, NULL, 0);
    add_bounds(qp, k, STATE_BOUNDS, ROW_BOUNDS, &stage->state_min, &stage->state_max, entries, 1);
    add_bounds(qp, k, TERMINAL_BOUNDS, ALL_BOUNDS, min, max, entries, 1);
}

static void advance(void *point, const double *step, int count)
{
    for (int i = 0; i < count; i++) ((double *)point)[i] += step[i];
}

int rmpc_solver_iterate(rmpc_solver *solver, rmpc_stage *stages, const rmpc_ocp_terminal *terminal_min,
                        const rmpc_ocp_terminal *terminal_max)
{
    rmpc_qp *qp = solver->qp;
    const int count = solver->count;
    for (int k = 0; k <= count; k++)
        if (!all_finite(&stages[k], sizeof *stages)) return -1;
    rmpc_qp_clear_bounds(qp);
    for (int k = 0; k < count; k++) linearise_stage(qp, k, &stages[k]);
    linearise_terminal(qp, count, &stages[count], terminal_min, terminal_max);

    const int iterations = rmpc_qp_solve(qp);
    if (iterations < 0) return -1;
    for (int k = 0; k <= count; k++) {
        const rmpc_qp_stage *solved = rmpc_qp_stage_at(qp, k);
        if (!all_finite(solved->z, sizeof solved->z) || !all_finite(solved->costate, sizeof solved->costate))
            return -1;
    }
    for (int k = 0; k <= count; k++) {
        const rmpc_qp_stage *solved = rmpc_qp_stage_at(qp, k);
        advance(&stages[k].state, solved->z + QP_INPUTS, QP_STATES);
        if (k == count) break;
        advance(&stages[k].input, solved->z, QP_INPUTS);
        memcpy(&stages[k].costate, solved->costate, sizeof solved->costate);
    }
    return iterations;
}
