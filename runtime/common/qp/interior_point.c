/* Mehrotra's predictor and corrector. Sums and maxima are kept for each place in a stage until the last, so
 * that no loop over a stage depends on its own results. */
#include "common/qp/interior_point.h"

#include "common/qp/riccati.h"

#define SLACK(i) (QP_BOUNDS + (i)) /* the pair of bound i's slack */

/* The shares of a step that the values and the multipliers take. */
typedef struct {
    double primal, dual;
} lengths;

static double total(const double *of_pairs)
{
    double sum = 0;
    for (int i = 0; i < QP_PAIRS; i++) sum += of_pairs[i];
    return sum;
}

static double largest(const double *of_pairs)
{
    double most = of_pairs[0];
    for (int i = 1; i < QP_PAIRS; i++) most = greater(most, of_pairs[i]);
    return most;
}

/* Every product equals the barrier. The bounds need not hold. */
static void start_cold(const rmpc_qp *qp, double barrier)
{
    rmpc_riccati_start(qp);
    for (rmpc_qp_stage *s = qp->first; s <= qp->last; s++) {
        for (int i = 0; i < QP_BOUNDS; i++) s->value[i] = greater(fabs(s->gap[i]), QP_START_GAP);
        for (int i = 0; i < QP_SLACKS; i++)
            s->value[SLACK(i)] = barrier / greater(s->linear[i], barrier / QP_START_GAP);
        for (int i = 0; i < QP_PAIRS; i++) {
            s->multiplier[i] = barrier / s->value[i];
            s->value_step[i] = s->multiplier_step[i] = 0;
        }
    }
}

/* The same, with each pair as far apart as it was, so that it remembers which of the two vanished. */
static void start_warm(const rmpc_qp *qp, double barrier)
{
    rmpc_riccati_start(qp);
    for (rmpc_qp_stage *s = qp->first; s <= qp->last; s++)
        for (int i = 0; i < QP_PAIRS; i++) {
            const double half = (s->value[i] - s->multiplier[i]) / 2;
            const double more = fabs(half) + sqrt(half * half + barrier), less = barrier / more;
            s->value[i] = half > 0 ? more : less;
            s->multiplier[i] = half > 0 ? less : more;
        }
}

typedef struct {
    double products, largest_multiplier; /* the first is their sum */
    bool met;                            /* all residuals and products are within the tolerance */
} progress;

/* A bound and its slack act on their entry like springs in series: their compliances add up. */
static progress eliminate_bounds(const rmpc_qp *qp)
{
    double products[QP_PAIRS] = {0}, multipliers[QP_PAIRS] = {0}, errors[QP_PAIRS] = {0};
    for (rmpc_qp_stage *s = qp->first; s <= qp->last; s++) {
        for (int i = 0; i < QP_PAIRS; i++) {
            const double product = s->value[i] * s->multiplier[i], per_product = 1 / product;
            s->per_value[i] = per_product * s->multiplier[i];
            s->per_multiplier[i] = per_product * s->value[i];
            products[i] += product;
            multipliers[i] = greater(multipliers[i], s->multiplier[i]);
            errors[i] = greater(errors[i], product);
        }
        for (int i = 0; i < QP_BOUNDS; i++) {
            s->residual[i] = s->gap[i] - s->value[i];
            s->stiffness[i] = s->value[i] * s->per_multiplier[i] + QP_LEAST_COMPLIANCE; /* to be inverted */
        }
        for (int i = 0; i < QP_SLACKS; i++) {
            s->residual[i] += s->soft[i] * s->value[SLACK(i)];
            const double price = s->linear[i] + s->quadratic[i] * s->value[SLACK(i)];
            s->residual[SLACK(i)] = price - s->multiplier[SLACK(i)] - s->soft[i] * s->multiplier[i];
            s->compliance[i] = 1 / (s->quadratic[i] + s->multiplier[SLACK(i)] * s->per_value[SLACK(i)]);
            s->stiffness[i] += s->soft[i] * s->compliance[i];
            errors[i] = greater(errors[i], fabs(s->residual[SLACK(i)]) - QP_ROUNDING_SHARE * price);
        }
        for (int i = 0; i < QP_BOUNDS; i++) {
            s->stiffness[i] = 1 / s->stiffness[i];
            /* A distant bound holds whatever the rounding in its gap. */
            errors[i] = greater(errors[i], fabs(s->residual[i]) - MODEL_QP_TOLERANCE * s->value[i]);
        }
    }
    return (progress){total(products), largest(multipliers), largest(errors) <= MODEL_QP_TOLERANCE};
}

/* Starts each pair's step with the part that does not depend on the step in z. Its product must reach the
 * target, allowing for a share of the last step's second-order part. */
