#include "common/qp/riccati.h"

#include <string.h>

/* A pattern has a bit for each entry of a row that may not be zero. Once the loops of a small stage are
 * unrolled, the compiler drops the other entries. */
enum { DENSE = -1 };

#if MODEL_QP_SMALL
static inline double dot(const double *a, int pattern, const double *z)
{
    double sum = -0.0; /* adding to this takes no instruction */
    UNROLLED for (int i = 0; i < QP_VARIABLES; i++) sum += pattern & 1 << i ? a[i] * z[i] : -0.0;
    return sum;
}

/* z += times * a, from an index on. */
static inline void add(double *restrict z, double times, const double *restrict a, int pattern, int from)
{
    UNROLLED for (int i = 0; i < QP_VARIABLES; i++) if (i >= from && pattern & 1 << i) z[i] += times * a[i];
}

static inline bool has(int pattern, int i) { return pattern & 1 << i; }
#else
/* The same for long rows, two entries at a time. */
static inline double dot(const double *a, int pattern, const double *z)
{
    double even = QP_VARIABLES % 2 ? a[0] * z[0] : 0, odd = 0;
    for (int i = QP_VARIABLES % 2; pattern && i < QP_VARIABLES; i += 2) {
        even += a[i] * z[i];
        odd += a[i + 1] * z[i + 1];
    }
    return even + odd;
}

static inline void add(double *restrict z, double times, const double *restrict a, int pattern, int from)
{
    if (times == 0 || !pattern) return;
    const int odd = (QP_VARIABLES - from) % 2;
    if (odd) z[from] += times * a[from];
    for (int i = from + odd; i < QP_VARIABLES; i += 2) {
        z[i] += times * a[i];
        z[i + 1] += times * a[i + 1];
    }
}

static inline bool has(int pattern, int i) { return (void)i, pattern != 0; }
#endif

static inline void entries_at(const rmpc_qp_stage *s, const double *z, double *restrict entries)
{
    UNROLLED for (int i = 0; i < QP_VARIABLES; i++) entries[i] = z[i];
    UNROLLED for (int i = 0; i < QP_ROWS; i++) entries[QP_VARIABLES + i] =
        dot(s->rows[i], model_qp_rows_pattern[i], z);
}

static inline void measure_gaps(rmpc_qp_stage *s)
{
    double entries[QP_ENTRIES];
    entries_at(s, s->z, entries);
    UNROLLED for (int i = 0; i < QP_BOUNDS; i++) s->gap[i] =
        s->sign[i] * entries[model_qp_entry[i]] + s->offset[i];
}

/* Adds to a slope in z those of forces on the bounds, and of a slope in the next state. */
static inline void add_slopes(const rmpc_qp_stage *s, const double *forces, const double *by_next,
                              double *restrict by_z)
{
    double by_entry[QP_ENTRIES];
    UNROLLED for (int i = 0; i < QP_ENTRIES; i++) by_entry[i] = i < QP_VARIABLES ? by_z[i] : -0.0;
    UNROLLED for (int i = 0; i < QP_BOUNDS; i++) by_entry[model_qp_entry[i]] -= s->sign[i] * forces[i];
    UNROLLED for (int i = 0; i < QP_VARIABLES; i++) by_z[i] = by_entry[i];
    UNROLLED for (int i = 0; i < QP_ROWS; i++)
        add(by_z, by_entry[QP_VARIABLES + i], s->rows[i], model_qp_rows_pattern[i], 0);
    UNROLLED for (int i = 0; i < QP_STATES; i++)
        add(by_z, by_next[i], s->dynamics[i], model_qp_dynamics_pattern[i], 0);
}

void rmpc_riccati_start(const rmpc_qp *qp)
{
    double z[QP_VARIABLES] = {0};
    for (rmpc_qp_stage *s = qp->first; s <= qp->last; s++) {
        UNROLLED for (int i = 0; i < QP_VARIABLES; i++) s->z[i] = z[i];
        measure_gaps(s);
        UNROLLED for (int i = 0; i < QP_STATES; i++) z[QP_INPUTS + i] =
            dot(s->dynamics[i], model_qp_dynamics_pattern[i], s->z) + s->defect[i];
    }
}

bool rmpc_riccati_balanced(const rmpc_qp *qp)
{
    double costate[QP_STATES] = {0}, largest[QP_BOUNDS] = {0}, steepest = 0, sum = 0;
    for (rmpc_qp_stage *s = qp->last + 1; s != qp->first;) {
        s--;
        double by_z[QP_VARIABLES];
        UNROLLED for (int i = 0; i < QP_VARIABLES; i++) by_z[i] =
            s->gradient[i] + dot(s->hessian[i], model_qp_hessian_pattern[i], s->z);
        add_slopes(s, s->multiplier, costate, by_z);
        UNROLLED for (int i = 0; i < QP_STATES; i++)
        {
            s->costate[i] = costate[i];
            costate[i] = by_z[QP_INPUTS + i];
        }
        UNROLLED for (int i = 0; i < QP_INPUTS; i++)
        {
            sum += s->slope[i] = by_z[i];
            steepest = greater(steepest, fabs(by_z[i]));
        }
        for (int i = 0; i < QP_BOUNDS; i++) largest[i] = greater(largest[i], s->multiplier[i]);
    }
    for (int i = 1; i < QP_BOUNDS; i++) largest[0] = greater(largest[0], largest[i]);
    return isfinite(sum) && steepest <= MODEL_QP_TOLERANCE + QP_ROUNDING_SHARE * largest[0];
}

