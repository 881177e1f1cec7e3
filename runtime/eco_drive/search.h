/* The exact optimum over sequences of handle positions, by depth-first search with pruning. */
#ifndef RMPC_ECO_DRIVE_SEARCH_H
#define RMPC_ECO_DRIVE_SEARCH_H

#include "model.h"

/* At least one choice must be allowed. */
void rmpc_search_solve(const rmpc_search *search, rmpc_sequence *best);

#endif
