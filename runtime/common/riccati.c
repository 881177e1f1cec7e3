/* Mehrotra's predictor and corrector. The states always follow from the inputs, and the costates from the
 * multipliers, so neither has a residual. Slacks and multipliers are eliminated from each Newton system,
 * which leaves an unconstrained linear-quadratic problem. */
#include "common/riccati.h"

#include <stdbool.h>
#include <string.h>

/* The loops over a stage are so short that counting them would take most of the time. */
#if defined(__GNUC__) && __GNUC__ >= 8 && !defined(__OPTIMIZE_SIZE__) &&                                     \
    MODEL_QP_INPUTS + MODEL_QP_STATES <= 8
#define UNROLLED _Pragma("GCC unroll 8")
#else
#define UNROLLED
#endif

enum { ENTRIES = QP_VARIABLES + QP_ROWS };

/* Two positive numbers whose product is driven to zero. */
typedef struct {
    double value, multiplier;
    double value_step, multiplier_step;
} pair;

/* At the solution, gap = sign * (entry - limit) + slack. */
typedef struct {
    pair gap;
    double limit, residual;
    double per_multiplier; /* its reciprocal */
    double stiffness;      /* by how much the multiplier falls as the entry moves inwards */
    int entry, sign;
} bound;

typedef struct {
    pair excess;
    rmpc_qp_penalty penalty;
    double per_value;  /* its reciprocal */
    double compliance; /* by how much the slack grows with its bound's multiplier */
    bound *softened;
} slack;

typedef struct {
    rmpc_qp_stage data;
    double residual[QP_INPUTS], step[QP_VARIABLES];
    double factor[QP_INPUTS][QP_VARIABLES]; /* the inputs' rows of L' in L D L', with 1 / D on the diagonal */
    bound *first, *end;
} stage;

struct rmpc_qp {
    stage *stages, *last;
    bound *bounds, *bounds_end;
    slack *slacks, *slacks_end;
};

rmpc_qp *rmpc_qp_create(rmpc_pool *pool, int count, int bounds, int soft)
{
    stage *stages = rmpc_pool_take(pool, count + 1, sizeof *stages);
    bound *all = rmpc_pool_take(pool, bounds, sizeof *all);
    slack *slacks = rmpc_pool_take(pool, soft, sizeof *slacks);
    rmpc_qp *qp = rmpc_pool_take(pool, 1, sizeof *qp);
    if (!stages || !all || !slacks || !qp) return NULL;
    *qp = (rmpc_qp){.stages = stages, .last = stages + count, .bounds = all, .slacks = slacks};
    rmpc_qp_clear_bounds(qp);
    return qp;
}

rmpc_qp_stage *rmpc_qp_stage_at(rmpc_qp *qp, int k) { return &qp->stages[k].data; }

void rmpc_qp_clear_bounds(rmpc_qp *qp)
{
    qp->bounds_end = qp->bounds;
    qp->slacks_end = qp->slacks;
    for (stage *s = qp->stages; s <= qp->last; s++) s->first = s->end = qp->bounds;
}

void rmpc_qp_add_bound(rmpc_qp *qp, int k, int entry, int sign, double limit, const rmpc_qp_penalty *penalty)
{
    if (penalty && penalty->linear == 0 && penalty->quadratic == 0)
        return; /* its slack would have no limit */
    stage *s = &qp->stages[k];
    bound *added = qp->bounds_end++;
    *added = (bound){.limit = limit, .entry = entry, .sign = sign};
    if (s->first == s->end) s->first = added;
    s->end = added + 1;
    if (penalty) *qp->slacks_end++ = (slack){.penalty = *penalty, .softened = added};
}

static inline double dot(const double *a, const double *z)
{
    double sum = a[0] * z[0];
    UNROLLED for (int i = 1; i < QP_VARIABLES; i++) sum += a[i] * z[i];
    return sum;
}

/* z += times * a, from an index on. */
static inline void add(double *restrict z, double times, const double *restrict a, int from)
{
    UNROLLED for (int i = from; i < QP_VARIABLES; i++) z[i] += times * a[i];
}

static inline void entries_at(const stage *s, const double *z, double *restrict entries)
{
    memcpy(entries, z, QP_VARIABLES * sizeof *z);
    UNROLLED for (int i = 0; i < QP_ROWS; i++) entries[QP_VARIABLES + i] = dot(s->data.rows[i], z);
}

