#include "sys/lanczos.h"
#include <petscblaslapack.h>

void SetkaRitzAdd(SetkaRitz *ritz, PetscReal alpha, PetscReal beta)
{
  const PetscInt k = ritz->count;

  if (k == SETKA_MAX_RITZ) return;
  ritz->diagonal[k] = 1 / alpha;
  if (k) {
    ritz->diagonal[k] += beta / ritz->alpha;
    ritz->beside[k - 1] = PetscSqrtReal(beta) / ritz->alpha;
  }
  ritz->alpha = alpha;
  ritz->count++;
}

PetscErrorCode SetkaRitzGetRange(const SetkaRitz *ritz, SetkaInterval *range)
{
  const PetscBLASInt n = (PetscBLASInt)ritz->count, one = 1;
  SetkaRitz          copy = *ritz;
  PetscBLASInt       info;
  PetscReal          unused;

  PetscFunctionBegin;
  *range = (SetkaInterval){1, 1};
  if (!n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
  PetscCallBLAS("LAPACKsteqr", LAPACKREALsteqr_("N", &n, copy.diagonal, copy.beside, &unused, &one, &unused, &info));
  PetscCall(PetscFPTrapPop());
  PetscCheck(!info, PETSC_COMM_SELF, PETSC_ERR_LIB, "LAPACK's steqr failed with code %d", (int)info);
  *range = (SetkaInterval){copy.diagonal[0], copy.diagonal[n - 1]};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaLanczosRun(SetkaLanczos *l, const Vec work[3])
{
  const Vec       r = work[0], z = work[1], p = work[2];
  const PetscReal sign_A = l->negative_A ? -1 : 1;
  PetscReal       first = 0, rz = 0, curvature;
  SetkaRitz       ritz = {0};

  PetscFunctionBegin;
  for (PetscInt k = 0; k < l->steps; k++) {
    const PetscReal previous = rz;

    PetscCall(l->precondition(l->context, r, z));
    PetscCall(VecDotRealPart(r, z, &rz));
    if (PetscIsInfOrNanReal(rz)) l->breakdown = KSP_DIVERGED_PC_FAILED;
    else if (!k) first = PetscAbsReal(rz), l->negative_B = (PetscBool)(rz < 0);
    if (l->breakdown || PetscAbsReal(rz) < PetscSqr(l->rtol) * first) break;
    if (l->negative_B) rz = -rz;
    if (rz <= 0) l->breakdown = KSP_DIVERGED_INDEFINITE_PC;
    if (l->breakdown) break;
    const PetscReal beta = k ? rz / previous : 0;

    PetscCall(VecAXPBY(p, l->negative_B ? -1 : 1, beta, z));
    PetscCall(l->multiply(l->context, p, z));
    PetscCall(VecDotRealPart(p, z, &curvature));
    if (PetscIsInfOrNanReal(curvature) || sign_A * curvature <= 0) l->breakdown = KSP_DIVERGED_INDEFINITE_MAT;
    if (l->breakdown) break;
    SetkaRitzAdd(&ritz, sign_A * rz / curvature, beta);
    if (l->ratio > 0) PetscCall(SetkaRitzGetRange(&ritz, &l->range));
    if (l->ratio > 0 && l->range.high > l->ratio * l->range.low) break;
    PetscCall(VecAXPY(r, -rz / curvature, z));
  }
  PetscCall(SetkaRitzGetRange(&ritz, &l->range));
  PetscFunctionReturn(PETSC_SUCCESS);
}
