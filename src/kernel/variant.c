#include "kernel/variant.h"
#if defined(__x86_64__)
  #include <cpuid.h>
  #include <xmmintrin.h>

/* Not every compiler knows the name. */
static bool has_f16c(void)
{
  unsigned a, b, c, d;

  return __get_cpuid(1, &a, &b, &c, &d) && c & bit_F16C;
}
#endif

bool setka_isa_supported(setka_isa isa)
{
#if defined(__x86_64__)
  if (isa == SETKA_ISA_AVX2) return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") && has_f16c();
  if (isa == SETKA_ISA_AVX512)
    return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl") &&
           __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512bw");
#endif
  return isa == SETKA_ISA_PORTABLE;
}

setka_isa setka_isa_best(void)
{
  if (setka_isa_supported(SETKA_ISA_AVX512)) return SETKA_ISA_AVX512;
  return setka_isa_supported(SETKA_ISA_AVX2) ? SETKA_ISA_AVX2 : SETKA_ISA_PORTABLE;
}

const char *setka_isa_name(setka_isa isa)
{
  static const char *const names[] = {"portable", "avx2", "avx512"};

  return names[isa];
}

void setka_arithmetic_enter(setka_arithmetic *saved)
{
#if defined(__x86_64__)
  const unsigned mask_exceptions = 0x1F80, flush_results = 0x8000, flush_operands = 0x40;

  saved->control = _mm_getcsr();
  _mm_setcsr(saved->control | mask_exceptions | flush_results | flush_operands);
#else
  (void)feholdexcept(&saved->environment);
#endif
}

void setka_arithmetic_leave(const setka_arithmetic *saved)
{
#if defined(__x86_64__)
  _mm_setcsr(saved->control);
#else
  (void)fesetenv(&saved->environment);
#endif
}
