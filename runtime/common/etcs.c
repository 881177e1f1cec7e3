/* A speed is permitted if a brake that began after the curve's delays would still meet every target.
 * So the curves are followed forwards from the train, and need no table. */
#include "common/etcs.h"

#include "common/bisection.h"

const char *rmpc_etcs_fault(const rmpc_etcs *etcs)
{
    if (!etcs_in_range(etcs)) return etcs_fault(etcs);
    for (int i = 0; i < etcs->steps; i++) {
        if (i ? etcs->from_mps[i] <= etcs->from_mps[i - 1] : etcs->from_mps[i] != 0)
            return "etcs.from_mps must rise from 0";
        if (etcs->safe_mps2[i] == 0 || etcs->service_mps2[i] == 0 || etcs->release_mps == 0)
            return "etcs.safe_mps2, service_mps2 and release_mps must be above 0";
    }
    return NULL;
}

typedef struct {
    double position_m, square; /* of the speed */
} braking;

/* Brake on to a place, or to rest before it. The lowest gradient under the train counts. */
static braking braked(const rmpc_supervised *train, const double *rates_mps2, braking at, double to_m)
{
    const rmpc_line *line = train->line;
    const rmpc_stretch *stretches = line->stretches;
    const double length_m = train->train_length_m, *from_mps = line->etcs->from_mps;
    int step = line->etcs->steps - 1, front = line_find(line, at.position_m);
    int tail = line_find(line, at.position_m - length_m), lowest = -1;
    while (at.position_m < to_m && at.square > 0) {
        while (step && from_mps[step] * from_mps[step] >= at.square) step--;
        while (tail + 1 < line->count && stretches[tail + 1].start_m + length_m <= at.position_m) tail++;
        if (lowest < tail)
            for (int i = lowest = tail; i <= front; i++)
                if (stretches[i].gradient <= stretches[lowest].gradient) lowest = i;
        while (front + 1 < line->count && stretches[front + 1].start_m <= at.position_m)
            if (stretches[++front].gradient <= stretches[lowest].gradient) lowest = front;

        double gradient = stretches[lowest].gradient, until_m = to_m;
        if (front + 1 < line->count) until_m = lesser(until_m, stretches[front + 1].start_m);
        if (tail + 1 < line->count) until_m = lesser(until_m, stretches[tail + 1].start_m + length_m);
        if (at.position_m < length_m) { /* before the line, the track is level */
            gradient = at.position_m < 0 ? 0 : lesser(gradient, 0);
            until_m = lesser(until_m, at.position_m < 0 ? 0 : length_m);
        }
        const double rotating = gradient > 0 ? ETCS_UPHILL_FACTOR : ETCS_DOWNHILL_FACTOR;
        const double rate =
            2 * greater(rates_mps2[step] + ETCS_GRAVITY_MPS2 * gradient / rotating, ETCS_LEAST_MPS2);
        const double next = from_mps[step] * from_mps[step],
                     left = at.square - rate * (until_m - at.position_m);
        at = left > next ? (braking){until_m, left}
                         : (braking){at.position_m + (at.square - next) / rate, next};
    }
    return at;
}

/* The EBD of a limit passes its start this fast. */
static double foot_mps(double limit_mps)
{
    const double share =
        clamp((limit_mps - ETCS_LOW_LIMIT_MPS) / (ETCS_HIGH_LIMIT_MPS - ETCS_LOW_LIMIT_MPS), 0, 1);
    return limit_mps + (1 + share) * ETCS_EBI_ABOVE_MPS;
}

/* Where each brake would begin, for a train that is on the permitted curve. */
static braking service_from(const rmpc_supervised *train, double position_m, double measured_mps)
{
    const double speed_mps = measured_mps / (1 - train->line->speed_tolerance);
    const double delay_s = train->lead_s + ETCS_DRIVER_S + train->line->etcs->service_delay_s;
    return (braking){position_m + speed_mps * delay_s, speed_mps * speed_mps};
}

static braking emergency_from(const rmpc_etcs *etcs, braking service)
{
    const double highest_mps = sqrt(service.square) * (1 + etcs->speed_uncertainty_percent / 100);
    return (braking){service.position_m + highest_mps * etcs->emergency_delay_s, highest_mps * highest_mps};
}

int rmpc_etcs_overruns(const rmpc_supervised *train, double position_m, double speed_mps)
{
    const rmpc_etcs *etcs = train->line->etcs;
    if (!etcs || train->end_m == HUGE_VAL) return 0;
    const braking service = service_from(train, position_m, speed_mps);
    return braked(train, etcs->service_mps2, service, train->end_m).square > 0 ||
           braked(train, etcs->safe_mps2, emergency_from(etcs, service), train->end_m).square > 0;
}

/* The speed at which the curve of a target levels out, if this speed is above that curve; else 0. */
static double exceeded_mps(const rmpc_supervised *train, double position_m, double speed_mps)
{
    const rmpc_line *line = train->line;
    const rmpc_etcs *etcs = line->etcs;
    const double reading = 1 - line->speed_tolerance, release_mps = reading * etcs->release_mps;
    braking emergency = emergency_from(etcs, service_from(train, position_m, speed_mps));
    const double rest_m = braked(train, etcs->safe_mps2, emergency, HUGE_VAL).position_m;
    for (int i = line_find(line, position_m) + 1; i < line->count && line->stretches[i].start_m < rest_m;
         i++) {
        const rmpc_stretch *here = &line->stretches[i];
        if (here->limit_mps >= lesser(here[-1].limit_mps, speed_mps)) continue;
        const double foot = foot_mps(here->limit_mps / reading);
        /* Whichever of the two is further back is brought up to the other. */
        const braking ebd =
            braked(train, etcs->safe_mps2, (braking){here->start_m, foot * foot}, emergency.position_m);
        emergency = braked(train, etcs->safe_mps2, emergency, here->start_m);
        if (emergency.square > ebd.square) return here->limit_mps;
    }
    return speed_mps > release_mps && rmpc_etcs_overruns(train, position_m, speed_mps) ? release_mps : 0;
}

int rmpc_etcs_exceeds(const rmpc_supervised *train, double position_m, double speed_mps)
{
    return train->line->etcs && speed_mps > 0 && exceeded_mps(train, position_m, speed_mps) > 0;
}

double rmpc_etcs_permitted_mps(const rmpc_supervised *train, double position_m, double highest_mps)
{
    if (!rmpc_etcs_exceeds(train, position_m, highest_mps)) return highest_mps;
    rmpc_bisection speed = {0, highest_mps, ETCS_HALVINGS};
    while (speed.halvings) bisect(&speed, !rmpc_etcs_exceeds(train, position_m, midpoint(&speed)));
    return greater(speed.low, exceeded_mps(train, position_m, speed.high)); /* so that a level is exact */
}
