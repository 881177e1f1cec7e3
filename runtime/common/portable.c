/* The solver's interface in plain C: it linearises the problem, and leaves the QP to qp/.
 * A bound of exactly SOLVER_FAR is left out of the QP. */
#include "common/solver.h"

#include <string.h>

#include "common/qp/active_set.h"
#include "common/qp/interior_point.h"

#include "rmpc_linearised.h" /* codegen/portable_export.py names the arguments and results */

/* With a transition matrix: the vector that it multiplies, and that vector's slopes. */
typedef struct {
    double values[MODEL_QP_INNER + 1], slopes[MODEL_QP_INNER + 1][QP_VARIABLES];
} inner_dynamics;

struct rmpc_solver {
    rmpc_qp qp;
    int count;
    bool warm;
    inner_dynamics inner;
};

rmpc_solver *rmpc_solver_create(rmpc_pool *pool, int count)
{
    const int last = MODEL_QP_GIVEN_ROWS ? 0 : count; /* a QP in the input alone leads to no other stage */
    rmpc_qp_stage *stages = rmpc_pool_take(pool, last + 1, sizeof *stages);
    rmpc_qp_scratch *scratch = rmpc_pool_take(pool, !MODEL_QP_SMALL, sizeof *scratch);
    rmpc_solver *solver = rmpc_pool_take(pool, 1, sizeof *solver);
    if (count < 1 || !stages || !scratch || !solver) return NULL;
    solver->qp = (rmpc_qp){stages, stages + last, scratch};
    solver->count = count;
    return solver;
}

void rmpc_solver_forget(rmpc_solver *solver) { solver->warm = false; }

void rmpc_solver_set_matrix(rmpc_solver *solver, const double *by_columns)
{
    for (int i = 0; i < QP_INPUTS; i++)
        for (int row = 0; row < QP_ROWS; row++) solver->qp.first->rows[row][i] = *by_columns++;
}

/* And small enough to be squared. */
static bool all_finite(const void *values, size_t bytes)
{
    const double *v = values;
    const size_t count = bytes / sizeof *v;
    double sums[4] = {0};
    for (size_t i = 0; i < count / 4; i++)
        for (size_t j = 0; j < 4; j++) sums[j] += fabs(v[4 * i + j]);
    for (size_t i = count / 4 * 4; i < count; i++) sums[0] += fabs(v[i]);
    return sums[0] + sums[1] + sums[2] + sums[3] <= 1e100;
}

/* The QP is in the step from the point where the entries have these values. `limits` are the least and the
 * most of the input, the state and the constraints, or NULL. `first` is where the stage's part of layout.h's
 * tables starts. */
static inline void set_bounds(rmpc_qp_stage *s, int first, const void *const limits[6], const double *entries,
                              double weight)
{
    UNROLLED for (int i = 0; i < QP_BOUNDS; i++)
    {
        const int at = first + i, vector = model_qp_vector[at];
        const double *values = vector < 0 ? NULL : limits[vector], sign = vector % 2 ? -1 : 1;
        const double limit = values ? values[model_qp_index[at]] : -sign * SOLVER_FAR;
        const double linear = weight * model_qp_linear[at], quadratic = weight * model_qp_quadratic[at];
        /* A slack with no price would have no limit. */
        const bool used = limit != -sign * SOLVER_FAR && !(model_qp_soft[at] && linear + quadratic == 0);
        s->sign[i] = used ? sign : 0;
        s->offset[i] = used ? sign * (entries[model_qp_entry[i]] - limit) : 1;
        if (i >= QP_SLACKS) continue;
        const bool soft = used && model_qp_soft[at];
        s->soft[i] = soft;
        s->linear[i] = soft ? linear : 1;
        s->quadratic[i] = soft ? quadratic : 0;
    }
}

#if MODEL_QP_INNER
static void apply_transition(rmpc_qp_stage *s, const inner_dynamics *inner, const double *following)
{
    memset(s->dynamics, 0, sizeof s->dynamics);
    for (int i = 0; i < QP_STATES; i++) s->defect[i] = -following[i];
    for (int j = 0; j < MODEL_QP_INNER; j++) {
        const double *column = rmpc_transition[j], *slopes = inner->slopes[j];
        for (int i = 0; i < QP_STATES; i++) s->defect[i] += column[i] * inner->values[j];
        for (int by = 0; by < QP_VARIABLES; by++)
            for (int i = 0; slopes[by] != 0 && i < QP_STATES; i++)
                s->dynamics[i][by] += column[i] * slopes[by];
    }
}
#endif