/* The upper triangle of a stage's Hessian, with its bounds and the Hessian of the cost to go. */
static inline void assemble(const rmpc_qp_stage *s, rmpc_qp_scratch *restrict m)
{
    double stiffness[QP_ENTRIES];
    UNROLLED for (int i = 0; i < QP_ENTRIES; i++) stiffness[i] = -0.0;
    UNROLLED for (int i = 0; i < QP_BOUNDS; i++) stiffness[model_qp_entry[i]] +=
        fabs(s->sign[i]) * s->stiffness[i];
    UNROLLED for (int i = 0; i < QP_VARIABLES; i++)
    {
        UNROLLED for (int j = i; j < QP_VARIABLES; j++) m->hessian[i][j] =
            has(model_qp_hessian_pattern[i], j) ? s->hessian[i][j] : -0.0;
        m->hessian[i][i] += stiffness[i];
    }
    UNROLLED for (int r = 0; r < QP_ROWS; r++)
    {
        const double *row = s->rows[r], weight = stiffness[QP_VARIABLES + r];
        const int pattern = model_qp_rows_pattern[r];
        if (!MODEL_QP_SMALL && weight == 0) continue;
        UNROLLED for (int i = 0; i < QP_VARIABLES; i++) if (has(pattern, i))
            add(m->hessian[i], weight * row[i], row, pattern, i);
    }
    UNROLLED for (int r = 0; r < QP_STATES; r++)
    {
        double row[QP_VARIABLES];
        UNROLLED for (int i = 0; i < QP_VARIABLES; i++) row[i] = -0.0;
        UNROLLED for (int i = 0; i < QP_STATES; i++)
            add(row, m->to_go[r][i], s->dynamics[i], model_qp_dynamics_pattern[i], 0);
        UNROLLED for (int i = 0; i < QP_VARIABLES; i++) if (has(model_qp_dynamics_pattern[r], i))
            add(m->hessian[i], s->dynamics[r][i], row, DENSE, i);
    }
}

/* The Riccati recursion: eliminating a stage's inputs leaves the Hessian of the cost to go. */
void rmpc_riccati_factorise(const rmpc_qp *qp)
{
#if MODEL_QP_SMALL
    rmpc_qp_scratch on_stack, *const m = &on_stack;
#else
    rmpc_qp_scratch *const m = qp->scratch;
#endif
    memset(m->to_go, 0, sizeof m->to_go);
    for (rmpc_qp_stage *s = qp->last + 1; s != qp->first;) {
        assemble(--s, m);
        UNROLLED for (int i = 0; i < QP_INPUTS; i++)
        {
            const double per_pivot = s->factor[i][i] = 1 / (fabs(m->hessian[i][i]) + QP_LEAST_PIVOT);
            UNROLLED for (int j = i + 1; j < QP_VARIABLES; j++)
            {
                const double ratio = s->factor[i][j] = m->hessian[i][j] * per_pivot;
                add(m->hessian[j], -ratio, m->hessian[i], DENSE, j);
            }
        }
        UNROLLED for (int i = 0; i < QP_STATES; i++)
        {
            UNROLLED for (int j = i; j < QP_STATES; j++) m->to_go[i][j] = m->to_go[j][i] =
                m->hessian[QP_INPUTS + i][QP_INPUTS + j];
        }
    }
}

static void substitute_backwards(const rmpc_qp *qp)
{
    double to_go[QP_STATES] = {0};
    for (rmpc_qp_stage *s = qp->last + 1; s != qp->first;) {
        s--;
        double by_z[QP_VARIABLES];
        UNROLLED for (int i = 0; i < QP_VARIABLES; i++) by_z[i] = i < QP_INPUTS ? s->slope[i] : -0.0;
        add_slopes(s, s->multiplier_step, to_go, by_z);
        UNROLLED for (int i = 0; i < QP_INPUTS; i++)
        {
            add(by_z, -by_z[i], s->factor[i], DENSE, i + 1);
            s->step[i] = -by_z[i] * s->factor[i][i];
        }
        UNROLLED for (int i = 0; i < QP_STATES; i++) to_go[i] = by_z[QP_INPUTS + i];
    }
}

static void substitute_forwards(const rmpc_qp *qp)
{
    double state[QP_STATES] = {0};
    for (rmpc_qp_stage *s = qp->first; s <= qp->last; s++) {
        double step[QP_VARIABLES], entries[QP_ENTRIES];
        UNROLLED for (int i = 0; i < QP_STATES; i++) step[QP_INPUTS + i] = state[i];
        UNROLLED for (int i = QP_INPUTS - 1; i >= 0; i--)
        {
            double input = s->step[i];
            UNROLLED for (int j = QP_VARIABLES - 1; j > i; j--) input -= s->factor[i][j] * step[j];
            step[i] = input;
        }
        UNROLLED for (int i = 0; i < QP_STATES; i++) state[i] =
            dot(s->dynamics[i], model_qp_dynamics_pattern[i], step);
        UNROLLED for (int i = 0; i < QP_VARIABLES; i++) s->step[i] = step[i];
        entries_at(s, step, entries);
        UNROLLED for (int i = 0; i < QP_BOUNDS; i++) s->multiplier_step[i] -=
            s->stiffness[i] * s->sign[i] * entries[model_qp_entry[i]];
    }
}

void rmpc_riccati_solve(const rmpc_qp *qp)
{
    substitute_backwards(qp);
    substitute_forwards(qp);
}

void rmpc_riccati_move(const rmpc_qp *qp, double share)
{
    for (rmpc_qp_stage *s = qp->first; s <= qp->last; s++) {
        UNROLLED for (int i = 0; i < QP_VARIABLES; i++) s->z[i] += share * s->step[i];
        measure_gaps(s);
    }
}
