/* A release-1 caller. It fills each struct field by field over rubbish, and drives two metro units 3 km. */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "virtual_coupling_controller.h"

#define SOIL(value) memset(&(value), 0xFF, sizeof(value))
#define INERTIA_KG 181440.0

static void describe(virtual_coupling_unit *u, int present)
{
    u->length_m = present ? 80 : 0;
    u->lag_s = 0.5;
    u->gravity_mps2 = 9.08;
    u->resistance[0] = 0.013;
    u->resistance[1] = u->resistance[2] = 0;
    u->rate_mps2 = u->lowest_rate_mps2 = u->highest_rate_mps2 = 1.2;
    u->tolerance = 0.08;
    u->reaction_s = 0.3;
    u->cut_off_s = 0.5;
    u->build_up_s = 1.2;
    u->quickest_share = 0.6;
    for (int i = 0; i < VIRTUAL_COUPLING_FADE_POINTS; i++) u->fade_speed_mps[i] = 10 * i, u->fade_share[i] = 1;
}

static virtual_coupling_controller *created(int follows)
{
    virtual_coupling_section section;
    virtual_coupling_stop stop;
    virtual_coupling_point target[2];
    virtual_coupling_route route;
    virtual_coupling_settings s;
    SOIL(section), SOIL(stop), SOIL(target), SOIL(route), SOIL(s);
    section.start_m = section.gradient_permil = section.curvature_per_m = 0;
    section.limit_mps = 22;
    stop.position_m = 3000;
    stop.arrival_s = 220;
    stop.dwell_s = 0;
    for (int i = 0; i < 2; i++) target[i].position_m = 3000 * i, target[i].speed_mps = 20;
    route.sections = &section;
    route.stops = &stop;
    route.sections_count = route.stops_count = 1;
    route.end_speed_mps = 0;
    route.target = target;
    route.target_count = 2;
    describe(&s.own, 1);
    describe(&s.ahead, follows);
    describe(&s.behind, !follows);
    s.inertia_kg = INERTIA_KG;
    s.top_speed_mps = s.cruise_mps = 22;
    for (int i = 0; i < VIRTUAL_COUPLING_EFFORT_POINTS; i++) s.traction_n[i] = s.dynamic_brake_n[i] = 2e5;
    s.air_brake_n = 2.2e5;
    s.curve_resistance_m = 0.6;
    for (int i = 0; i < 7; i++) s.q[i] = i == 0 ? 1 : i < 4 ? 0.3 : 0;
    s.r = s.control_margin_m = 3;
    s.safety_margin_m = 2;
    s.min_force_mps2 = -1;
    s.max_force_mps2 = 1;
    s.max_jerk_mps3 = s.message_timeout_s = s.headroom_mps = 0.8;
    s.compatibility_mps3 = 0.4;
    s.speed_margin_mps = 0.3;
    s.acceleration_mps2 = 0.7;
    s.braking_mps2 = 0.6;
    s.set_length_m = 240;
    s.rate_slew_mps3 = 0;
    s.guard = 1;
    return virtual_coupling_create(&route, &s);
}

static void hear(virtual_coupling_message *to, const virtual_coupling_message *from)
{
    to->sent_s = from->sent_s;
    to->acceleration_mps2 = from->acceleration_mps2;
    to->force_mps2 = from->force_mps2;
    for (int k = 0; k < VIRTUAL_COUPLING_HORIZON_STEPS; k++) to->jerk_mps3[k] = from->jerk_mps3[k];
    to->rate_mps2 = from->rate_mps2;
    to->emergency = from->emergency;
}

int main(void)
{
    static const virtual_coupling_message none;
    virtual_coupling_controller *units[] = {created(0), created(1)};
    if (!units[0] || !units[1] || !virtual_coupling_memory_bytes(units[1])) return 1;
    virtual_coupling_reset(units[1]);
    virtual_coupling_output out[2];
    double time_s = 0, position_m[] = {0, -90}, speed_mps[2] = {0}, force_n[2] = {0}, rate_mps2[2] = {0};
    double top_mps = 0;
    virtual_coupling_status status = VIRTUAL_COUPLING_STATUS_OK;
    while ((status != VIRTUAL_COUPLING_STATUS_ARRIVED || speed_mps[0] > 0) && time_s < 1000) {
        for (int i = 1; i >= 0; i--) { /* so the follower hears the leader's message of the step before */
            virtual_coupling_input in;
            SOIL(in), SOIL(out[i]);
            in.time_s = time_s;
            in.position_m = position_m[i];
            in.speed_mps = speed_mps[i];
            in.acceleration_mps2 = rate_mps2[i];
            in.gap_m = i ? position_m[0] - 80 - position_m[1] : 0;
            in.ahead_speed_mps = i ? speed_mps[0] : 0;
            hear(&in.from_ahead, i && time_s > 0 ? &out[0].message : &none);
            in.behind_rate_mps2 = in.test_jerk_mps3 = 0;
            in.emergency = 0;
            status = virtual_coupling_step(units[i], &in, &out[i]);
            if (status > VIRTUAL_COUPLING_STATUS_ARRIVED) return 2;
            if (out[i].mode == VIRTUAL_COUPLING_MODE_EMERGENCY || in.gap_m < out[i].safety_distance_m ||
                out[i].solver_iterations < 0 || !isfinite(out[i].state[6]))
                return 3;
        }
        for (int k = 0; k < 200; k++) {
            const int i = k % 2;
            const double dt = VIRTUAL_COUPLING_STEP_S / 100;
            force_n[i] += (out[i].drive_n - out[i].air_brake_n - force_n[i]) * dt / 0.5;
            rate_mps2[i] = fmax(force_n[i] / INERTIA_KG - 0.013, -speed_mps[i] / dt);
            speed_mps[i] = fmax(speed_mps[i] + dt * rate_mps2[i], 0);
            position_m[i] += dt * speed_mps[i];
            top_mps = fmax(top_mps, speed_mps[i]);
        }
        time_s += VIRTUAL_COUPLING_STEP_S;
    }
    virtual_coupling_free(units[0]);
    virtual_coupling_free(units[1]);
    printf("%f %f %f\n", time_s, position_m[0], top_mps);
    return position_m[0] - position_m[1] > 120;
}