/* The slope in z, from slopes in the entries and in the next state. */
static inline void chain_rule(const stage *s, const double *by_entry, const double *by_next,
                              double *restrict by_z)
{
    UNROLLED for (int i = 0; i < QP_VARIABLES; i++) by_z[i] = by_entry[i];
    UNROLLED for (int i = 0; i < QP_ROWS; i++) add(by_z, by_entry[QP_VARIABLES + i], s->data.rows[i], 0);
    UNROLLED for (int i = 0; i < QP_STATES; i++) add(by_z, by_next[i], s->data.dynamics[i], 0);
}

static pair centred(double value, double barrier)
{
    return (pair){.value = value, .multiplier = barrier / value};
}

/* With no input, and every product equal to the barrier. The bounds need not hold. */
static void start(rmpc_qp *qp, double barrier)
{
    memset(qp->stages->data.z, 0, sizeof qp->stages->data.z);
    for (stage *s = qp->stages; s <= qp->last; s++) {
        double entries[ENTRIES];
        entries_at(s, s->data.z, entries);
        for (bound *b = s->first; b < s->end; b++)
            b->gap = centred(greater(fabs(entries[b->entry] - b->limit), QP_START_GAP), barrier);
        if (s == qp->last) break;
        double *next = s[1].data.z;
        memset(next, 0, QP_INPUTS * sizeof *next);
        for (int i = 0; i < QP_STATES; i++)
            next[QP_INPUTS + i] = dot(s->data.dynamics[i], s->data.z) + s->data.defect[i];
    }
    for (slack *e = qp->slacks; e < qp->slacks_end; e++)
        e->excess = centred(barrier / greater(e->penalty.linear, barrier / QP_START_GAP), barrier);
}

static inline double product(const pair *p) { return p->value * p->multiplier; }

static inline double slack_residual(const slack *e)
{
    return e->penalty.linear + e->penalty.quadratic * e->excess.value - e->excess.multiplier -
           e->softened->gap.multiplier;
}

static double largest_multiplier(const rmpc_qp *qp)
{
    double largest = 0;
    for (const bound *b = qp->bounds; b < qp->bounds_end; b++) largest = greater(largest, b->gap.multiplier);
    return largest;
}

/* Finds the costates and the residuals. True if all are within the tolerance, which no NaN is. */
static bool measure_residuals(rmpc_qp *qp, double slope_tolerance)
{
    bool solved = true;
    for (int k = (int)(qp->last - qp->stages); k >= 0; k--) {
        stage *s = &qp->stages[k];
        double entries[ENTRIES], by_entry[ENTRIES] = {0}, by_z[QP_VARIABLES];
        entries_at(s, s->data.z, entries);
        UNROLLED for (int i = 0; i < QP_VARIABLES; i++) by_entry[i] =
            s->data.gradient[i] + dot(s->data.hessian[i], s->data.z);
        for (bound *b = s->first; b < s->end; b++) {
            b->residual = b->sign * (entries[b->entry] - b->limit) - b->gap.value;
            by_entry[b->entry] -= b->sign * b->gap.multiplier;
        }
        chain_rule(s, by_entry, s->data.costate, by_z);
        memcpy(s->residual, by_z, sizeof s->residual);
        if (k) memcpy(s[-1].data.costate, by_z + QP_INPUTS, sizeof s->data.costate);
        solved = solved && all_within(s->residual, QP_INPUTS, -slope_tolerance, slope_tolerance);
    }
    for (slack *e = qp->slacks; e < qp->slacks_end; e++) {
        e->softened->residual += e->excess.value;
        solved =
            solved && product(&e->excess) <= MODEL_QP_TOLERANCE && fabs(slack_residual(e)) <= slope_tolerance;
    }
    /* A distant bound holds whatever the rounding in its gap. */
    for (const bound *b = qp->bounds; solved && b < qp->bounds_end; b++)
        solved = product(&b->gap) <= MODEL_QP_TOLERANCE &&
                 fabs(b->residual) <= MODEL_QP_TOLERANCE * (1 + b->gap.value);
    return solved;
}

/* A bound and its slack act on their entry like springs in series: their compliances add up, here in
 * `stiffness` until it is inverted. Returns the sum of the products. */
static double eliminate_bounds(rmpc_qp *qp)
{
    double sum = 0;
    for (bound *b = qp->bounds; b < qp->bounds_end; b++) {
        b->per_multiplier = 1 / b->gap.multiplier;
        b->stiffness = b->gap.value * b->per_multiplier + QP_LEAST_COMPLIANCE;
        sum += product(&b->gap);
    }
    for (slack *e = qp->slacks; e < qp->slacks_end; e++) {
        e->per_value = 1 / e->excess.value;
        e->compliance = 1 / (e->penalty.quadratic + e->excess.multiplier * e->per_value);
        e->softened->stiffness += e->compliance;
        sum += product(&e->excess);
    }
    for (bound *b = qp->bounds; b < qp->bounds_end; b++) b->stiffness = 1 / b->stiffness;
    return sum;
}

