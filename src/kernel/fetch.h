/*
  A list of memory that a pass will need next. The processor foresees only a few long streams, and waits for the rest.
  So the loops that work on data in the cache ask for this memory as they go, a little with each vector.
*/
#pragma once

#include <stddef.h>

enum { SETKA_CACHE_LINE = 64, SETKA_FETCH_RANGES = 24 };

typedef struct {
  const char *at, *end;
} setka_bytes;

/* All zeros is an empty list. */
typedef struct {
  setka_bytes now;
  int         count;
  setka_bytes later[SETKA_FETCH_RANGES];
} setka_fetch;

static inline void setka_fetch_clear(setka_fetch *fetch)
{
  fetch->now   = (setka_bytes){NULL, NULL};
  fetch->count = 0;
}

/* What is added last is fetched first. */
static inline void setka_fetch_add(setka_fetch *fetch, const void *from, ptrdiff_t bytes)
{
  if (bytes <= 0 || fetch->count == SETKA_FETCH_RANGES) return;
  if (fetch->now.at != fetch->now.end) fetch->later[fetch->count++] = fetch->now;
  fetch->now = (setka_bytes){from, (const char *)from + bytes};
}

/* Takes so many bytes off the list, for the caller to ask for. With none left, or no list, it gives NULL. */
static inline const char *setka_fetch_take(setka_fetch *fetch, ptrdiff_t bytes)
{
  if (!fetch || fetch->now.at == fetch->now.end) return NULL;
  const setka_bytes range = fetch->now;

  if (range.end - range.at > bytes) {
    fetch->now.at += bytes;
    return range.at;
  }
  fetch->now = fetch->count ? fetch->later[--fetch->count] : (setka_bytes){NULL, NULL};
  return range.at;
}

/* Into the second-level cache. Any address will do. */
static inline __attribute__((always_inline)) void setka_prefetch(const char *from, ptrdiff_t bytes)
{
  _Pragma("GCC unroll 8") for (ptrdiff_t at = 0; at < bytes; at += SETKA_CACHE_LINE)
      __builtin_prefetch(from + at, 0, 2);
}

/* For a loop that waits for memory and has no list: what comes a little later in one of its streams. */
static inline __attribute__((always_inline)) void setka_follow(const void *stream)
{
  __builtin_prefetch((const char *)stream + 32 * SETKA_CACHE_LINE);
}

/* For a loop with much work in each turn. */
static inline __attribute__((always_inline)) void setka_fetch_some(setka_fetch *fetch, ptrdiff_t bytes)
{
  const char *const from = setka_fetch_take(fetch, bytes);

  if (from) setka_prefetch(from, bytes);
}
