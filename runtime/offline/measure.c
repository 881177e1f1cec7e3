/* Replays a file of inputs through a controller, and prints the heap and stack it used.
 *
 * usage: measure INPUTS. It replaces the allocator, so it needs an ELF system. */
#define _POSIX_C_SOURCE 200809L
#include <pthread.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "scenario.h"

#define STACK_BYTES (16 << 20)
#define PAINT 0xA5
#define HEADER 16

static size_t held_bytes, calls;

/* Fresh memory is all zeros, and nothing is used twice. */
void *malloc(size_t size)
{
    extern void *sbrk(intptr_t);
    char *block = sbrk((intptr_t)((size + 3 * HEADER) / HEADER * HEADER));
    if (block == (char *)-1) return NULL;
    block += (HEADER - (uintptr_t)block % HEADER) % HEADER;
    memcpy(block, &size, sizeof size);
    held_bytes += size;
    calls++;
    return block + HEADER;
}

static size_t size_of(void *block)
{
    size_t size = 0;
    if (block) memcpy(&size, (char *)block - HEADER, sizeof size);
    return size;
}

void free(void *block) { held_bytes -= size_of(block); }
void *calloc(size_t count, size_t size) { return malloc(count * size); }

void *realloc(void *old, size_t size)
{
    void *block = malloc(size);
    if (block && old) memcpy(block, old, size_of(old) < size ? size_of(old) : size);
    free(old);
    return block;
}

static unsigned char stack[STACK_BYTES];
static rmpc_controller *controller;
static const rmpc_input *inputs;
static size_t count, calls_in_steps;
static uintptr_t stack_top;

static void *replay(void *unused)
{
    static rmpc_output output;
    const size_t before = calls;
    stack_top = (uintptr_t)&unused;
    for (size_t k = 0; k < count; k++) rmpc_step(controller, &inputs[k], &output);
    rmpc_reset(controller);
    calls_in_steps = calls - before;
    return NULL;
}

int main(int argc, char **argv)
{
    FILE *file = argc == 2 ? fopen(argv[1], "rb") : NULL;
    if (!file || fseek(file, 0, SEEK_END)) return 2;
    count = (size_t)ftell(file) / sizeof *inputs;
    rewind(file);
    void *room = malloc(count * sizeof *inputs);
    if (!room || fread(room, sizeof *inputs, count, file) != count) return 2;
    inputs = room;
    setvbuf(stdout, NULL, _IONBF, 0);

    const size_t empty = held_bytes;
    if (!(controller = rmpc_create_with(&scenario_route, &scenario_settings, &scenario_options, NULL)))
        return 1;
    const size_t heap = held_bytes - empty, stated = rmpc_memory_bytes(controller);

    pthread_attr_t attributes;
    pthread_t thread;
    memset(stack, PAINT, sizeof stack);
    if (pthread_attr_init(&attributes) || pthread_attr_setstack(&attributes, stack, sizeof stack) ||
        pthread_create(&thread, &attributes, replay, NULL) || pthread_join(thread, NULL))
        return 2;
    const unsigned char *deepest = stack;
    while (*deepest == PAINT) deepest++;

    const size_t before_free = held_bytes;
    rmpc_free(controller);
    printf("{\"heap\": %zu, \"stated_heap\": %zu, \"freed\": %zu, \"stack\": %zu, \"allocations\": %zu}\n",
           heap, stated, before_free - held_bytes, (size_t)(stack_top - (uintptr_t)deepest), calls_in_steps);
    return 0;
}
