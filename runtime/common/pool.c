#include "common/pool.h"

#include <stdint.h>
#include <stdlib.h>

typedef struct block {
    struct block *before;
    void (*release)(void *);
    double data[];
} block;

struct rmpc_pool {
    block *last;
    size_t bytes;
};

rmpc_pool *rmpc_pool_create(void) { return calloc(1, sizeof(rmpc_pool)); }
size_t rmpc_pool_bytes(const rmpc_pool *pool) { return sizeof *pool + pool->bytes; }

void rmpc_pool_free(rmpc_pool *pool)
{
    for (block *last; pool && (last = pool->last); free(last)) {
        if (last->release) last->release(last->data);
        pool->last = last->before;
    }
    free(pool);
}

void *rmpc_pool_take(rmpc_pool *pool, int count, size_t size)
{
    const size_t bytes = sizeof(block) + (size_t)count * size;
    block *taken = pool && (size_t)count < SIZE_MAX / 2 / size ? calloc(1, bytes) : NULL;
    if (!taken) return NULL;
    taken->before = pool->last;
    pool->last = taken;
    pool->bytes += bytes;
    return taken->data;
}

void rmpc_pool_adopt(rmpc_pool *pool, void (*release)(void *), size_t bytes)
{
    pool->last->release = release;
    pool->bytes += bytes;
}
