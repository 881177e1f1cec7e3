/* What comes of driving by a programme, simulated in time to the stop with the lags and the rules of driving.
 * The limits overrule the programme, as they would a driver. */
#ifndef RMPC_ECO_DRIVE_FORECAST_H
#define RMPC_ECO_DRIVE_FORECAST_H

#include "eco_drive/handle.h"
#include "eco_drive/move.h"
#include "eco_drive/power_plan.h"

typedef struct {
    const rmpc_handle *handle;
    int allowed;                   /* a bit for each choice that the guard allows now */
    double from_s;                 /* when a command would act */
    double running_time_s;         /* until the train is due */
    double time_value;             /* in J/kg/s */
    const rmpc_other_load *others; /* on the substation; NULL if the train drives as if it were alone */
    int announced;                 /* the choice that the driver has been told is next, or -1, */
    double announced_s;            /* and how long it is until then */
} rmpc_task;

typedef struct {
    double cost;   /* of ocp/eco_drive/cost.py in railmpc, in J/kg */
    double timing; /* the part of it that is for being late or early, at timing points too */
    double late_s;
    int choice; /* for now */
    rmpc_cruising cruising;
    int next; /* the choice after it; -1 if there is none */
    double change_s, change_m;
    int stopping; /* whether that is the final braking, which the guard times */
    int work;     /* the steps that were simulated */
    int points;
    rmpc_passing passed[FORECAST_POINTS + 1];
} rmpc_forecast;

/* By how much a point is passed after its window, or before it. */
static inline double missed_s(const rmpc_passing *p)
{
    return p->time_s - clamp(p->time_s, p->aim.earliest_s, p->aim.latest_s);
}

/* Also notes each spell's speed in the programme. */
rmpc_forecast rmpc_forecast_of(const rmpc_task *task, rmpc_programme *programme);

/* Add the power that a programme takes to a plan. */
void rmpc_forecast_power(const rmpc_task *task, rmpc_programme programme, rmpc_power_plan *power);

#endif
