/* What neutral sections and power limits leave of a train's traction and electric brake. */
#ifndef RMPC_COMMON_SUPPLY_H
#define RMPC_COMMON_SUPPLY_H

#include "common/line.h"

typedef struct {
    double traction, electric;
} rmpc_drive_pair;

/* The shares of its effort curves that a drive between two places may use. They are those at which the whole
 * train, whose efforts at this speed are `most_n`, would have the power of the limit. */
rmpc_drive_pair rmpc_supply_at(const rmpc_line *line, double nose_m, double tail_m, double speed_mps,
                               rmpc_drive_pair most_n);

/* The same for the train, if each group of drives has a command of its own, and if all have one. */
rmpc_drive_pair rmpc_supply_mean(const rmpc_line *line, double front_m, double speed_mps,
                                 rmpc_drive_pair most_n);
rmpc_drive_pair rmpc_supply_least(const rmpc_line *line, double front_m, double speed_mps,
                                  rmpc_drive_pair most_n);

/* The nearest place up to this one at which the train can rest and start again. */
double rmpc_supply_rest_m(const rmpc_line *line, double front_m);

#endif
