/* A vector of doubles as wide as the machine's, and the reals that go with it. */
#pragma once

enum { WIDE_LANES = SETKA_VECTOR_BYTES / sizeof(double) };
typedef double  wide __attribute__((vector_size(SETKA_VECTOR_BYTES), aligned(sizeof(double)), may_alias));
typedef int64_t wide_bits __attribute__((vector_size(SETKA_VECTOR_BYTES)));
typedef real    wide_reals __attribute__((vector_size(WIDE_LANES * sizeof(real)), aligned(sizeof(real)), may_alias));
