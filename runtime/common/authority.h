/* The end of authority: when the train must head for it instead of its stop, and when it should be there. */
#ifndef RMPC_COMMON_AUTHORITY_H
#define RMPC_COMMON_AUTHORITY_H

#include "common/envelope.h"

/* Begin a step as `rmpc_timetable_update` does, and then heed the end of authority if that is due.
 * The rules are those of the usual braking, and their `lead_s` is the time that it takes to begin. */
rmpc_status rmpc_authority_update(rmpc_timetable *timetable, const rmpc_line *line,
                                  const rmpc_envelope_rules *rules, rmpc_fix now);

#endif
