/* What a step knows. */
#ifndef RMPC_HEAVY_HAUL_SITUATION_H
#define RMPC_HEAVY_HAUL_SITUATION_H

#include "heavy_haul/observer.h"
#include "heavy_haul/reference.h"

typedef struct {
    rmpc_settings settings;
    rmpc_limits limits;
    rmpc_reference reference;
    rmpc_estimate train;
    rmpc_chain stage; /* over MODEL_STAGE_S, for predictions */
} rmpc_situation;

#endif
