/* Comparisons, range checks and table look-ups. */
#ifndef RMPC_COMMON_NUMERIC_H
#define RMPC_COMMON_NUMERIC_H

#include <math.h>
#include <stddef.h>

#include "common/tuning.h"

#define COUNT(array) ((int)(sizeof(array) / sizeof *(array)))

/* These compile to one instruction, where fmin and fmax are calls. A NaN gives the second value. */
static inline double lesser(double a, double b) { return a < b ? a : b; }
static inline double greater(double a, double b) { return a > b ? a : b; }
static inline double clamp(double value, double low, double high)
{
    return lesser(greater(value, low), high);
}

/* False for a NaN. */
static inline int within(double value, double low, double high) { return value >= low && value <= high; }

static inline int is_list(const void *rows, int count) { return count == 0 || (count > 0 && rows); }

static inline int all_within(const double *values, int count, double low, double high)
{
    int all = 1;
    for (int i = 0; i < count; i++) all &= within(values[i], low, high);
    return all;
}

/* Linear between evenly spaced entries, and beyond both ends. `place` counts in entries. */
static inline double interpolated(const double *table, int count, double place)
{
    const int i = place >= count - 2 ? count - 2 : place > 0 ? (int)place : 0;
    return table[i] + (place - i) * (table[i + 1] - table[i]);
}

/* Linear between points in order, and level beyond them. */
static inline double piecewise(const double *xs, const double *ys, int count, double x)
{
    if (x > xs[count - 1]) return ys[count - 1];
    int i = 0;
    while (xs[i] < x) i++;
    return i ? ys[i] + (xs[i] - x) / (xs[i] - xs[i - 1]) * (ys[i - 1] - ys[i]) : ys[0];
}

/* The last of some structs at or before a position, else the first. Each begins with its own, in order. */
static inline int row_at(const void *rows, size_t row_bytes, int count, double position_m)
{
    int low = 0, high = count;
    while (high - low > 1) {
        const int middle = (low + high) / 2;
        if (*(const double *)((const char *)rows + (size_t)middle * row_bytes) <= position_m) low = middle;
        else high = middle;
    }
    return low;
}

#endif
