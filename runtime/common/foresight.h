/* What can no longer be avoided. */
#ifndef RMPC_COMMON_FORESIGHT_H
#define RMPC_COMMON_FORESIGHT_H

#include "common/envelope.h"

typedef struct {
    double overrun_m, late_s;
} rmpc_tolerances;

/* The alerts of an overrun and an overspeed that the full brake would not prevent, and of a lateness that
 * running at the limits would not. The rules are those of that brake, and it acts after their `lead_s`. */
int rmpc_foresee(const rmpc_line *line, const rmpc_timetable *timetable, const rmpc_envelope_rules *rules,
                 rmpc_fix now, rmpc_tolerances tolerated);

#endif
