/* A lowered adhesion is given up after a while under traction, since the train would stall with it on the
 * next climb. If the rail is still bad, it is soon found so again. */
#include "heavy_haul/grip.h"

void rmpc_grip_reset(rmpc_grip *grip) { *grip = (rmpc_grip){.usual_share = 1, .short_s = HUGE_VAL}; }

int rmpc_grip_update(rmpc_grip *grip, rmpc_line *line, const rmpc_estimate *train)
{
    /* As shares of a weight: the most that is asked of a locomotive, what it gives, and the most that any
     * does. */
    const double assumed = line_adhesion(line, train->speed_mps);
    double asked = 0, used = 0, best = 0, drive_n = 0;
    for (int j = 0; train->forces.measured && j < MODEL_LOCOMOTIVES; j++) {
        const int i = model_locomotive_mass[j];
        const double own =
            lesser(fabs(train->forces.asked_n[i]), fabs(train->command_n[i])) / model_weight_n[i];
        const double given = fabs(train->masses.effort_n[i]) / model_weight_n[i];
        if (lesser(own, assumed) > asked) asked = lesser(own, assumed), used = given;
        best = greater(best, given);
        drive_n += train->command_n[i];
    }
    if (line->slippery && drive_n > 0 && !within(train->time_s - grip->lowered_s, 0, GRIP_MEMORY_S))
        rmpc_line_assume(line, line->speed_tolerance, grip->given);

    /* Only what has been asked for throughout counts, since a command may act late. */
    if (grip->short_s < HUGE_VAL) asked = lesser(asked, grip->asked);
    grip->asked = asked;
    const double share = used / greater(grip->usual_share * asked, 1e-9);
    const int falls_short = asked > LEAST_SLIP_ADHESION && share < 1 - FORCE_ERROR_SHARE &&
                            used > (1 - FORCE_ERROR_SHARE / 2) * best;
    grip->short_s = falls_short ? lesser(grip->short_s, train->time_s) : HUGE_VAL;
    if (!falls_short && asked > LEAST_SLIP_ADHESION) grip->share = 0;
    if (train->time_s - grip->short_s < FORCE_CHECK_S) return 0;
    if (!train->forces.confirmed) return 1;

    grip->short_s = HUGE_VAL;
    if (line->slippery && fabs(share - grip->share) < FORCE_ERROR_SHARE / 2) { /* so it was not the rail */
        grip->usual_share *= share;
        rmpc_line_assume(line, line->speed_tolerance, grip->given);
        return 0;
    }
    if (!line->slippery) grip->given = line->adhesion;
    grip->share = share;
    grip->lowered_s = train->time_s;
    rmpc_line_lower_adhesion(line, used, train->speed_mps);
    return 1;
}
