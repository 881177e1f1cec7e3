/* The adhesion between wheel and rail, as in railmpc's models/adhesion.py. */
#ifndef RMPC_COMMON_ADHESION_H
#define RMPC_COMMON_ADHESION_H

#include "common/numeric.h"
#include "model.h"

static inline double adhesion_at(rmpc_adhesion rail, double speed_mps)
{
    return rail.coefficient + rail.dry_share * (0.161 + 7.5 / (3.6 * fabs(speed_mps) + 44));
}

#endif
