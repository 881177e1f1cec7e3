/* Comparisons that compile to one instruction, where fmin and fmax are calls. A NaN gives the second value.
 */
#ifndef RMPC_MINMAX_H
#define RMPC_MINMAX_H

#include <math.h>

static inline double lesser(double a, double b) { return a < b ? a : b; }
static inline double greater(double a, double b) { return a > b ? a : b; }
static inline double clamp(double value, double low, double high)
{
    return lesser(greater(value, low), high);
}

/* False for a NaN. */
static inline int within(double value, double low, double high) { return value >= low && value <= high; }

#endif
