/* The exact optimum over sequences of handle positions, by depth-first search with pruning. */
#ifndef RMPC_SEARCH_H
#define RMPC_SEARCH_H

#include "grid_types.h"

/* At least one choice must be allowed. */
void rmpc_search_solve(const rmpc_search *search, rmpc_sequence *best);

#endif
