#include "eco_drive/mismatch.h"

static double net_force(const rmpc_motion *motion) { return motion->drive - motion->air_brake; }

/* The share of their load that the wheels passed on, if that was less than they were asked; else 0. */
static double adhesion_found(const rmpc_onboard *onboard, const rmpc_surprise *s, const rmpc_misses *misses)
{
    const double asked = net_force(&s->expected);
    const double got = s->forces_measured
                           ? net_force(&s->measured)
                           : asked + misses->speed_mps / misses->duration_s / onboard->force_gain;
    if (got * asked <= 0 || fabs(got) > fabs(asked) - OBEYED_MPS2) return 0;
    const double weight = MODEL_GRAVITY / greater(onboard->force_gain, 1);
    if (s->forces_measured && fabs(s->measured.drive) < fabs(s->expected.drive) - OBEYED_MPS2)
        return fabs(s->measured.drive) / (MODEL_DRIVEN_SHARE * weight);
    return fabs(got) / (s->expected.air_brake > OBEYED_MPS2 ? weight : MODEL_DRIVEN_SHARE * weight);
}

/* Wheels that slip give all that they are asked once that is less. A train that still does not is weak. */
static rmpc_cause lower_adhesion(rmpc_mismatch *m, rmpc_onboard *onboard, const rmpc_surprise *s,
                                 double found)
{
    rmpc_line *line = &onboard->line;
    if (line->slippery && s->time_s - m->lowered_s < SLIP_RETRY_S + onboard->driver.lapse_s) {
        rmpc_line_assume(line, line->speed_tolerance, m->adhesion);
        m->weak = 1;
        return CAUSE_TRAIN;
    }
    m->lowered_s = s->time_s;
    m->adhesion = line->adhesion;
    rmpc_line_lower_adhesion(line, found, s->measured.speed_mps);
    return CAUSE_ADHESION;
}

rmpc_cause rmpc_mismatch_explain(rmpc_mismatch *m, rmpc_onboard *onboard, const rmpc_surprise *s)
{
    m->misses.duration_s += s->interval_s;
    m->misses.speed_mps += s->measured.speed_mps - s->expected.speed_mps;
    if (s->forces_measured)
        m->misses.force_mps +=
            s->interval_s * onboard->force_gain * (net_force(&s->measured) - net_force(&s->expected));
    const rmpc_misses misses = m->misses;
    const double clear_mps = OUTLIER_DEVIATIONS * s->speed_noise_mps + OBEYED_MPS2 * misses.duration_s;
    if (misses.duration_s < LASTING_S || greater(fabs(misses.force_mps), fabs(misses.speed_mps)) < clear_mps)
        return CAUSE_UNKNOWN;

    const int sensor =
        fabs(misses.force_mps) >= clear_mps && misses.speed_mps / misses.force_mps < BORNE_OUT_SHARE;
    if (!sensor && onboard->driver.human && s->steady_s < onboard->driver.lapse_s) return CAUSE_UNKNOWN;
    m->misses = (rmpc_misses){0};
    if (sensor) return CAUSE_FORCE_SENSOR;
    const double found = m->weak ? 0 : adhesion_found(onboard, s, &misses);
    return found > LEAST_ADHESION ? lower_adhesion(m, onboard, s, found) : CAUSE_TRAIN;
}
