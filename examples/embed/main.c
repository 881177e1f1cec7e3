/* A vehicle's main loop around an eco-drive bundle, with a signal that is red for a while.
 *
 *     railmpc generate eco-drive --out bundle
 *     cmake -S . -B build && cmake --build build && build/embed
 *
 * The train is compiled into the bundle. The line and the timetable are data, and are given here.
 */
#include <math.h>
#include <stdio.h>

#include "eco_drive_controller.h"

#define TICK_S 0.2
#define END_M 4000.0
#define DUE_S 290.0
#define SIGNAL_M 1500.0
#define GREEN_FROM_S 120.0

static const eco_drive_section sections[] = {
    {.start_m = 0, .limit_mps = 100 / 3.6},
    {.start_m = 3000, .limit_mps = 60 / 3.6},
};
static const eco_drive_stop stops[] = {{.position_m = END_M, .arrival_s = DUE_S}};
static const eco_drive_route route = {
    .sections = sections, .sections_count = 2, .stops = stops, .stops_count = 1};

static char memory[ECO_DRIVE_MEMORY_BYTES]; /* so that no heap is needed */

/* This stands in for your actuators and sensors: the example's train of 180 t on level track. */
static void move(eco_drive_input *train, const eco_drive_output *command) {
    const double dt = TICK_S / 10, lag_s = 0.5;
    for (int i = 0; i < 10; i++) {
        const double v = train->speed_mps;
        const double curve_n = fmin(command->drive > 0 ? 190e3 : 130e3, 2400e3 / fmax(v, 1));
        train->drive_n += dt / lag_s * (command->drive * curve_n - train->drive_n);
        train->air_brake_n += dt / lag_s * (command->air_brake * 190e3 - train->air_brake_n);
        const double force_n = train->drive_n - train->air_brake_n - (2600 + 55 * v + 7.5 * v * v);
        train->speed_mps = fmax(0, v + dt * force_n / (1.08 * 180e3));
        train->position_m += dt * (v + train->speed_mps) / 2;
    }
    train->time_s += TICK_S;
}

int main(void) {
    eco_drive_settings settings;
    eco_drive_default_settings(&settings);
    eco_drive_failure failure;
    eco_drive_controller *controller =
        eco_drive_create_in(memory, sizeof memory, &route, &settings, NULL, &failure);
    if (!controller) {
        fprintf(stderr, "%s\n", failure.text);
        return 1;
    }

    int red = 1;
    eco_drive_set_authority(controller, SIGNAL_M, 0); /* 0: nobody knows when it will clear */

    eco_drive_input train = {0};
    eco_drive_status status = ECO_DRIVE_STATUS_OK;
    while (status != ECO_DRIVE_STATUS_ARRIVED && train.time_s < 2 * DUE_S) {
        if (red && train.time_s >= GREEN_FROM_S) {
            printf("The signal cleared with the train %.1f m before it.\n", SIGNAL_M - train.position_m);
            eco_drive_lift_authority(controller);
            red = 0;
        }
        eco_drive_output command; /* safe to apply, whatever the status */
        status = eco_drive_step(controller, &train, &command);
        move(&train, &command);
    }
    printf("The train arrived at %.1f m after %.1f s.\n", train.position_m, train.time_s);
    eco_drive_free(controller);
    return status != ECO_DRIVE_STATUS_ARRIVED;
}
