/* What the controller knows of the train and its route. Forces are per kilogram of nominal inertia. */
#ifndef RMPC_ECO_DRIVE_ONBOARD_H
#define RMPC_ECO_DRIVE_ONBOARD_H

#include "common/envelope.h"
#include "common/heights.h"
#include "common/least_energy.h"
#include "eco_drive/tuning.h"

enum { LAW_AIM, LAW_TRACTION, LAW_ELECTRIC, LAW_AIR };

typedef struct {
    rmpc_settings settings;
    rmpc_line line;
    rmpc_timetable timetable;
    rmpc_envelope envelope, electric_envelope; /* for the full brake, and for the electric brake alone */
    double last_limit_m;                       /* where the last limit that binds before the stop begins to */
    rmpc_heights heights;
    double force_gain, resistance_gain; /* as estimated; see PointMass in railmpc's models/point.py */
    double delay_s, air_strength; /* of commands, and of the air brake over its nominal force; as estimated */
    rmpc_choice choices[MODEL_MOST_CHOICES];
    int choice_count, coast, cruise, brake, full_traction,
        electric_brake; /* the last is -1 if there is none */
} rmpc_onboard;

/* 0 if the route is invalid or memory is short. */
int rmpc_onboard_init(rmpc_onboard *onboard, rmpc_pool *pool, const rmpc_route *route,
                      const rmpc_settings *settings);

void rmpc_onboard_set_air_strength(rmpc_onboard *onboard, double strength);

/* Those of the full brake. */
rmpc_envelope_rules rmpc_onboard_rules(const rmpc_onboard *onboard);

/* Work out the present leg's envelope for the present estimates. */
void rmpc_onboard_refresh(rmpc_onboard *onboard);

/* The mean slope the whole train feels while its front goes from here to there. */
static inline double felt_slope(const rmpc_onboard *onboard, double from_m, double to_m)
{
    return heights_slope(&onboard->heights, from_m, to_m);
}

/* The force and the acceleration under a choice's law, for the train as estimated. */
static inline struct model_law law_at(const rmpc_onboard *o, const rmpc_choice *choice, double speed_mps,
                                      double slope)
{
    return model_law(choice->law, speed_mps, slope, o->force_gain, o->resistance_gain);
}

/* Likewise, the force in a node's cell and the kinetic energy at its end. */
static inline struct model_cell crossed(const rmpc_onboard *o, int choice, double speed_mps,
                                        const rmpc_node *node)
{
    return model_cell(o->choices[choice].law, kinetic(speed_mps), cell_length_m(node), node->slope,
                      o->force_gain, o->resistance_gain);
}

static inline int is_braking(const rmpc_onboard *o, int choice)
{
    return choice >= 0 && o->choices[choice].mode >= RMPC_MODE_ELECTRIC_BRAKE;
}

static inline double holding_force(const rmpc_onboard *onboard, double slope)
{
    return (PLATFORM_HOLD_MPS2 + MODEL_GRAVITY * slope) / onboard->force_gain;
}

/* Whether no limit is left to brake for before the stop. */
static inline int stop_is_next(const rmpc_onboard *o, double position_m)
{
    return !passes_end(&o->timetable) && position_m >= o->last_limit_m;
}

static inline double ceiling_at(const rmpc_onboard *onboard, double position_m)
{
    return rmpc_envelope_speed(&onboard->envelope, position_m);
}

static inline double electric_ceiling_at(const rmpc_onboard *onboard, double position_m)
{
    return rmpc_envelope_speed(&onboard->electric_envelope, position_m);
}

#endif
