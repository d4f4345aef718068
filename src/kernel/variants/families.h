/* Compiles every family of loops for the instruction set and the precision that the including file has named. */
#include <math.h>
#include <string.h>
#include "kernel/variant.h"
#if defined(SETKA_TARGET) && defined(__x86_64__)
  #include <immintrin.h>
#endif

#define PRAGMA_TEXT(text) _Pragma(#text)
#define PRAGMA(text)      PRAGMA_TEXT(text)
#if defined(SETKA_TARGET) && defined(__x86_64__) && defined(__clang__)
PRAGMA(clang attribute push(__attribute__((target(SETKA_TARGET))), apply_to = function))
#elif defined(SETKA_TARGET) && defined(__x86_64__)
PRAGMA(GCC target(SETKA_TARGET))
#else
/* Vectors wider than the target's are passed only between inlined functions. */
PRAGMA(GCC diagnostic ignored "-Wpsabi")
#endif

#include "kernel/variants/vector.h"
#include "kernel/variants/brief.h"

#include "kernel/stencil_loops.h"
#include "kernel/uniform_loops.h"
#include "kernel/bare_loops.h"
#include "kernel/line_loops.h"
#include "kernel/entries_loops.h"
#include "kernel/transfer_loops.h"
#include "kernel/coarsen_loops.h"
#include "kernel/weakness_loops.h"
#include "kernel/tridiagonal_loops.h"
#include "kernel/kuznetsov_loops.h"

#if defined(SETKA_TARGET) && defined(__x86_64__) && defined(__clang__)
PRAGMA(clang attribute pop)
#endif
