#define LANES           4
#define VARIANT(family) setka_##family##_avx2
#define SETKA_TARGET    "avx2,fma"
#include "kernel/galerkin_loops.h"
#include "kernel/slices_loops.h"
