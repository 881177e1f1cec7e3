/* All the memory of one instance. It is taken while the instance is created, and freed at once. */
#ifndef RMPC_COMMON_POOL_H
#define RMPC_COMMON_POOL_H

#include <stddef.h>

typedef struct rmpc_pool rmpc_pool;

rmpc_pool *rmpc_pool_create(void);
void rmpc_pool_free(rmpc_pool *pool); /* NULL is allowed */
size_t rmpc_pool_bytes(const rmpc_pool *pool);

/* Zeroed. NULL if memory is short or there is no pool. */
void *rmpc_pool_take(rmpc_pool *pool, int count, size_t size);

/* The block last taken holds this much memory elsewhere, which `release(block)` frees. */
void rmpc_pool_adopt(rmpc_pool *pool, void (*release)(void *), size_t bytes);

#endif
