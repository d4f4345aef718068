#define SETKA_VECTOR_BYTES    32
#define SETKA_REAL            double
#define SETKA_VARIANT(family) setka_##family##_avx2
#define SETKA_TARGET          "avx2,fma,f16c"
#include "kernel/variants/vector.h"

#include "kernel/cholesky_loops.h"
END_OF_LOOPS
