/* Improves a programme by local search: a spell is moved, changed, added or dropped, and another is moved so
 * that the arrival stays. Only what lowers the cost is kept, so an arrival once found is not lost. */
#ifndef RMPC_ECO_DRIVE_IMPROVE_H
#define RMPC_ECO_DRIVE_IMPROVE_H

#include "eco_drive/forecast.h"
#include "eco_drive/propose.h"

typedef struct {
    rmpc_programme best;  /* it has no spells at the start of a leg */
    rmpc_programme rival; /* begun afresh with each new relaxed plan, as a way out of a local optimum */
    uint32_t rivals;      /* so far on this leg */
    uint32_t draws;       /* the state of a fixed pseudo-random sequence */
} rmpc_candidates;

/* One step's share of the search. `plan` is NULL unless it is new, as it must be at the start of a leg. */
rmpc_forecast rmpc_improve(rmpc_candidates *candidates, const rmpc_task *task, const rmpc_plan *plan);

#endif
