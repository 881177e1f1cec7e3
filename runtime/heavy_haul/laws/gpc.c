/* Generalised predictive control, (12) and (13) of Zhou, Sheng and Liu.
 *
 * The CARIMA model from net acceleration u to speed y has A = (1 - 1/z)(1 - a/z) and B = b0 + b1/z + b2/z^2.
 * The first factor is the train's inertia, so only a and the b are identified, by recursive least squares.
 * The free and the step response come from running the model on, which needs no Diophantine equations. The
 * paper has C = 1, with which two differences would magnify sensor noise; here C = (1 - p/z)^2. */
#include <string.h>

#include "common/estimation.h"
#include "heavy_haul/laws/tracker.h"

#define TERMS 4

/* Of increments of u and y filtered by 1 / C, the latest first. */
typedef struct {
    double u[3], y[3];
} history;

struct rmpc_law {
    double model[TERMS], covariance[TERMS * TERMS];
    history past;
    double step_s; /* that the model is for; 0 before there is one */
    double last_mps, last_mps2;
    int steps; /* in a row, up to a few */
};

rmpc_law *rmpc_law_create(rmpc_pool *pool, const rmpc_situation *s)
{
    (void)s;
    return rmpc_pool_take(pool, 1, sizeof(rmpc_law));
}

void rmpc_law_interrupt(rmpc_law *law) { law->steps = 0; }

void rmpc_law_reset(rmpc_law *law) { memset(law, 0, sizeof *law); }

/* The model starts as the nominal train behind the lag of its drives. */
static void begin(rmpc_law *law, double step_s)
{
    const double lag_s = greater(MODEL_DRIVE_LAG_S, 0.01), a = exp(-step_s / lag_s);
    *law = (rmpc_law){.step_s = step_s};
    law->model[0] = a;
    law->model[1] = 1 - lag_s / law->step_s * (1 - a);
    law->model[2] = 1 - a - law->model[1];
    for (int i = 0; i < TERMS; i++) law->covariance[i * (TERMS + 1)] = GPC_PRIOR;
}

static double gain_of(const double *model) { return (model[1] + model[2] + model[3]) / (1 - model[0]); }

static void push(double *values, double latest)
{
    values[2] = values[1];
    values[1] = values[0];
    values[0] = latest;
}

static double filtered(const double *values, double increment, double p)
{
    return increment + 2 * p * values[0] - p * p * values[1];
}

static void regressors(const rmpc_law *law, const history *h, double *terms)
{
    terms[0] = (h->y[0] - h->y[1]) / law->step_s;
    memcpy(terms + 1, h->u, sizeof h->u);
}

/* The next filtered increment of y. */
static double predicted(const rmpc_law *law, const history *h)
{
    double terms[TERMS], change = 0;
    regressors(law, h, terms);
    for (int i = 0; i < TERMS; i++) change += law->model[i] * terms[i];
    return h->y[0] + law->step_s * change;
}

static void identify(rmpc_law *law, double filtered_mps)
{
    const double miss = (filtered_mps - predicted(law, &law->past)) / law->step_s;
    double terms[TERMS], gain[TERMS], model[TERMS], learnt[TERMS * TERMS];
    regressors(law, &law->past, terms);
    kalman_update(TERMS, memcpy(learnt, law->covariance, sizeof learnt), terms,
                  GPC_NOISE_M2_PER_S4 + miss * miss, gain);
    for (int i = 0; i < TERMS; i++) model[i] = law->model[i] + gain[i] * miss;
    if (!within(model[0], 0, GPC_SLOWEST_POLE) || !within(gain_of(model), GPC_LEAST_GAIN, GPC_MOST_GAIN))
        return;
    memcpy(law->model, model, sizeof model);
    /* It forgets towards the prior, so that the covariance stays bounded while nothing changes. */
    for (int i = 0; i < TERMS * TERMS; i++)
        law->covariance[i] =
            learnt[i] + law->step_s / GPC_MEMORY_S * ((i % (TERMS + 1) == 0) * GPC_PRIOR - learnt[i]);
}

/* The speed gained after each step, if u changes now by this much and is then held. */
static void respond(const rmpc_law *law, history h, double change, double p, double *gained_mps)
{
    double sum = 0;
    for (int k = 0; k < GPC_STEPS; k++) {
        push(h.u, filtered(h.u, k ? 0 : change, p));
        push(h.y, predicted(law, &h));
        gained_mps[k] = sum += h.y[0] - 2 * p * h.y[1] + p * p * h.y[2];
    }
}

/* The first of (G'G + R)^-1 G' error. G is lower triangular, with the step response down each column. */
static double first_move(const double *step, const double *error, double weight)
{
    double h[GPC_STEPS * (GPC_STEPS + 1)];
    for (int i = GPC_STEPS - 1; i >= 0; i--) {
        double *row = h + i * (GPC_STEPS + 1), side = 0;
        for (int j = i; j < GPC_STEPS; j++) {
            side += step[j - i] * error[j];
            row[j] = step[GPC_STEPS - 1 - i] * step[GPC_STEPS - 1 - j] +
                     (j + 1 < GPC_STEPS ? row[GPC_STEPS + 1 + j + 1] : 0);
        }
        row[GPC_STEPS] = side;
    }
    for (int i = 0; i < GPC_STEPS; i++) h[i * (GPC_STEPS + 1) + i] += weight;
    solve_normal_equations(GPC_STEPS, GPC_STEPS + 1, h);
    return h[GPC_STEPS];
}

int rmpc_law_efforts(rmpc_law *law, const rmpc_situation *s, double *effort_n, rmpc_output *out)
{
    static const history rest;
    if (law->step_s != s->limits.step_s) begin(law, s->limits.step_s);
    const double p = exp(-law->step_s / NOISE_TIME_S), speed_mps = s->train.speed_mps;
    const double applied = rmpc_tracker_applied(s);
    if (law->steps == 0 ||
        lesser(speed_mps, law->last_mps) < MOVING_MPS) { /* friction is no part of the model */
        const double steady = law->step_s * gain_of(law->model) * applied / ((1 - p) * (1 - p));
        law->past = (history){{0, 0, 0}, {steady, steady, steady}};
        law->steps = 1;
    } else {
        push(law->past.u, filtered(law->past.u, applied - law->last_mps2, p));
        const double increment = filtered(law->past.y, speed_mps - law->last_mps, p);
        if (law->steps * law->step_s > 5 * NOISE_TIME_S) identify(law, increment);
        else law->steps++;
        push(law->past.y, increment);
    }
    law->last_mps = speed_mps;
    law->last_mps2 = applied;

    double error[GPC_STEPS], drift[GPC_STEPS], step[GPC_STEPS];
    rmpc_tracker_reference(s, GPC_STEPS, error);
    respond(law, law->past, 0, p, drift);
    respond(law, rest, 1, p, step);
    for (int k = 0; k < GPC_STEPS; k++) error[k] -= speed_mps + drift[k];
    const double wanted = applied + first_move(step, error, s->settings.gpc_weight);
    out->model_gain = gain_of(law->model);
    if (isfinite(wanted)) rmpc_tracker_efforts(s, wanted, effort_n);
    return isfinite(wanted);
}
