/* The linear algebra of estimators. Matrices stand by rows. It is inline so that sizes are constants. */
#ifndef RMPC_COMMON_ESTIMATION_H
#define RMPC_COMMON_ESTIMATION_H

/* Take a measurement of `regressors` times the unknowns, with this variance of noise, into their covariance.
 * Each unknown is then to move by its `gain` times what the measurement missed. With no drift between
 * measurements this is recursive least squares. */
static inline void kalman_update(int n, double *covariance, const double *regressors, double noise,
                                 double *gain)
{
    double total = noise;
    for (int i = 0; i < n; i++) {
        gain[i] = 0;
        for (int j = 0; j < n; j++) gain[i] += covariance[i * n + j] * regressors[j];
        total += regressors[i] * gain[i];
    }
    for (int i = 0; i < n * n; i++) covariance[i] -= gain[i / n] * gain[i % n] / total;
    for (int i = 0; i < n; i++) gain[i] /= total;
}

/* Least squares by the normal equations [A B], with A of n by n: B becomes the X of A X = B.
 * Only the upper triangle of A is read. */
static inline void solve_normal_equations(int n, int width, double *rows)
{
    for (int k = 0; k < n; k++)
        for (int i = k + 1; i < n; i++) {
            const double factor = rows[k * width + i] / rows[k * width + k];
            for (int j = i; j < width; j++) rows[i * width + j] -= factor * rows[k * width + j];
        }
    for (int j = n; j < width; j++)
        for (int k = n - 1; k >= 0; k--) {
            const double x = rows[k * width + j] /= rows[k * width + k];
            for (int i = 0; i < k; i++) rows[i * width + j] -= rows[i * width + k] * x;
        }
}

#endif
