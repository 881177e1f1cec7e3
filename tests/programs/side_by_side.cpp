// Two bundles in one C++ program: no allocation in a step, and instances that do not disturb each other.
#include <atomic>
#include <cstdio>
#include <cstring>
#include <malloc.h>
#include <thread>

#include "eco_drive_controller.h"
#include "heavy_haul_controller.h"

extern "C" void *__libc_malloc(size_t), *__libc_calloc(size_t, size_t), *__libc_realloc(void *, size_t);
static thread_local long allocations;
extern "C" void *malloc(size_t size) { return allocations++, __libc_malloc(size); }
extern "C" void *calloc(size_t count, size_t size) { return allocations++, __libc_calloc(count, size); }
extern "C" void *realloc(void *old, size_t size) { return allocations++, __libc_realloc(old, size); }

static std::atomic<long> allocated_in_steps, created_with;

static heavy_haul_controller *heavy_haul(double limit_mps)
{
    const heavy_haul_section sections[] = {{0, -3, 0, limit_mps}};
    const heavy_haul_stop stops[] = {{9000, 0, 0}};
    const heavy_haul_route route = {sections, 1, stops, 1, 0, nullptr, 0};
    const heavy_haul_settings settings = {10, 60, 10, 10, 10, 0, 2e6, 9e5, 2e4, 0.15, 0.4, 3};
    return heavy_haul_create(&route, &settings);
}

static eco_drive_controller *eco_drive(double limit_mps)
{
    const eco_drive_section sections[] = {{0, 2, 0, limit_mps}};
    const eco_drive_stop stops[] = {{9000, 700, 0}};
    const eco_drive_route route = {sections, 1, stops, 1, 0};
    const eco_drive_settings settings = {{0.5, 1}, 3, 0.71, 1, 0, 0.5, 0.14, 7, 1, 0};
    return eco_drive_create(&route, &settings);
}

static void drive(double limit_mps, double *sum)
{
    heavy_haul_controller *heavy = heavy_haul(limit_mps);
    eco_drive_controller *eco = eco_drive(limit_mps);
    created_with += allocations;
    allocations = 0;
    for (int k = 0; k < 40; k++) {
        heavy_haul_input measured = {};
        heavy_haul_output command;
        measured.position_m = 3000 + 50 * k;
        for (double &speed : measured.speed_mps) speed = 14;
        const eco_drive_input seen = {200.0 + k, 3000.0 + 14 * k, 14, 0, 0, 0};
        eco_drive_output advice;
        *sum += 1e9 * (heavy_haul_step(heavy, &measured, &command) + eco_drive_step(eco, &seen, &advice));
        *sum += 1e-6 * command.drive_n[0] + advice.change_in_m;
        if (k == 20) heavy_haul_reset(heavy), eco_drive_reset(eco);
    }
    allocated_in_steps += allocations;
    heavy_haul_free(heavy);
    eco_drive_free(eco);
}

static double heap() { return mallinfo2().uordblks + mallinfo2().hblkhd; }

int main()
{
    double alone[2] = {}, together[2] = {};
    for (int i = 0; i < 2; i++) drive(14.5 + 5 * i, &alone[i]);
    std::thread first(drive, 14.5, &together[0]), second(drive, 19.5, &together[1]);
    first.join();
    second.join();

    const double empty = heap();
    heavy_haul_controller *heavy = heavy_haul(20);
    const double one = heap();
    eco_drive_controller *eco = eco_drive(20);
    const double both = heap();
    heavy_haul_output command;
    const int no_input = heavy_haul_step(heavy, nullptr, &command);
    std::printf("{\"same\": %d, \"sums\": [%f, %f], \"in_steps\": %ld, \"in_create\": %ld, \"no_input\": %d,"
                " \"refused\": %d, \"memory\": [%f, %f]}\n",
                !std::memcmp(alone, together, sizeof alone), alone[0], alone[1], allocated_in_steps.load(),
                created_with.load(), no_input, !heavy_haul(-1) && !eco_drive(0) && !eco_drive_create(nullptr, nullptr),
                heavy_haul_memory_bytes(heavy) / (one - empty), eco_drive_memory_bytes(eco) / (both - one));
    heavy_haul_free(heavy);
    eco_drive_free(eco);
}