static void aim(const rmpc_qp *qp, double target, double correction)
{
    for (rmpc_qp_stage *s = qp->first; s <= qp->last; s++) {
        double shortfall[QP_PAIRS];
        for (int i = 0; i < QP_PAIRS; i++)
            shortfall[i] = target - s->value[i] * s->multiplier[i] -
                           correction * s->value_step[i] * s->multiplier_step[i];
        for (int i = 0; i < QP_BOUNDS; i++) {
            s->value_step[i] = shortfall[i] * s->per_multiplier[i];
            s->multiplier_step[i] = s->stiffness[i] * (s->value_step[i] - s->residual[i]);
        }
        for (int i = 0; i < QP_SLACKS; i++) {
            s->multiplier_step[SLACK(i)] = shortfall[SLACK(i)] * s->per_value[SLACK(i)];
            s->value_step[SLACK(i)] =
                s->compliance[i] * (s->multiplier_step[SLACK(i)] - s->residual[SLACK(i)]);
            s->multiplier_step[i] -= s->soft[i] * s->stiffness[i] * s->value_step[SLACK(i)];
        }
    }
}

/* Returns the longest step that keeps every pair positive. */
static lengths newton_step(const rmpc_qp *qp, double target, double correction)
{
    aim(qp, target, correction);
    rmpc_riccati_solve(qp);
    double value_falls[QP_PAIRS] = {0}, multiplier_falls[QP_PAIRS] = {0}; /* as shares */
    for (rmpc_qp_stage *s = qp->first; s <= qp->last; s++) {
        for (int i = 0; i < QP_BOUNDS; i++)
            s->value_step[i] -= s->value[i] * s->per_multiplier[i] * s->multiplier_step[i];
        for (int i = 0; i < QP_SLACKS; i++) {
            s->value_step[SLACK(i)] += s->soft[i] * s->compliance[i] * s->multiplier_step[i];
            s->multiplier_step[SLACK(i)] -=
                s->multiplier[SLACK(i)] * s->per_value[SLACK(i)] * s->value_step[SLACK(i)];
        }
        for (int i = 0; i < QP_PAIRS; i++) {
            value_falls[i] = greater(value_falls[i], -s->value_step[i] * s->per_value[i]);
            multiplier_falls[i] = greater(multiplier_falls[i], -s->multiplier_step[i] * s->per_multiplier[i]);
        }
    }
    return (lengths){QP_TO_BOUNDARY / greater(largest(value_falls), QP_TO_BOUNDARY),
                     QP_TO_BOUNDARY / greater(largest(multiplier_falls), QP_TO_BOUNDARY)};
}

static double products_after(const rmpc_qp *qp, lengths l)
{
    double products[QP_PAIRS] = {0};
    for (const rmpc_qp_stage *s = qp->first; s <= qp->last; s++)
        for (int i = 0; i < QP_PAIRS; i++)
            products[i] += (s->value[i] + l.primal * s->value_step[i]) *
                           (s->multiplier[i] + l.dual * s->multiplier_step[i]);
    return total(products);
}

/* The further the predictor gets, the lower the corrector aims and the more it trusts the predictor. */
static lengths predict_and_correct(const rmpc_qp *qp, double products)
{
    const lengths l = newton_step(qp, 0, 0);
    const double predicted = products_after(qp, l), left = predicted / products;
    const double target = left * left * predicted / ((double)(qp->last - qp->first + 1) * QP_PAIRS);
    return newton_step(qp, greater(target, QP_LEAST_BARRIER_SHARE * MODEL_QP_TOLERANCE),
                       sqrt(lesser(l.primal, l.dual)));
}

static void take_step(const rmpc_qp *qp, lengths l)
{
    rmpc_riccati_move(qp, l.primal);
    for (rmpc_qp_stage *s = qp->first; s <= qp->last; s++)
        for (int i = 0; i < QP_PAIRS; i++) {
            s->value[i] += l.primal * s->value_step[i];
            s->multiplier[i] += l.dual * s->multiplier_step[i];
        }
}

bool rmpc_interior_point_solve(const rmpc_qp *qp, bool warm, int *iterations, int most)
{
    bool restarted = false;
    if (warm) start_warm(qp, QP_WARM_BARRIER_SHARE * MODEL_QP_BARRIER);
    else start_cold(qp, MODEL_QP_BARRIER);
    for (;; ++*iterations) {
        const progress now = eliminate_bounds(qp);
        if (!isfinite(now.products)) return false;
        if (rmpc_riccati_balanced(qp) && now.met) return true;
        if (*iterations >= most) return false;
        rmpc_riccati_factorise(qp);
        const lengths l = predict_and_correct(qp, now.products);
        /* Multipliers fall quickly, but grow past the barrier only by short steps. */
        const bool jammed = !warm && lesser(l.primal, l.dual) < QP_JAMMED_STEP &&
                            now.largest_multiplier > QP_JAMMED_RATIO * MODEL_QP_BARRIER;
        if (jammed && !restarted) start_cold(qp, QP_RESTART_RATIO * now.largest_multiplier);
        else take_step(qp, l);
        restarted = restarted || jammed;
    }
}
