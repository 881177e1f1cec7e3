/* All the memory of one instance. It is taken while the instance is created, and freed at once. */
#ifndef RMPC_COMMON_POOL_H
#define RMPC_COMMON_POOL_H

#include <stddef.h>

typedef struct rmpc_pool rmpc_pool;

/* On the heap, which no other function of a controller refers to. */
rmpc_pool *rmpc_pool_create(void);

/* In the caller's memory, which need be neither aligned nor zeroed. NULL if that is too little. */
rmpc_pool *rmpc_pool_within(void *memory, size_t bytes);

void rmpc_pool_free(rmpc_pool *pool); /* NULL is allowed */

/* What it holds. The same takings fit into this much of a caller's memory. */
size_t rmpc_pool_bytes(const rmpc_pool *pool);

/* Zeroed. NULL if memory is short or there is no pool. */
void *rmpc_pool_take(rmpc_pool *pool, int count, size_t size);

/* NULL if memory is short. `rows` may be NULL if there are none. */
void *rmpc_pool_copy(rmpc_pool *pool, const void *rows, int count, size_t size);

#endif
