/* The kernels know real doubles. For any other PetscScalar their loops are compiled here, without vectors. */
#include "multilevel/sparse/matrix.h"

#if !SETKA_HAVE_SLICES
  #define INLINE                static inline
  #define SETKA_VARIANT(family) setka_##family##_plain
typedef PetscScalar scalar;
  #include "kernel/sparse_loops.h"
#endif

const setka_sparse_loops *SetkaSparseLoops(setka_isa isa PETSC_UNUSED)
{
#if SETKA_HAVE_SLICES
  return isa == SETKA_ISA_PORTABLE ? &setka_sparse_portable : SETKA_ON_X86(&setka_sparse_avx2);
#else
  return &setka_sparse_plain;
#endif
}
