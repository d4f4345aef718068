#define LANES           8
#define VARIANT(family) setka_##family##_avx512
#define SETKA_TARGET    "avx512f,avx512vl,avx512dq,avx512bw,fma"
#include "kernel/galerkin_loops.h"
#include "kernel/slices_loops.h"
