/* Vectors of IEEE half-precision reals, with eleven binary digits from 2^-14 to 65504. */
#pragma once

/* Only where an instruction converts them: in software that takes longer than loading floats. Only floats are stored. */
#if defined(__x86_64__) && SETKA_VECTOR_BYTES == 64
  #define HAS_HALF true
  #define load_half(from)                                                                                              \
    (sizeof(real) == sizeof(float) ? (vec)_mm512_cvtph_ps(_mm256_loadu_si256((const void *)(from)))                    \
                                   : (vec)_mm512_cvtps_pd(_mm256_cvtph_ps(_mm_loadu_si128((const void *)(from)))))
  #define store_half(to, v) _mm256_storeu_si256((void *)(to), _mm512_cvtps_ph((__m512)(v), _MM_FROUND_TO_NEAREST_INT))
#elif defined(__x86_64__) && SETKA_VECTOR_BYTES == 32
  #define HAS_HALF true
  #define load_half(from)                                                                                              \
    (sizeof(real) == sizeof(float) ? (vec)_mm256_cvtph_ps(_mm_loadu_si128((const void *)(from)))                       \
                                   : (vec)_mm256_cvtps_pd(_mm_cvtph_ps(_mm_loadl_epi64((const void *)(from)))))
  #define store_half(to, v) _mm_storeu_si128((void *)(to), _mm256_cvtps_ph((__m256)(v), _MM_FROUND_TO_NEAREST_INT))
#else
  #define HAS_HALF          false
  #define load_half(from)   ((void)(from), splat(0))
  #define store_half(to, v) ((void)(to), (void)(v))
#endif
