/*
  The SIMD vocabulary of all loops: a real, a vector of LANES reals, and a few operations on it. The includer defines
  SETKA_VECTOR_BYTES, SETKA_REAL, SETKA_VARIANT(family) and, unless it is the portable variant, SETKA_TARGET. All functions
  from here up to END_OF_LOOPS are compiled for that target.
*/
#pragma once

#include <math.h>
#include <string.h>
#include "kernel/prefetch.h"
#include "kernel/variant.h"
#if defined(SETKA_TARGET) && defined(__x86_64__)
  #include <immintrin.h>
#endif

#define PRAGMA_TEXT(text) _Pragma(#text)
#define PRAGMA(text)      PRAGMA_TEXT(text)
#if defined(SETKA_TARGET) && defined(__x86_64__) && defined(__clang__)
PRAGMA(clang attribute push(__attribute__((target(SETKA_TARGET))), apply_to = function))
  #define END_OF_LOOPS PRAGMA(clang attribute pop)
#elif defined(SETKA_TARGET) && defined(__x86_64__)
PRAGMA(GCC target(SETKA_TARGET))
  #define END_OF_LOOPS
#else
/* Vectors wider than the target's are passed only between inlined functions. */
PRAGMA(GCC diagnostic ignored "-Wpsabi")
  #define END_OF_LOOPS
#endif

typedef SETKA_REAL real;
enum { LANES = SETKA_VECTOR_BYTES / sizeof(real) };

typedef real vec __attribute__((vector_size(SETKA_VECTOR_BYTES)));
typedef __typeof__(_Generic((real)0, float : (int32_t)0, default : (int64_t)0)) lane_mask;
typedef lane_mask vmask __attribute__((vector_size(SETKA_VECTOR_BYTES)));
/* As many lanes as vec, of another type. */
typedef float    vfloat __attribute__((vector_size(LANES * sizeof(float))));
typedef uint32_t vword __attribute__((vector_size(LANES * sizeof(uint32_t))));

#define INLINE   static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 27")

/* The vector of doubles f(0), f(1), ... */
#define TWO_LANES(f, k) f(k), f((k) + 1)
#if SETKA_VECTOR_BYTES == 16
  #define EACH_LANE(f) ((vec){TWO_LANES(f, 0)})
#elif SETKA_VECTOR_BYTES == 32
  #define EACH_LANE(f) ((vec){TWO_LANES(f, 0), TWO_LANES(f, 2)})
#else
  #define EACH_LANE(f) ((vec){TWO_LANES(f, 0), TWO_LANES(f, 2), TWO_LANES(f, 4), TWO_LANES(f, 6)})
#endif

/* Neither needs alignment. */
INLINE vec load(const real *from)
{
  vec v;
  memcpy(&v, from, sizeof v);
  return v;
}

INLINE void store(real *to, vec v)
{
  memcpy(to, &v, sizeof v);
}

INLINE vec load_floats(const float *from)
{
  vec v;
  /* Lane by lane, because gcc 12 splits __builtin_convertvector() into halves. */
  UNROLLED for (int lane = 0; lane < LANES; lane++) v[lane] = from[lane];
  return v;
}

/* From node i of a line that holds reals or, if it is in mixed precision, floats. */
INLINE vec load_table(bool mixed, const void *line, ptrdiff_t i)
{
  return mixed ? load_floats((const float *)line + i) : load((const real *)line + i);
}

/* Whether numbers of this size are floats although the reals are doubles. */
INLINE bool is_mixed(size_t size)
{
  return sizeof(real) > sizeof(float) && size == sizeof(float);
}

INLINE vec splat(real value)
{
  return value - (vec){0};
}

INLINE vmask lane_numbers(void)
{
  vmask numbers;
  UNROLLED for (int lane = 0; lane < LANES; lane++) numbers[lane] = lane;
  return numbers;
}

/* Lane l of the result is lane order[l] of a followed by b. */
INLINE vec shuffle(vec a, vec b, vmask order)
{
#if defined(__clang__)
  vec v;
  UNROLLED for (int l = 0; l < LANES; l++) v[l] = order[l] < LANES ? a[order[l]] : b[order[l] - LANES];
  return v;
#else
  return __builtin_shuffle(a, b, order);
#endif
}

/* Where a vector is a whole cache line, a load from two lines costs more than a shuffle. */
enum { SHIFTS_LANES = SETKA_VECTOR_BYTES == 64 };

/* Of three vectors in a row, the lanes that lie one before or one after those of the middle one. */
INLINE vec shifted(int side, vec before, vec here, vec after)
{
  return side < 0 ? shuffle(before, here, lane_numbers() + (LANES - 1)) : shuffle(here, after, lane_numbers() + 1);
}

/* v where the mask is set, and 0 elsewhere, even if v is a NaN there. */
INLINE vec masked(vmask mask, vec v)
{
  return (vec)(mask & (vmask)v);
}

INLINE vec vselect(vmask mask, vec yes, vec no)
{
  return (vec)((mask & (vmask)yes) | (~mask & (vmask)no));
}

INLINE vec vabs(vec v)
{
  return (vec)((vmask)v & ~(vmask)splat((real)-0.0));
}

/* The second operand if either is a NaN. With AVX2 the compiler does not see that this is one instruction. */
#if defined(SETKA_TARGET) && defined(__x86_64__) && SETKA_VECTOR_BYTES == 32
  #define EXTREME(name, beats, a, b)                                                                                   \
    (sizeof(real) == sizeof(float) ? (vec)_mm256_##name##_ps((__m256)(a), (__m256)(b))                                 \
                                   : (vec)_mm256_##name##_pd((__m256d)(a), (__m256d)(b)))
#else
  #define EXTREME(name, beats, a, b) vselect((a)beats(b), a, b)
#endif

INLINE vec vmax(vec a, vec b)
{
  return EXTREME(max, >, a, b);
}

INLINE vec vmin(vec a, vec b)
{
  return EXTREME(min, <, a, b);
}

INLINE vec vsqrt(vec v)
{
  UNROLLED for (int lane = 0; lane < LANES; lane++) v[lane] = _Generic((real)0, float : sqrtf, default : sqrt)(v[lane]);
  return v;
}

INLINE double lane_sum(vec v)
{
  double sum = 0;
  for (int lane = 0; lane < LANES; lane++) sum += v[lane];
  return sum;
}

INLINE double lane_max(vec v)
{
  real most = v[0];
  for (int lane = 1; lane < LANES; lane++) most = v[lane] > most ? v[lane] : most;
  return most;
}

INLINE bool any(vmask mask)
{
#if defined(__x86_64__) && SETKA_VECTOR_BYTES == 64
  return _mm512_test_epi32_mask((__m512i)mask, (__m512i)mask) != 0;
#elif defined(SETKA_TARGET) && defined(__x86_64__) && SETKA_VECTOR_BYTES == 32
  return !_mm256_testz_si256((__m256i)mask, (__m256i)mask);
#else
  typedef uint64_t quads __attribute__((vector_size(SETKA_VECTOR_BYTES)));
  uint64_t         bits = 0;

  for (size_t q = 0; q < sizeof mask / sizeof bits; q++) bits |= ((quads)mask)[q];
  return bits != 0;
#endif
}
