#define SETKA_VECTOR_BYTES    16
#define SETKA_REAL            double
#define SETKA_VARIANT(family) setka_##family##_portable_double
#include "kernel/variants/families.h"
