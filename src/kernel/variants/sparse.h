/*
  The words in which the loops on assembled matrices are written. The includer defines LANES, the doubles in a vector,
  VARIANT(family), and SETKA_TARGET unless it is the portable one.
*/
#pragma once

#include <string.h>

#if defined(SETKA_TARGET) && defined(__x86_64__)
  #define TARGET __attribute__((target(SETKA_TARGET)))
#else
  #define TARGET
  /* Vectors wider than the target's are passed only between inlined functions. */
  #pragma GCC diagnostic ignored "-Wpsabi"
#endif
#define INLINE static inline __attribute__((always_inline)) TARGET

typedef double vec __attribute__((vector_size(LANES * sizeof(double))));

/* Neither needs alignment. */
INLINE vec load(const double *from)
{
  vec v;

  memcpy(&v, from, sizeof v);
  return v;
}

INLINE void store(double *to, vec v)
{
  memcpy(to, &v, sizeof v);
}

/* The vector f(0), f(1), ... */
#define TWO(f, k)  f(k), f((k) + 1)
#define FOUR(f, k) TWO(f, k), TWO(f, (k) + 2)
#if LANES == 2
  #define EACH_LANE(f) ((vec){TWO(f, 0)})
#elif LANES == 4
  #define EACH_LANE(f) ((vec){FOUR(f, 0)})
#else
  #define EACH_LANE(f) ((vec){FOUR(f, 0), FOUR(f, 4)})
#endif
