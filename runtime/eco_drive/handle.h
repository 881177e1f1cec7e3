/* The driver's handle: which positions may be asked for now, and for how long. */
#ifndef RMPC_ECO_DRIVE_HANDLE_H
#define RMPC_ECO_DRIVE_HANDLE_H

#include "eco_drive/guard.h"

typedef struct {
    rmpc_onboard onboard;
    rmpc_estimator estimator;
    rmpc_driving driving;
    rmpc_cruising cruising; /* if cruise is chosen in this step */
} rmpc_handle;

/* A choice for this step. */
typedef struct {
    int choice;      /* -1 if none could be found */
    double change_s; /* when the next is due, if that is before the step after; else HUGE_VAL */
    int braking_due; /* whether that one begins the final braking */
    int final;       /* whether this is the final braking, if it would end near the stop */
} rmpc_decision;

/* Braking that ends within this of the stop is the final braking. */
static inline double near_m(double left_m) { return NEAR_STOP_M + NEAR_STOP_SHARE * left_m; }

/* The driving that a choice would continue or begin. */
rmpc_driving rmpc_driving_with(const rmpc_onboard *onboard, const rmpc_driving *now, const rmpc_motion *ahead,
                               int choice, rmpc_cruising cruising);

/* Whether the driver may be asked for it: after the least time, and not between traction and braking. */
int rmpc_driving_legal(const rmpc_onboard *onboard, const rmpc_driving *now, const rmpc_motion *motion,
                       const rmpc_driving *next);

/* Whether the rules of driving and the guard both allow a choice now. */
int rmpc_handle_may(const rmpc_handle *handle, int choice);

/* Braking begun a little early ends short of the stop, which only a slow creep can mend. So near the stop a
 * brake is withheld until it is due: the full brake until the guard asks for it, and the electric brake until
 * it would just overrun, which leaves the full brake to finish. Returns the time to wait; 0 for none. */
double rmpc_handle_withheld_s(const rmpc_handle *handle, int choice);

/* A bit for each choice that may be taken now; there is always one. */
int rmpc_handle_allowed(const rmpc_handle *handle);

/* The next move on the quickest legal way into the full brake. */
int rmpc_handle_towards_braking(const rmpc_handle *handle);

/* Take a decision, with the brake eased by this much. Gives the command, and the time until the next step. */
rmpc_command rmpc_handle_take(rmpc_handle *handle, const rmpc_decision *decision, double easing,
                              double *step_s);

/* What the output calls the position of a choice. Cruise has none of its own. */
static inline double handle_position(const rmpc_onboard *onboard, int choice)
{
    const double *law = onboard->choices[choice].law;
    return law[LAW_AIM] < 0 ? -1 : choice == onboard->cruise ? 0 : law[LAW_TRACTION];
}

#endif
