/* Generalised predictive control, (12) and (13) of Zhou, Sheng and Liu.
 *
 * The CARIMA model from net acceleration u to speed y has A = (1 - 1/z)(1 - a/z) and B = b0 + b1/z + b2/z^2.
 * The first factor is the train's inertia, so only a and the b are identified, by recursive least squares.
 * The free and the step response come from running the model on, which needs no Diophantine equations. The
 * paper has C = 1, with which two differences would magnify sensor noise; here C = (1 - p/z)^2. */
#include <stdlib.h>
#include <string.h>

#include "tracker.h"

#define STEPS 24
#define TERMS 4
#define NOISE_TIME_S 4.0 /* gives p */
#define MEMORY_S 600.0
#define PRIOR 0.01          /* the variance of each term */
#define NOISE (2e-3 * 2e-3) /* of a filtered change of acceleration */
#define LEAST_GAIN 0.4      /* a model beyond these, over the nominal train's, is not believed */
#define MOST_GAIN 2.5

/* Of increments of u and y filtered by 1 / C, the latest first. */
typedef struct {
    double u[3], y[3];
} history;

struct rmpc_law {
    double model[TERMS], covariance[TERMS][TERMS];
    history past;
    double last_mps, last_mps2;
    int steps; /* in a row, up to a few */
};

rmpc_law *rmpc_law_create(const rmpc_situation *s)
{
    return within(s->settings.gpc_weight, 1e-3, 1e9) ? calloc(1, sizeof(rmpc_law)) : NULL;
}

void rmpc_law_free(rmpc_law *law) { free(law); }
size_t rmpc_law_bytes(const rmpc_law *law) { return sizeof *law; }
void rmpc_law_interrupt(rmpc_law *law) { law->steps = 0; }

/* The model starts as the nominal train behind the lag of its drives. */
void rmpc_law_reset(rmpc_law *law)
{
    const double lag_s = greater(MODEL_DRIVE_LAG_S, 0.01), a = exp(-RMPC_STEP_S / lag_s);
    memset(law, 0, sizeof *law);
    law->model[0] = a;
    law->model[1] = 1 - lag_s / RMPC_STEP_S * (1 - a);
    law->model[2] = 1 - a - law->model[1];
    for (int i = 0; i < TERMS; i++) law->covariance[i][i] = PRIOR;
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

static void regressors(const history *h, double *terms)
{
    terms[0] = (h->y[0] - h->y[1]) / RMPC_STEP_S;
    memcpy(terms + 1, h->u, sizeof h->u);
}

/* The next filtered increment of y. */
static double predicted(const double *model, const history *h)
{
    double terms[TERMS], change = 0;
    regressors(h, terms);
    for (int i = 0; i < TERMS; i++) change += model[i] * terms[i];
    return h->y[0] + RMPC_STEP_S * change;
}

static void identify(rmpc_law *law, double filtered_mps)
{
    const double miss = (filtered_mps - predicted(law->model, &law->past)) / RMPC_STEP_S;
    double terms[TERMS], spread[TERMS] = {0}, model[TERMS], total = NOISE + miss * miss;
    regressors(&law->past, terms);
    for (int i = 0; i < TERMS; i++) {
        for (int j = 0; j < TERMS; j++) spread[i] += law->covariance[i][j] * terms[j];
        total += terms[i] * spread[i];
    }
    for (int i = 0; i < TERMS; i++) model[i] = law->model[i] + spread[i] / total * miss;
    if (!within(model[0], 0, 0.95) || !within(gain_of(model), LEAST_GAIN, MOST_GAIN)) return;
    memcpy(law->model, model, sizeof model);
    /* It forgets towards the prior, so that the covariance stays bounded while nothing changes. */
    for (int i = 0; i < TERMS; i++)
        for (int j = 0; j < TERMS; j++) {
            const double learnt = law->covariance[i][j] - spread[i] * spread[j] / total;
            law->covariance[i][j] = learnt + RMPC_STEP_S / MEMORY_S * ((i == j) * PRIOR - learnt);
        }
}

/* The speed gained after each step, if u changes now by this much and is then held. */
static void respond(const double *model, history h, double change, double p, double *gained_mps)
{
    double sum = 0;
    for (int k = 0; k < STEPS; k++) {
        push(h.u, filtered(h.u, k ? 0 : change, p));
        push(h.y, predicted(model, &h));
        gained_mps[k] = sum += h.y[0] - 2 * p * h.y[1] + p * p * h.y[2];
    }
}

/* The first of (G'G + R)^-1 G' error. G is lower triangular, with the step response down each column. */
static double first_move(const double *step, const double *error, double weight)
{
    double h[STEPS][STEPS], side[STEPS];
    for (int i = STEPS - 1; i >= 0; i--) {
        side[i] = 0;
        for (int k = i; k < STEPS; k++) side[i] += step[k - i] * error[k];
        for (int j = 0; j <= i; j++)
            h[i][j] = step[STEPS - 1 - i] * step[STEPS - 1 - j] + (i + 1 < STEPS ? h[i + 1][j + 1] : 0);
    }
    for (int i = 0; i < STEPS; i++) h[i][i] += weight;
    for (int last = STEPS - 1; last > 0; last--) /* eliminating from the end leaves the first move */
        for (int i = 0; i < last; i++) {
            const double factor = h[last][i] / h[last][last];
            side[i] -= factor * side[last];
            for (int j = 0; j <= i; j++) h[i][j] -= factor * h[last][j];
        }
    return side[0] / h[0][0];
}

int rmpc_law_efforts(rmpc_law *law, const rmpc_situation *s, double *effort_n, rmpc_output *out)
{
    static const history rest;
    const double p = exp(-RMPC_STEP_S / NOISE_TIME_S), speed_mps = s->train.speed_mps;
    const double applied = rmpc_tracker_applied(s);
    if (law->steps == 0 ||
        lesser(speed_mps, law->last_mps) < MOVING_MPS) { /* friction is no part of the model */
        const double steady = RMPC_STEP_S * gain_of(law->model) * applied / ((1 - p) * (1 - p));
        law->past = (history){{0, 0, 0}, {steady, steady, steady}};
        law->steps = 1;
    } else {
        push(law->past.u, filtered(law->past.u, applied - law->last_mps2, p));
        const double increment = filtered(law->past.y, speed_mps - law->last_mps, p);
        if (law->steps * RMPC_STEP_S > 5 * NOISE_TIME_S) identify(law, increment);
        else law->steps++;
        push(law->past.y, increment);
    }
    law->last_mps = speed_mps;
    law->last_mps2 = applied;

    double error[STEPS], drift[STEPS], step[STEPS];
    rmpc_tracker_reference(s, STEPS, error);
    respond(law->model, law->past, 0, p, drift);
    respond(law->model, rest, 1, p, step);
    for (int k = 0; k < STEPS; k++) error[k] -= speed_mps + drift[k];
    const double wanted = applied + first_move(step, error, s->settings.gpc_weight);
    out->model_gain = gain_of(law->model);
    if (isfinite(wanted)) rmpc_tracker_efforts(s, wanted, effort_n);
    return isfinite(wanted);
}
