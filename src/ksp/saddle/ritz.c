#include "ksp/saddle/ritz.h"
#include <petscblaslapack.h>

void SaddleRitzAdd(SaddleRitz *ritz, PetscReal alpha, PetscReal beta)
{
  const PetscInt k = ritz->count;

  if (k == SADDLE_MAX_RITZ) return;
  ritz->diagonal[k] = 1 / alpha;
  if (k) {
    ritz->diagonal[k] += beta / ritz->alpha;
    ritz->beside[k - 1] = PetscSqrtReal(beta) / ritz->alpha;
  }
  ritz->alpha = alpha;
  ritz->count++;
}

PetscErrorCode SaddleRitzGetRange(const SaddleRitz *ritz, SaddleRange *range)
{
  const PetscBLASInt n = (PetscBLASInt)ritz->count, one = 1;
  SaddleRitz         copy = *ritz;
  PetscBLASInt       info;
  PetscReal          unused;

  PetscFunctionBegin;
  *range = (SaddleRange){1, 1};
  if (!n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
  PetscCallBLAS("LAPACKsteqr", LAPACKREALsteqr_("N", &n, copy.diagonal, copy.beside, &unused, &one, &unused, &info));
  PetscCall(PetscFPTrapPop());
  PetscCheck(!info, PETSC_COMM_SELF, PETSC_ERR_LIB, "LAPACK's steqr failed with code %d", (int)info);
  *range = (SaddleRange){copy.diagonal[0], copy.diagonal[n - 1]};
  PetscFunctionReturn(PETSC_SUCCESS);
}
