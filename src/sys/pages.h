/* The first touch of a page costs more than a pass over it. Asking for many pages at once halves that cost. */
#pragma once

#include <stdint.h>
#include <sys/mman.h>
#include "sys/compat.h"

/* Announces that all of this memory is about to be written. Only a hint: older kernels and other systems ignore it. */
static inline void SetkaPopulate(void *memory PETSC_UNUSED, size_t bytes PETSC_UNUSED)
{
#if defined(MADV_POPULATE_WRITE)
  const size_t page = 4096, skip = (page - (uintptr_t)memory % page) % page;

  if (bytes >= 32 * page) (void)madvise((char *)memory + skip, (bytes - skip) / page * page, MADV_POPULATE_WRITE);
#endif
}

/* Asks for huge pages, which are cheaper still, for memory of which an unknown part will be written. */
static inline void SetkaPreferHuge(void *memory PETSC_UNUSED, size_t bytes PETSC_UNUSED)
{
#if defined(MADV_HUGEPAGE)
  const size_t huge = (size_t)2 << 20, skip = (huge - (uintptr_t)memory % huge) % huge;

  if (bytes >= 2 * huge) (void)madvise((char *)memory + skip, (bytes - skip) / huge * huge, MADV_HUGEPAGE);
#endif
}

/* PetscMalloc1() for an array that is filled at once. */
#define SetkaMallocFull(count, array)                                                                                  \
  ((PetscErrorCode)(PetscMalloc1(count, array)                                                                         \
                        ? PETSC_ERR_MEM                                                                                \
                        : (SetkaPopulate(*(array), (size_t)(count) * sizeof **(array)), PETSC_SUCCESS)))

/* Memory from start on that is aligned to a cache line and, if there is much of it, lies in huge pages. Free block. */
static inline PetscErrorCode SetkaMallocHuge(size_t bytes, char **block, char **start)
{
  const size_t huge = (size_t)2 << 20, alignment = bytes >= 2 * huge ? huge : 64;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(bytes + alignment, block));
  *start = *block + (alignment - (uintptr_t)*block % alignment);
#if defined(MADV_HUGEPAGE)
  if (alignment == huge) (void)madvise(*start, bytes, MADV_HUGEPAGE);
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}