/* The upper triangle of a stage's Hessian, with its bounds and the Hessian of the cost to go. */
static inline void assemble(const stage *s, double to_go[][QP_STATES], double m[][QP_VARIABLES])
{
    double stiffness[ENTRIES] = {0};
    for (const bound *b = s->first; b < s->end; b++) stiffness[b->entry] += b->stiffness;
    memcpy(m, s->data.hessian, sizeof s->data.hessian);
    UNROLLED for (int i = 0; i < QP_VARIABLES; i++) m[i][i] += stiffness[i];
    for (int r = 0; r < QP_ROWS; r++) {
        const double *row = s->data.rows[r], weight = stiffness[QP_VARIABLES + r];
        UNROLLED for (int i = 0; i < QP_VARIABLES; i++) add(m[i], weight * row[i], row, i);
    }
    for (int r = 0; r < QP_STATES; r++) {
        double row[QP_VARIABLES] = {0};
        UNROLLED for (int i = 0; i < QP_STATES; i++) add(row, to_go[r][i], s->data.dynamics[i], 0);
        UNROLLED for (int i = 0; i < QP_VARIABLES; i++) add(m[i], s->data.dynamics[r][i], row, i);
    }
}

/* The Riccati recursion: eliminating a stage's inputs leaves the Hessian of the cost to go. */
static void factorise(rmpc_qp *qp)
{
    double to_go[QP_STATES][QP_STATES] = {{0}}, m[QP_VARIABLES][QP_VARIABLES];
    for (int k = (int)(qp->last - qp->stages); k >= 0; k--) {
        stage *s = &qp->stages[k];
        assemble(s, to_go, m);
        UNROLLED for (int i = 0; i < QP_INPUTS; i++)
        {
            const double per_pivot = s->factor[i][i] = 1 / (fabs(m[i][i]) + QP_LEAST_PIVOT);
            UNROLLED for (int j = i + 1; j < QP_VARIABLES; j++)
            {
                s->factor[i][j] = m[i][j] * per_pivot;
                add(m[j], -s->factor[i][j], m[i], j);
            }
        }
        UNROLLED for (int i = 0; i < QP_STATES; i++)
        {
            UNROLLED for (int j = i; j < QP_STATES; j++) to_go[i][j] = to_go[j][i] =
                m[QP_INPUTS + i][QP_INPUTS + j];
        }
    }
}

/* What the product must gain to reach the target, less a share of the last step's second-order part. */
static inline double shortfall(const pair *p, double target, double correction)
{
    return target - product(p) - correction * p->value_step * p->multiplier_step;
}

/* Starts each pair's step with the part that does not depend on the step in z. */
static void aim(rmpc_qp *qp, double target, double correction)
{
    for (bound *b = qp->bounds; b < qp->bounds_end; b++) {
        b->gap.value_step = shortfall(&b->gap, target, correction) * b->per_multiplier;
        b->gap.multiplier_step = b->stiffness * (b->gap.value_step - b->residual);
    }
    for (slack *e = qp->slacks; e < qp->slacks_end; e++) {
        e->excess.multiplier_step = shortfall(&e->excess, target, correction) * e->per_value;
        e->excess.value_step = e->compliance * (e->excess.multiplier_step - slack_residual(e));
        e->softened->gap.multiplier_step -= e->softened->stiffness * e->excess.value_step;
    }
}

static void substitute_backwards(rmpc_qp *qp)
{
    double to_go[QP_STATES] = {0};
    for (int k = (int)(qp->last - qp->stages); k >= 0; k--) {
        stage *s = &qp->stages[k];
        double by_entry[ENTRIES] = {0}, by_z[QP_VARIABLES];
        memcpy(by_entry, s->residual, sizeof s->residual);
        for (const bound *b = s->first; b < s->end; b++)
            by_entry[b->entry] -= b->sign * b->gap.multiplier_step;
        chain_rule(s, by_entry, to_go, by_z);
        UNROLLED for (int i = 0; i < QP_INPUTS; i++)
        {
            add(by_z, -by_z[i], s->factor[i], i + 1);
            s->step[i] = -by_z[i] * s->factor[i][i];
        }
        UNROLLED for (int i = 0; i < QP_STATES; i++) to_go[i] = by_z[QP_INPUTS + i];
    }
}

