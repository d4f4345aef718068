/* Vectors of brief reals: IEEE half precision, with eleven binary digits from 2^-14 to 65504. */
#pragma once

enum { HAS_BRIEF = sizeof(real) == sizeof(float) };

typedef uint16_t vbrief __attribute__((vector_size(LANES * sizeof(uint16_t))));

#if defined(__x86_64__) && SETKA_VECTOR_BYTES == 64
  #define WIDEN_BRIEF(from)   _mm512_cvtph_ps(_mm256_loadu_si256(from))
  #define NARROW_BRIEF(to, v) _mm256_storeu_si256(to, _mm512_cvtps_ph((__m512)(v), _MM_FROUND_TO_NEAREST_INT))
#elif defined(__x86_64__) && SETKA_VECTOR_BYTES == 32
  #define WIDEN_BRIEF(from)   _mm256_cvtph_ps(_mm_loadu_si128(from))
  #define NARROW_BRIEF(to, v) _mm_storeu_si128(to, _mm256_cvtps_ph((__m256)(v), _MM_FROUND_TO_NEAREST_INT))
#endif

#if defined(WIDEN_BRIEF)
INLINE vec load_brief(const void *from)
{
  return (vec)WIDEN_BRIEF(from);
}

INLINE void store_brief(void *to, vec v)
{
  NARROW_BRIEF(to, v);
}
#else
/* The exponents of the two formats differ by 112. Where subnormal floats are zero, so is what lies below 2^-14. */
INLINE vec load_brief(const void *from)
{
  vbrief halves;

  memcpy(&halves, from, sizeof halves);
  const vword words = __builtin_convertvector(halves, vword);

  return __builtin_convertvector((vfloat)((words & 0x8000) << 16 | (words & 0x7FFF) << 13) * 0x1p112f, vec);
}

INLINE void store_brief(void *to, vec v)
{
  const vword  words  = (vword)(__builtin_convertvector(v, vfloat) * 0x1p-112f) + 0x1000;
  const vbrief halves = __builtin_convertvector((words >> 16 & 0x8000) | (words >> 13 & 0x7FFF), vbrief);

  memcpy(to, &halves, sizeof halves);
}
#endif
