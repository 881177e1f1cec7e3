/* A programme says which handle position is wanted where, from the train to the stop. */
#ifndef RMPC_ECO_DRIVE_PROGRAMME_H
#define RMPC_ECO_DRIVE_PROGRAMME_H

#include "eco_drive/plan.h"

typedef struct {
    double start_m;   /* of the train's front; it lasts until the next one starts */
    double speed_mps; /* there, as last forecast */
    int choice;
    int electric; /* whether braking for a limit or the stop begins early enough for the electric brake */
} rmpc_spell;

typedef struct {
    rmpc_spell spells[MOST_SPELLS];
    int count;
} rmpc_programme;

/* The nearest programme to the relaxed plan. */
void rmpc_programme_round(rmpc_programme *programme, const rmpc_plan *plan, const rmpc_onboard *onboard,
                          int electric);

/* Begin a spell inside another. Returns its index, or -1 if there is no room. */
int rmpc_programme_insert(rmpc_programme *programme, rmpc_spell spell);

void rmpc_programme_remove(rmpc_programme *programme, int index);

/* Drop the spells that lie outside a stretch, have no length or repeat the one before. */
void rmpc_programme_tidy(rmpc_programme *programme, double from_m, double end_m);

/* Move the start of a spell other than the first, but not past its neighbours or the end. */
void rmpc_programme_move(rmpc_programme *programme, int index, double start_m, double end_m);

static inline int spell_at(const rmpc_programme *programme, double position_m)
{
    return row_at(programme->spells, sizeof *programme->spells, programme->count, position_m);
}

#endif
