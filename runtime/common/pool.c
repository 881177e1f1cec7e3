#include "common/pool.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

/* It is as large as the alignment of what follows it. */
typedef union block {
    union block *before;
    double alignment[2];
} block;

struct rmpc_pool {
    void *(*allocate)(size_t, size_t); /* both NULL in the caller's memory */
    void (*release)(void *);
    block *last;
    block *next, *end; /* what is left of the caller's memory */
    size_t bytes;
};

static size_t blocks_for(size_t bytes) { return (bytes + sizeof(block) - 1) / sizeof(block); }

rmpc_pool *rmpc_pool_create(void)
{
    rmpc_pool *pool = calloc(1, sizeof *pool);
    if (pool) *pool = (rmpc_pool){.allocate = calloc, .release = free};
    return pool;
}

rmpc_pool *rmpc_pool_within(void *memory, size_t bytes)
{
    const size_t skipped = (size_t)(0 - (uintptr_t)memory) % sizeof(block),
                 own = blocks_for(sizeof(rmpc_pool));
    if (!memory || bytes < skipped + own * sizeof(block)) return NULL;
    void *start = (char *)memory + skipped;
    block *blocks = start;
    rmpc_pool *pool = start;
    *pool = (rmpc_pool){.next = blocks + own, .end = blocks + (bytes - skipped) / sizeof(block)};
    return pool;
}

size_t rmpc_pool_bytes(const rmpc_pool *pool)
{
    return (1 + blocks_for(sizeof *pool)) * sizeof(block) + pool->bytes;
}

void rmpc_pool_free(rmpc_pool *pool)
{
    if (!pool || !pool->release) return;
    for (block *last; (last = pool->last); pool->release(last)) pool->last = last->before;
    pool->release(pool);
}

void *rmpc_pool_take(rmpc_pool *pool, int count, size_t size)
{
    if (!pool || (size && (size_t)count >= SIZE_MAX / 2 / size)) return NULL;
    const size_t blocks = 1 + blocks_for((size_t)count * size);
    block *taken = NULL;
    if (pool->allocate) taken = pool->allocate(blocks, sizeof(block));
    else if (blocks <= (size_t)(pool->end - pool->next)) {
        taken = memset(pool->next, 0, blocks * sizeof(block));
        pool->next += blocks;
    }
    if (!taken) return NULL;
    taken->before = pool->last;
    pool->last = taken;
    pool->bytes += blocks * sizeof(block);
    return taken + 1;
}

void *rmpc_pool_copy(rmpc_pool *pool, const void *rows, int count, size_t size)
{
    void *copy = rmpc_pool_take(pool, count, size);
    return copy && count ? memcpy(copy, rows, (size_t)count * size) : copy;
}
