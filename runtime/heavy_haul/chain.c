/* Couplers ring far faster than a step, so the scheme is the L-stable two-stage SDIRK of second order. */
#include "heavy_haul/chain.h"

#define SDIRK_GAMMA 0.29289321881345248

void rmpc_chain_init(rmpc_chain *c, double step_s)
{
    c->parts = (int)lesser(ceil(step_s / LONGEST_PART_S), MOST_PARTS);
    const double h = step_s / c->parts, g = c->implicit_s = SDIRK_GAMMA * h;
    double ahead = 0, share = 0;
    for (int i = 0; i < MASSES; i++) {
        const double behind = g * (g + MODEL_DAMPING_S) * model_stiffness_n_per_m[i], lag_s = model_lag_s[i];
        c->pivot[i] =
            1 / (model_inertia_kg[i] + g * model_viscous_n_per_mps[i] + ahead * (1 - share) + behind);
        share = c->share[i] = behind * c->pivot[i];
        ahead = behind;
        c->fade[i] = exp(-h / lag_s);
        c->early[i] = (lag_s / h * (1 - c->fade[i]) - SDIRK_GAMMA * c->fade[i]) /
                      (1 - SDIRK_GAMMA); /* the impulse is exact */
    }
}

/* An implicit stage. `spring_n` begins with the link ahead of the first mass, which carries nothing. */
static void stage(const rmpc_chain *c, const double *speed_mps, const double *spring_n, const double *net_n,
                  double *next_mps)
{
    double carried = 0;
    for (int i = 0; i < MASSES; i++) {
        const double momentum = carried + (model_inertia_kg[i] * speed_mps[i] +
                                           c->implicit_s * (net_n[i] + spring_n[i] - spring_n[i + 1]));
        next_mps[i] = momentum * c->pivot[i];
        carried = momentum * c->share[i];
    }
    double behind_mps = 0;
    for (int i = MASSES - 1; i >= 0; i--) behind_mps = next_mps[i] += c->share[i] * behind_mps;
}

static void stretch(double *spring_n, const double *from_n, const double *speed_mps, double time_s)
{
    for (int i = 0; i < MASSES - 1; i++)
        spring_n[i] = from_n[i] + time_s * model_stiffness_n_per_m[i] * (speed_mps[i] - speed_mps[i + 1]);
}

void rmpc_chain_step(const rmpc_chain *c, rmpc_masses *m, const double *command_n, const double *load_n)
{
    const double onward = (1 - SDIRK_GAMMA) / SDIRK_GAMMA;
    double springs_n[MASSES + 1], *spring_n = springs_n + 1, net_n[MASSES], between_mps[MASSES],
                                  left_n[MASSES];
    springs_n[0] = springs_n[MASSES] = 0;
    stretch(spring_n, m->force_n, m->speed_mps, -MODEL_DAMPING_S);
    for (int part = 0; part < c->parts; part++) {
        for (int i = 0; i < MASSES; i++) {
            left_n[i] = m->effort_n[i] - command_n[i];
            net_n[i] = command_n[i] + c->early[i] * left_n[i] - load_n[i];
        }
        stage(c, m->speed_mps, springs_n, net_n, between_mps);
        stretch(spring_n, spring_n, between_mps, onward * c->implicit_s);
        for (int i = 0; i < MASSES; i++) {
            between_mps[i] = m->speed_mps[i] + onward * (between_mps[i] - m->speed_mps[i]);
            m->effort_n[i] = command_n[i] + c->fade[i] * left_n[i];
            net_n[i] = m->effort_n[i] - load_n[i];
        }
        stage(c, between_mps, springs_n, net_n, m->speed_mps);
        stretch(spring_n, spring_n, m->speed_mps, c->implicit_s);
    }
    stretch(m->force_n, spring_n, m->speed_mps, MODEL_DAMPING_S);
}

double rmpc_chain_loads(const rmpc_line *line, double front_m, double speed_mps, double bias_mps2,
                        double pipe, double *load_n)
{
    const rmpc_stretch *here = &line->stretches[line_find(line, front_m)];
    double nose_m = line_rise_m(here, front_m), total_n = 0;
    for (int i = 0; i < MASSES; i++) {
        const double at_m = front_m - model_tail_m[i];
        while (here > line->stretches && here->start_m > at_m) here--;
        const double tail_m = line_rise_m(here, at_m);
        const double head_m = front_m - (i ? model_tail_m[i - 1] : 0);
        const double air = 1 + tunnel_drag(line, head_m - at_m, head_m, head_m);
        total_n += load_n[i] = model_weight_n_per_m[i] * (nose_m - tail_m) + model_rolling_n[i] +
                               air * model_drag_n_per_mps2[i] * speed_mps * speed_mps -
                               bias_mps2 * model_inertia_kg[i];
        load_n[i] += pipe * model_air_brake_n[i];
        nose_m = tail_m;
    }
    return total_n;
}

double rmpc_chain_speed(const double *speeds_mps)
{
    double momentum = 0;
    for (int i = 0; i < MASSES; i++) momentum += model_inertia_kg[i] * speeds_mps[i];
    return momentum / MODEL_TRAIN_INERTIA_KG;
}
