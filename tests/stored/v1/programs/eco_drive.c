/* A release-1 caller. It fills each struct field by field over rubbish, and drives a regional train 3 km. */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "eco_drive_controller.h"

#define SOIL(value) memset(&(value), 0xFF, sizeof(value))

int main(void)
{
    eco_drive_section section;
    eco_drive_stop stop;
    eco_drive_route route;
    eco_drive_settings settings;
    SOIL(section), SOIL(stop), SOIL(route), SOIL(settings);
    section.start_m = section.gradient_permil = section.curvature_per_m = 0;
    section.limit_mps = 25;
    stop.position_m = 3000;
    stop.arrival_s = 180;
    stop.dwell_s = 0;
    route.sections = &section;
    route.stops = &stop;
    route.sections_count = route.stops_count = 1;
    route.end_speed_mps = 0;
    for (int i = 0; i < ECO_DRIVE_MOST_HANDLES; i++) settings.handles[i] = i < 2 ? 0.5 * (i + 1) : 0;
    settings.min_mode_time_s = 3;
    settings.gamma = 0.71;
    settings.step_s = 1;
    settings.command_delay_s = 0;
    settings.switch_cost_j_per_kg = 0.5;
    settings.speed_margin_mps = 0.15;
    settings.horizon_cells = 7;
    settings.electric_brake = 1;
    settings.paper_cost = 0;

    eco_drive_controller *controller = eco_drive_create(&route, &settings);
    if (!controller || !eco_drive_memory_bytes(controller)) return 1;
    eco_drive_reset(controller);
    double time_s = 0, position_m = 0, speed_mps = 0, top_mps = 0, drive_n = 0, air_brake_n = 0;
    eco_drive_status status = ECO_DRIVE_STATUS_OK;
    while ((status != ECO_DRIVE_STATUS_ARRIVED || speed_mps > 0) && time_s < 1000) {
        eco_drive_input in;
        eco_drive_output out;
        SOIL(in), SOIL(out);
        in.time_s = time_s;
        in.position_m = position_m;
        in.speed_mps = speed_mps;
        in.drive_n = drive_n;
        in.air_brake_n = air_brake_n;
        in.gamma = 0;
        status = eco_drive_step(controller, &in, &out);
        if (status == ECO_DRIVE_STATUS_SOLVER_FAILED || status == ECO_DRIVE_STATUS_BAD_INPUT) return 2;
        if (out.mode > ECO_DRIVE_MODE_BRAKE || out.next_mode > ECO_DRIVE_MODE_BRAKE ||
            !isfinite(out.handle + out.change_in_m + out.arrival_s + out.mass_factor + out.resistance_factor))
            return 3;
        for (int k = 0; k < 1000; k++) {
            const double dt = out.next_step_s / 1000;
            const double most_n = fmin(out.drive > 0 ? 190e3 : 130e3, 2.4e6 / fmax(speed_mps, 1));
            drive_n += (out.drive * most_n - drive_n) * dt / 0.5;
            air_brake_n += (out.air_brake * 190e3 - air_brake_n) * dt / 0.5;
            const double force_n = drive_n - air_brake_n - 2600 - speed_mps * (55 + 7.5 * speed_mps);
            speed_mps = fmax(speed_mps + dt * force_n / 194.4e3, 0);
            position_m += dt * speed_mps;
        }
        time_s += out.next_step_s;
        top_mps = fmax(top_mps, speed_mps);
    }
    eco_drive_free(controller);
    printf("%f %f %f\n", time_s, position_m, top_mps);
    return 0;
}
