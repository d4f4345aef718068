#define LANES           2
#define VARIANT(family) setka_##family##_portable
#include "kernel/galerkin_loops.h"
#include "kernel/slices_loops.h"