/* The generated functions write only the entries that may not be zero. */
static void linearise_stage(rmpc_solver *solver, int k, const rmpc_stage *stage)
{
    rmpc_qp_stage *s = solver->qp.first + k;
    double entries[QP_ENTRIES] = {0};
    const double *arg[] = {(const double *)&stage->state,   (const double *)&stage->parameters,
                           (const double *)&stage->input,   &stage->weight,
                           (const double *)&stage->costate, (const double *)&stage[1].state};
    double *res[] = {(double *)s->hessian,
                     s->gradient,
                     entries,
                     (double *)s->rows,
                     MODEL_QP_INNER ? (double *)solver->inner.slopes : (double *)s->dynamics,
                     MODEL_QP_INNER ? solver->inner.values : s->defect};
    rmpc_linearised_stage(arg, res, NULL, NULL, 0);
#if MODEL_QP_INNER
    apply_transition(s, &solver->inner, (const double *)&stage[1].state);
#endif
    for (int i = 0; MODEL_QP_GIVEN_ROWS && i < QP_INPUTS; i++)
        for (int row = 0; entries[i] != 0 && row < QP_ROWS; row++)
            entries[QP_VARIABLES + row] += s->rows[row][i] * entries[i];
    const void *const limits[] = {&stage->input_min,
                                  &stage->input_max,
                                  k ? &stage->state_min : NULL,
                                  k ? &stage->state_max : NULL,
                                  &stage->constraint_min,
                                  &stage->constraint_max};
    set_bounds(s, 0, limits, entries, stage->weight);
}

static void linearise_terminal(rmpc_qp_stage *s, const rmpc_stage *stage, const rmpc_ocp_terminal *min,
                               const rmpc_ocp_terminal *max)
{
    double entries[QP_ENTRIES] = {0};
    const double *arg[] = {(const double *)&stage->state, (const double *)&stage->parameters};
    double *res[] = {(double *)s->hessian, s->gradient, entries, (double *)s->rows};
    rmpc_linearised_terminal(arg, res, NULL, NULL, 0);
    const void *const limits[] = {NULL, NULL, &stage->state_min, &stage->state_max, min, max};
    set_bounds(s, QP_BOUNDS, limits, entries, 1);
}

/* A quick start comes first, and a cold one if that gets nowhere. */
static bool solved(const rmpc_qp *qp, bool warm, int *iterations)
{
    if (MODEL_QP_LINEAR_COST ? warm && rmpc_interior_point_solve(qp, true, iterations, QP_WARM_ITERATIONS)
                             : rmpc_active_set_solve(qp, warm, iterations, QP_GUESSES))
        return true;
    if (!rmpc_interior_point_solve(qp, false, iterations, *iterations + MODEL_QP_ITERATIONS)) return false;
    if (!MODEL_QP_LINEAR_COST) rmpc_active_set_adopt(qp);
    return true;
}

static void advance(void *point, const double *step, int count)
{
    for (int i = 0; i < count; i++) ((double *)point)[i] += step[i];
}

int rmpc_solver_iterate(rmpc_solver *solver, rmpc_stage *stages, const rmpc_ocp_terminal *terminal_min,
                        const rmpc_ocp_terminal *terminal_max)
{
    const rmpc_qp *qp = &solver->qp;
    const int count = solver->count;
    const bool warm = solver->warm;
    solver->warm = false;
    if (!all_finite(stages, (size_t)(count + 1) * sizeof *stages) ||
        (terminal_min && !all_finite(terminal_min, sizeof *terminal_min)) ||
        (terminal_max && !all_finite(terminal_max, sizeof *terminal_max)))
        return -1;
    for (int k = 0; k < count; k++) linearise_stage(solver, k, &stages[k]);
    if (!MODEL_QP_GIVEN_ROWS) linearise_terminal(qp->last, &stages[count], terminal_min, terminal_max);

    int iterations = 0;
    if (!solved(qp, warm, &iterations)) return -1;
    for (const rmpc_qp_stage *s = qp->first; s <= qp->last; s++)
        if (!all_finite(s->z, sizeof s->z) || !all_finite(s->costate, sizeof s->costate)) return -1;
    rmpc_stage *stage = stages;
    for (const rmpc_qp_stage *s = qp->first; s <= qp->last; s++, stage++) {
        advance(&stage->state, s->z + QP_INPUTS, QP_STATES);
        if (stage == stages + count) break;
        advance(&stage->input, s->z, QP_INPUTS);
        memcpy(&stage->costate, s->costate, sizeof s->costate);
    }
    solver->warm = true;
    return iterations;
}
