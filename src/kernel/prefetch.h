/* Software prefetching, for loops that wait for memory: the processor follows few streams, and none beyond a page. */
#pragma once

#include <stddef.h>

enum { SETKA_CACHE_LINE = 64 };

/* Into the second-level cache. Any address will do. */
static inline __attribute__((always_inline)) void setka_prefetch(const char *from, ptrdiff_t bytes)
{
  _Pragma("GCC unroll 8") for (ptrdiff_t at = 0; at < bytes; at += SETKA_CACHE_LINE)
      __builtin_prefetch(from + at, 0, 2);
}

/* What comes a little later in a stream. */
static inline __attribute__((always_inline)) void setka_prefetch_stream(const void *stream)
{
  __builtin_prefetch((const char *)stream + 32 * SETKA_CACHE_LINE);
}
