#include "coupling/dating.h"

/* One-way messages cannot tell a delay from an offset of the clocks. So the quickest are taken to need at
 * most the time between two decisions, and the rest to be offset, as far as the tolerance allows. */
void rmpc_dating_update(rmpc_dating *age, const rmpc_onboard *onboard, const rmpc_input *in)
{
    const rmpc_message *message = &in->from_ahead;
    const double tolerance_s = onboard->options.clock_tolerance_s, apparent_s = in->time_s - message->sent_s;
    age->mistimed = message->rate_mps2 > 0 && apparent_s < -tolerance_s - 1e-6;
    age->likely_s = age->most_s = NEVER_HEARD_S;
    if (message->rate_mps2 == 0 || age->mistimed) return;
    if (!age->heard) age->least_s = apparent_s;
    else if (message->sent_s != age->sent_s)
        age->least_s = lesser(apparent_s, age->least_s + CLOCK_DRIFT_SHARE * onboard->elapsed_s);
    age->heard = 1;
    age->sent_s = message->sent_s;
    const double offset_s =
        within(age->least_s, 0, onboard->interval_s) ? 0 : age->least_s - onboard->interval_s;
    age->likely_s = greater(apparent_s - clamp(offset_s, -tolerance_s, tolerance_s), 0);
    age->most_s = apparent_s + tolerance_s;
}
