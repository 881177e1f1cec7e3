/* Programmes for the search to try: first guesses, and small changes drawn from a fixed sequence. */
#ifndef RMPC_ECO_DRIVE_PROPOSE_H
#define RMPC_ECO_DRIVE_PROPOSE_H

#include <stdint.h>

#include "eco_drive/power_plan.h"
#include "eco_drive/programme.h"

typedef struct {
    const rmpc_onboard *onboard;
    uint32_t *draws; /* the state of the sequence */
    double from_m, speed_mps, end_m, running_time_s;
    const rmpc_other_load *others; /* NULL if the train drives as if it were alone */
    double from_s;
} rmpc_proposer;

/* Every other guess comes from the relaxed plan. The rest are what a driver would try first. */
rmpc_programme rmpc_propose_guess(const rmpc_proposer *proposer, const rmpc_plan *plan, uint32_t attempt);

/* Change a programme at random. Returns a spell whose start may keep the arrival, 0 for none, or -1 for no
 * change. */
int rmpc_propose_change(const rmpc_proposer *proposer, rmpc_programme *programme);

/* From 0 up to 1, by the linear congruential generator of Numerical Recipes. */
static inline double draw(const rmpc_proposer *s)
{
    *s->draws = 1664525u * *s->draws + 1013904223u;
    return *s->draws / 4294967296.0;
}

static inline int draw_below(const rmpc_proposer *s, int count) { return (int)(draw(s) * count); }

/* Any spell but the first. */
static inline int draw_switch(const rmpc_proposer *s, const rmpc_programme *p)
{
    return 1 + draw_below(s, p->count - 1);
}

#endif
