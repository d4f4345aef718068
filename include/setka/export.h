/* Marks the public functions; everything else in the library is hidden. */
#pragma once

#include <petscksp.h>

#if !defined(PETSC_USE_REAL_DOUBLE)
  #error "setka needs a PETSc in double precision. Configure it with --with-precision=double"
#endif

#if defined(__cplusplus)
  #define SETKA_EXTERN extern "C" __attribute__((visibility("default")))
#else
  #define SETKA_EXTERN extern __attribute__((visibility("default")))
#endif
