#define SETKA_VECTOR_BYTES    64
#define SETKA_REAL            double
#define SETKA_VARIANT(family) setka_##family##_avx512_double
#define SETKA_TARGET          "f16c,avx512f,avx512vl,avx512dq,avx512bw,fma"
#include "kernel/variants/families.h"
