/* A release-1 caller. It fills each struct field by field over rubbish, and drives a rigid ore train 3 km. */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "heavy_haul_controller.h"

#define SOIL(value) memset(&(value), 0xFF, sizeof(value))
#define N HEAVY_HAUL_MASSES

int main(void)
{
    heavy_haul_section section;
    heavy_haul_stop stop;
    heavy_haul_waypoint target[2];
    heavy_haul_route route;
    heavy_haul_settings settings;
    SOIL(section), SOIL(stop), SOIL(target), SOIL(route), SOIL(settings);
    section.start_m = section.gradient_permil = section.curvature_per_m = 0;
    section.limit_mps = 15;
    stop.position_m = 3000;
    stop.arrival_s = 480;
    stop.dwell_s = 0;
    for (int i = 0; i < 2; i++) {
        target[i].position_m = 3000 * i;
        target[i].speed_mps = 12;
        target[i].time_s = target[i].air_brake = 0;
    }
    route.sections = &section;
    route.stops = &stop;
    route.sections_count = route.stops_count = 1;
    route.end_speed_mps = 0;
    route.target = target;
    route.target_count = 2;
    settings.coupler_limit_n = 2e6;
    settings.coupler_aim_n = 9e5;
    settings.effort_rate_n_per_s = 2e4;
    settings.braking_mps2 = 0.15;
    settings.speed_margin_mps = 0.4;
    settings.late_s = settings.kf = settings.ke = settings.kb = settings.kd = 10;
    settings.kv = 60;
    settings.dynamic_kv_width_mps = 0;

    heavy_haul_controller *controller = heavy_haul_create(&route, &settings);
    if (!controller || !heavy_haul_memory_bytes(controller)) return 1;
    heavy_haul_reset(controller);
    double time_s = 0, position_m = 0, speed_mps = 0, top_mps = 0, effort_n[N] = {0};
    heavy_haul_status status = HEAVY_HAUL_STATUS_OK;
    while ((status != HEAVY_HAUL_STATUS_ARRIVED || speed_mps > 0) && time_s < 1000) {
        heavy_haul_input in;
        heavy_haul_output out;
        SOIL(in), SOIL(out);
        in.time_s = time_s;
        in.position_m = position_m;
        for (int i = 0; i < N; i++) in.speed_mps[i] = speed_mps, in.effort_n[i] = effort_n[i];
        for (int i = 0; i < N - 1; i++) in.coupler_force_n[i] = 0;
        in.temporary_limit.from_m = in.temporary_limit.to_m = in.temporary_limit.limit_mps = 0;
        status = heavy_haul_step(controller, &in, &out);
        if (status == HEAVY_HAUL_STATUS_SOLVER_FAILED || status == HEAVY_HAUL_STATUS_BAD_INPUT) return 2;
        if (out.brake_pipe_reduction || out.curve_rebuilt || out.solver_iterations < 0 ||
            !isfinite(out.reference_mps + out.predicted_speed_mps[HEAVY_HAUL_PREDICTION_STEPS - 1]))
            return 3;
        for (int k = 0; k < 100; k++) {
            const double dt = HEAVY_HAUL_STEP_S / 100;
            double force_n = -141200 - speed_mps * (2080 + 236 * speed_mps);
            for (int i = 0; i < N; i++)
                force_n += effort_n[i] += (out.drive_n[i] - out.air_brake_n[i] - effort_n[i]) * dt / 2;
            speed_mps = fmax(speed_mps + dt * force_n / 21242.4e3, 0);
            position_m += dt * speed_mps;
        }
        time_s += HEAVY_HAUL_STEP_S;
        top_mps = fmax(top_mps, speed_mps);
    }
    heavy_haul_free(controller);
    printf("%f %f %f\n", time_s, position_m, top_mps);
    return 0;
}
