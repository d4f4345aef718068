#define SETKA_VECTOR_BYTES    16
#define SETKA_REAL            double
#define SETKA_VARIANT(family) setka_##family##_portable
#include "kernel/variants/vector.h"
typedef real scalar;
#include "kernel/sparse_loops.h"
END_OF_LOOPS
