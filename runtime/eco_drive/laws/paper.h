/* The paper's law: the relaxed plan first, then the best sequence of modes over its first cells. */
#ifndef RMPC_ECO_DRIVE_LAWS_PAPER_H
#define RMPC_ECO_DRIVE_LAWS_PAPER_H

#include "eco_drive/handle.h"
#include "eco_drive/plan.h"

/* Also fills in the output's advice. */
rmpc_decision rmpc_paper_decide(rmpc_plan *plan, rmpc_handle *handle, const rmpc_input *input,
                                rmpc_output *output);

#endif
