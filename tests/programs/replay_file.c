/* usage: replay_file INPUTS OUTPUTS [threads]
 * Replays packed inputs through a bundle: alone and, if asked, in two threads at once, which must give the
 * same. */
#include <math.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "scenario.h"

typedef struct {
    double status;
    rmpc_output output;
} result;

static rmpc_input *inputs;
static size_t count;

static void *replay(void *unused)
{
    (void)unused;
    result *results = calloc(count, sizeof *results);
    rmpc_controller *controller = rmpc_create_with(&scenario_route, &scenario_settings, &scenario_options, NULL);
    for (size_t k = 0; k < count; k++)
        results[k].status = rmpc_step(controller, &inputs[k], &results[k].output);
    rmpc_reset(controller);
    rmpc_free(controller);
    return results;
}

/* Each of these fails at another depth of rmpc_create, which must leak nothing. */
static int refuses_nonsense(void)
{
    const rmpc_section section = {0, NAN, 0, 10};
    const rmpc_stop stop = {-1, 0, 0};
    rmpc_route routes[] = {scenario_route, scenario_route, scenario_route};
    routes[0].sections = NULL;
    routes[1].sections = &section, routes[1].sections_count = 1;
    routes[2].stops = &stop, routes[2].stops_count = 1;
    rmpc_output output;
    int refused = !rmpc_create(NULL, &scenario_settings) && !rmpc_create(&scenario_route, NULL);
    for (int i = 0; i < 3; i++) refused &= !rmpc_create(&routes[i], &scenario_settings);
    rmpc_reset(NULL);
    rmpc_free(NULL);
    return refused && rmpc_step(NULL, inputs, &output) == RMPC_STATUS_BAD_INPUT &&
           rmpc_step(NULL, NULL, NULL) == RMPC_STATUS_BAD_INPUT && rmpc_memory_bytes(NULL) == 0;
}

int main(int argc, char **argv)
{
    FILE *from = fopen(argv[1], "rb"), *to = fopen(argv[2], "wb");
    fseek(from, 0, SEEK_END);
    count = (size_t)ftell(from) / sizeof *inputs;
    rewind(from);
    inputs = calloc(count, sizeof *inputs);
    int good = fread(inputs, sizeof *inputs, count, from) == count && refuses_nonsense();

    result *alone = replay(NULL);
    fwrite(alone, sizeof *alone, count, to);
    pthread_t threads[2];
    const int together = argc > 3 ? 2 : 0;
    for (int i = 0; i < together; i++) pthread_create(&threads[i], NULL, replay, NULL);
    for (int i = 0; i < together; i++) {
        void *found;
        pthread_join(threads[i], &found);
        good &= !memcmp(found, alone, count * sizeof *alone);
        free(found);
    }
    free(alone);
    free(inputs);
    fclose(from);
    return fclose(to) || !good;
}
