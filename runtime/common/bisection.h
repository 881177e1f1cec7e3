/* Root finding in a fixed number of steps: while (b.halvings) bisect(&b, too_low(midpoint(&b))); */
#ifndef RMPC_COMMON_BISECTION_H
#define RMPC_COMMON_BISECTION_H

typedef struct {
    double low, high;
    int halvings; /* still to make */
} rmpc_bisection;

static inline double midpoint(const rmpc_bisection *b) { return (b->low + b->high) / 2; }

static inline void bisect(rmpc_bisection *b, int root_is_above)
{
    *(root_is_above ? &b->low : &b->high) = midpoint(b);
    b->halvings--;
}

#endif
