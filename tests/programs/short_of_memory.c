/* Makes each allocation of rmpc_create fail in turn, then creates in memory of the caller's.
 * It replaces glibc's allocator, so it also sees what acados's libraries take. */
#include <assert.h>
#include <stdio.h>
#include <string.h>

#include "scenario.h"

void *__libc_calloc(size_t, size_t);
void __libc_free(void *);

static int calls, failing, held;

void *calloc(size_t count, size_t size) { return ++calls == failing ? NULL : (held++, __libc_calloc(count, size)); }
void *malloc(size_t size) { return calloc(1, size); }
void free(void *block) { held -= block != NULL, __libc_free(block); }

static rmpc_failure failure;

static rmpc_controller *within(void *memory, size_t bytes)
{
    return rmpc_create_in(memory, bytes, &scenario_route, &scenario_settings, &scenario_options, &failure);
}

int main(void)
{
    const int before = held;
    rmpc_controller *c;
    for (failing = 1;; failing++) {
        calls = 0;
        if ((c = rmpc_create_with(&scenario_route, &scenario_settings, &scenario_options, &failure))) break;
        assert(failure.error == RMPC_ERROR_MEMORY && held == before);
    }
    assert(calls == failing - 1);
    static rmpc_output expected, found;
    const rmpc_status status = rmpc_step(c, &scenario_input, &expected);
    const size_t bytes = rmpc_memory_bytes(c);
    rmpc_free(c);
    assert(held == before && bytes <= RMPC_MEMORY_BYTES);

    static unsigned char memory[RMPC_MEMORY_BYTES + 64];
    const int allocations = calls;
    for (size_t little = 0; little < bytes - 32; little += 1 + little / 3 + (bytes - little) / 1000) {
        memset(memory, 0xFF, sizeof memory);
        assert(!within(memory, little) && failure.error == RMPC_ERROR_MEMORY && memory[little] == 0xFF);
    }
    assert(!within(NULL, bytes) && !within(memory, bytes - 33));
    for (size_t skew = 0; skew < 16; skew += 5) {
        memset(memory, 0xFF, sizeof memory);
        assert((c = within(memory + skew, bytes)) && rmpc_step(c, &scenario_input, &found) == status);
        assert(!memcmp(&found, &expected, sizeof found) && memory[skew + bytes] == 0xFF);
        rmpc_free(c);
    }
    assert(calls == allocations && held == before);
    printf("%d\n", allocations);
    return 0;
}
