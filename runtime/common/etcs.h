/* The ETCS permitted curve of a gamma train at a steady speed (SUBSET-026, 3.13).
 * Its targets are every fall of the line's limit, and one place at which the train must stop.
 * Speeds are measured ones, which may read low by the line's tolerance. */
#ifndef RMPC_COMMON_ETCS_H
#define RMPC_COMMON_ETCS_H

#include "common/line.h"
#include "common/timetable.h"

typedef struct {
    const rmpc_line *line;
    double train_length_m;
    double end_m;  /* where it must stop; HUGE_VAL for nowhere */
    double lead_s; /* the curve is met this much earlier */
} rmpc_supervised;

/* What is wrong with the data, or NULL. */
const char *rmpc_etcs_fault(const rmpc_etcs *etcs);

/* Whether a speed is above the curve of any target. The limit in force is left to the caller. */
int rmpc_etcs_exceeds(const rmpc_supervised *train, double position_m, double speed_mps);

/* Whether it is above the curve to the place where the train must stop, were there no release speed. */
int rmpc_etcs_overruns(const rmpc_supervised *train, double position_m, double speed_mps);

/* The permitted speed, or `highest_mps` if that is lower. */
double rmpc_etcs_permitted_mps(const rmpc_supervised *train, double position_m, double highest_mps);

/* A train on its way to the timetable's target. */
static inline rmpc_supervised supervised(const rmpc_line *line, const rmpc_timetable *timetable,
                                         double train_length_m, double lead_s)
{
    const double end_m = timetable->at_signal    ? timetable->authority.end_m
                         : passes_end(timetable) ? HUGE_VAL
                                                 : timetable->target.position_m;
    return (rmpc_supervised){line, train_length_m, end_m, lead_s};
}

#endif
