/* What the controller knows of the train and its route. Forces are per kilogram of nominal inertia. */
#ifndef RMPC_ECO_DRIVE_ONBOARD_H
#define RMPC_ECO_DRIVE_ONBOARD_H

#include "common/envelope.h"
#include "common/heights.h"
#include "common/least_energy.h"
#include "common/supply.h"
#include "eco_drive/cadence.h"

enum { LAW_AIM, LAW_TRACTION, LAW_ELECTRIC, LAW_AIR };

/* Whoever carries out the commands: a machine or a person. */
typedef struct {
    int human;
    double delay_s, jitter_s; /* of a reaction: expected at first, and its standard deviation */
    double error_s;           /* the most by which one is taken to differ from the usual */
    double lapse_s;           /* for which advice may be overlooked */
    double notice_s;          /* by which a change is announced */
    double brake_share;       /* of the full deceleration, with which braking is planned */
    double leniency;          /* the factor on the error of an arrival that is let pass */
} rmpc_driver;

typedef struct {
    rmpc_settings settings;
    rmpc_driver driver;
    rmpc_cadence cadence;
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
                      const rmpc_settings *settings, int human);

void rmpc_onboard_set_air_strength(rmpc_onboard *onboard, double strength);

/* Those of the planned brake, and of the full one. */
rmpc_envelope_rules rmpc_onboard_rules(const rmpc_onboard *onboard);
rmpc_envelope_rules rmpc_onboard_full_brake_rules(const rmpc_onboard *onboard);

/* Work out the present leg's envelope for the present estimates. */
void rmpc_onboard_refresh(rmpc_onboard *onboard);

/* The mean slope the whole train feels while its front goes from here to there. */
static inline double felt_slope(const rmpc_onboard *onboard, double from_m, double to_m)
{
    return heights_slope(&onboard->heights, from_m, to_m);
}

/* The shares of the effort curves that one handle may use, at a place that is a lag ahead of the train. */
rmpc_drive_pair rmpc_onboard_supply(const void *onboard, double position_m, double speed_mps);

/* A slope, with the drag of tunnels as the climb that resists as much. */
static inline double with_drag(const rmpc_onboard *o, double slope, double drag, double speed_mps)
{
    return slope + drag * o->resistance_gain * speed_mps * speed_mps * (MODEL_DRAG / MODEL_GRAVITY);
}

static inline double resisting_slope(const rmpc_onboard *o, double from_m, double to_m, double speed_mps)
{
    return with_drag(o, felt_slope(o, from_m, to_m),
                     tunnel_drag(&o->line, MODEL_TRAIN_LENGTH_M, from_m, to_m), speed_mps);
}

/* What the line does to the train on a stretch. */
typedef struct {
    double slope;
    rmpc_drive_pair supply;
} rmpc_track;

static inline rmpc_track open_track(double slope) { return (rmpc_track){slope, {1, 1}}; }

static inline rmpc_track track_at(const rmpc_onboard *o, double from_m, double to_m, double speed_mps)
{
    const double slope = resisting_slope(o, from_m, to_m, speed_mps);
    return o->line.power_limits_count ? (rmpc_track){slope, rmpc_onboard_supply(o, from_m, speed_mps)}
                                      : open_track(slope);
}

static inline rmpc_track track_in(const rmpc_onboard *o, const rmpc_node *node, double speed_mps)
{
    return (rmpc_track){with_drag(o, node->slope, node->tunnel_drag, speed_mps),
                        {1 - node->traction_cut, 1 - node->electric_cut}};
}

static inline rmpc_choice supplied_choice(rmpc_choice choice, rmpc_drive_pair supply)
{
    choice.law[LAW_TRACTION] = lesser(choice.law[LAW_TRACTION], supply.traction);
    choice.law[LAW_ELECTRIC] = lesser(choice.law[LAW_ELECTRIC], supply.electric);
    return choice;
}

static inline double squared(double value) { return value * value; }

static inline int adhesion_is_limited(const rmpc_onboard *o)
{
    return o->line.adhesion.coefficient < NO_ADHESION_LIMIT;
}

/* The force that all wheels together can pass on. A train that is lighter than modelled has less. */
static inline double grip_at(const rmpc_onboard *o, double speed_mps)
{
    return ADHESION_USED_SHARE * MODEL_GRAVITY * line_adhesion(&o->line, speed_mps) /
           greater(o->force_gain, 1);
}

/* What a force under a choice's law must change by, to be within the adhesion. */
double rmpc_onboard_beyond_grip(const rmpc_onboard *onboard, const rmpc_choice *choice, double speed_mps,
                                double force);

/* The force and the acceleration under a choice's law, for the train as estimated. A brake gives no more than
 * this share of the full deceleration. */
struct model_law rmpc_onboard_law(const rmpc_onboard *onboard, const rmpc_choice *choice, double speed_mps,
                                  rmpc_track track, double brake_share);

/* Likewise, with the planned brake. */
static inline struct model_law law_at(const rmpc_onboard *o, const rmpc_choice *choice, double speed_mps,
                                      rmpc_track track)
{
    return rmpc_onboard_law(o, choice, speed_mps, track, o->driver.brake_share);
}

/* The force in a node's cell and the kinetic energy at its end. */
static inline struct model_cell crossed(const rmpc_onboard *o, int choice, double speed_mps,
                                        const rmpc_node *node)
{
    const rmpc_track track = track_in(o, node, speed_mps);
    const rmpc_choice supplied = supplied_choice(o->choices[choice], track.supply);
    const struct model_cell cell = model_cell(supplied.law, kinetic(speed_mps), cell_length_m(node),
                                              track.slope, o->force_gain, o->resistance_gain);
    const double change = rmpc_onboard_beyond_grip(o, &o->choices[choice], speed_mps, cell.force);
    return (struct model_cell){.end = cell.end + o->force_gain * change * cell_length_m(node),
                               .force = cell.force + change};
}

/* How far above its ceiling a train may be and still within the limit itself. */
static inline double headroom_mps(const rmpc_onboard *o, double speed_mps)
{
    return o->settings.speed_margin_mps + o->line.speed_tolerance * speed_mps;
}

static inline double window_margin_s(const rmpc_onboard *o) { return WINDOW_MARGIN_S * o->driver.leniency; }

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
