#define SETKA_VECTOR_BYTES    16
#define SETKA_REAL            float
#define SETKA_VARIANT(family) setka_##family##_portable_single
#include "kernel/variants/families.h"
