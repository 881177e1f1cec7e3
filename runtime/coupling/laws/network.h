/* The learned policy: one hidden layer on the four relative states. With no biases it rests at x = 0. */
#ifndef RMPC_COUPLING_LAWS_NETWORK_H
#define RMPC_COUPLING_LAWS_NETWORK_H

#include "model.h"

/* Each neuron has four input weights and then its output weight. Returns a share of the largest jerk. */
static inline double network(const double *weights, const double *x)
{
    double sum = 0;
    for (const double *w = weights; w < weights + 5 * MODEL_HIDDEN_NEURONS; w += 5)
        sum += w[4] * tanh(w[0] * x[0] / 5 + w[1] * x[1] + w[2] * x[2] + w[3] * x[3]);
    return tanh(sum);
}

#endif
