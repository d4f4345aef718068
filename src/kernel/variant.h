/*
  Every family of loops is compiled once for each instruction set and precision, and one is picked at run time, so that
  one binary runs anywhere. Outside the loops, reals are passed as void * or char * and as a size in bytes.
*/
#pragma once

#include <fenv.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef enum { SETKA_ISA_PORTABLE, SETKA_ISA_AVX2, SETKA_ISA_AVX512 } setka_isa;

bool        setka_isa_supported(setka_isa isa);
setka_isa   setka_isa_best(void);
const char *setka_isa_name(setka_isa isa);

/* Whether an instruction set converts to and from half precision. */
static inline bool setka_isa_has_half(setka_isa isa)
{
  return isa != SETKA_ISA_PORTABLE;
}

/* Floats in a vector. Lines are padded to a multiple of this. */
static inline ptrdiff_t setka_isa_width(setka_isa isa)
{
  return (ptrdiff_t)4 << isa;
}

/* Other processors have the portable variants alone. */
#if defined(__x86_64__)
  #define SETKA_ON_X86(table) (table)
#else
  #define SETKA_ON_X86(table) NULL
#endif

/* In a family's header: declares its six tables, and setka_pick_<family>(isa, sizeof(float) or sizeof(double)). */
#define SETKA_DECLARE_VARIANTS(family)                                                                                 \
  extern const setka_##family##_loops setka_##family##_portable_single, setka_##family##_portable_double,              \
      setka_##family##_avx2_single, setka_##family##_avx2_double, setka_##family##_avx512_single,                      \
      setka_##family##_avx512_double;                                                                                  \
  static inline const setka_##family##_loops *setka_pick_##family(setka_isa isa, size_t real_size)                     \
  {                                                                                                                    \
    const setka_##family##_loops *const all[3][2] = {                                                                  \
        {&setka_##family##_portable_single, &setka_##family##_portable_double},                                        \
        {SETKA_ON_X86(&setka_##family##_avx2_single), SETKA_ON_X86(&setka_##family##_avx2_double)},                    \
        {SETKA_ON_X86(&setka_##family##_avx512_single), SETKA_ON_X86(&setka_##family##_avx512_double)}};               \
    return all[isa][real_size == sizeof(double)];                                                                      \
  }

/*
  Vector loops divide in lanes whose result they discard, and tiny values would slow them down. Between these two calls
  nothing traps, and subnormal numbers are zero.
*/
typedef struct {
  fenv_t   environment;
  unsigned control;
} setka_arithmetic;

void setka_arithmetic_enter(setka_arithmetic *saved);
void setka_arithmetic_leave(const setka_arithmetic *saved);