/* Completes the steps of z and of every pair. */
static void substitute_forwards(rmpc_qp *qp)
{
    for (stage *s = qp->stages; s <= qp->last; s++) {
        UNROLLED for (int i = QP_INPUTS - 1; i >= 0; i--)
        {
            UNROLLED for (int j = QP_VARIABLES - 1; j > i; j--) s->step[i] -= s->factor[i][j] * s->step[j];
        }
        double entries[ENTRIES];
        entries_at(s, s->step, entries);
        for (bound *b = s->first; b < s->end; b++) {
            b->gap.multiplier_step -= b->stiffness * b->sign * entries[b->entry];
            b->gap.value_step -= b->gap.value * b->per_multiplier * b->gap.multiplier_step;
        }
        if (s == qp->last) break;
        UNROLLED for (int i = 0; i < QP_STATES; i++) s[1].step[QP_INPUTS + i] =
            dot(s->data.dynamics[i], s->step);
    }
    for (slack *e = qp->slacks; e < qp->slacks_end; e++) {
        e->excess.value_step += e->compliance * e->softened->gap.multiplier_step;
        e->excess.multiplier_step -= e->excess.multiplier * e->per_value * e->excess.value_step;
    }
}

/* The shares of a step that the values and the multipliers take. */
typedef struct {
    double primal, dual;
} lengths;

static inline void keep_positive(const pair *p, lengths *l)
{
    if (p->value + l->primal * p->value_step < 0) l->primal = -p->value / p->value_step;
    if (p->multiplier + l->dual * p->multiplier_step < 0) l->dual = -p->multiplier / p->multiplier_step;
}

static lengths newton_step(rmpc_qp *qp, double target, double correction)
{
    aim(qp, target, correction);
    substitute_backwards(qp);
    substitute_forwards(qp);
    lengths l = {1 / QP_TO_BOUNDARY, 1 / QP_TO_BOUNDARY};
    for (const bound *b = qp->bounds; b < qp->bounds_end; b++) keep_positive(&b->gap, &l);
    for (const slack *e = qp->slacks; e < qp->slacks_end; e++) keep_positive(&e->excess, &l);
    return (lengths){QP_TO_BOUNDARY * l.primal, QP_TO_BOUNDARY * l.dual};
}

static inline void move(pair *p, lengths l)
{
    p->value += l.primal * p->value_step;
    p->multiplier += l.dual * p->multiplier_step;
}

static inline double product_after(pair p, lengths l)
{
    move(&p, l);
    return product(&p);
}

/* The further the predictor gets, the lower the corrector aims and the more it trusts the predictor. */
static lengths predict_and_correct(rmpc_qp *qp, double sum)
{
    const lengths l = newton_step(qp, 0, 0);
    double predicted = 0;
    for (const bound *b = qp->bounds; b < qp->bounds_end; b++) predicted += product_after(b->gap, l);
    for (const slack *e = qp->slacks; e < qp->slacks_end; e++) predicted += product_after(e->excess, l);
    const double pairs = (double)(qp->bounds_end - qp->bounds) + (double)(qp->slacks_end - qp->slacks);
    const double left = predicted / sum, target = left * left * predicted / pairs;
    return newton_step(qp, greater(target, QP_LEAST_BARRIER_SHARE * MODEL_QP_TOLERANCE),
                       sqrt(lesser(l.primal, l.dual)));
}

static void take_step(rmpc_qp *qp, lengths l)
{
    for (stage *s = qp->stages; s <= qp->last; s++) add(s->data.z, l.primal, s->step, 0);
    for (bound *b = qp->bounds; b < qp->bounds_end; b++) move(&b->gap, l);
    for (slack *e = qp->slacks; e < qp->slacks_end; e++) move(&e->excess, l);
}

int rmpc_qp_solve(rmpc_qp *qp)
{
    bool restarted = false;
    start(qp, MODEL_QP_BARRIER);
    for (int iteration = 0;; iteration++) {
        const double largest = largest_multiplier(qp);
        if (measure_residuals(qp, MODEL_QP_TOLERANCE + QP_ROUNDING_SHARE * largest)) return iteration;
        const double sum = eliminate_bounds(qp);
        if (iteration == MODEL_QP_ITERATIONS || !isfinite(sum)) return -1;
        factorise(qp);
        const lengths l = predict_and_correct(qp, sum);
        /* Multipliers fall quickly, but grow past the barrier only by short steps. */
        const bool jammed =
            lesser(l.primal, l.dual) < QP_JAMMED_STEP && largest > QP_JAMMED_RATIO * MODEL_QP_BARRIER;
        if (jammed && !restarted) start(qp, QP_RESTART_RATIO * largest);
        else take_step(qp, l);
        restarted = restarted || jammed;
    }
}
