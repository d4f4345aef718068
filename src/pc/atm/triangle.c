#include "pc/atm/triangle.h"
#include "sys/matrix.h"

PetscErrorCode ATMTriangleSetUp(Mat symmetric, PetscInt first, ATMTriangle *t, SetkaFault *fault)
{
  SetkaRows rows;
  PetscInt  count = 0;

  PetscFunctionBegin;
  PetscCall(SetkaMatGetRows(symmetric, &rows));
  const SetkaCSR a = rows.own;

  t->n = rows.count;
  for (PetscInt i = 0; i < t->n; i++)
    for (PetscInt k = a.start[i]; k < a.start[i + 1] && a.column[k] < i; k++) count += a.value[k] != 0;
  PetscCall(PetscMalloc4(t->n + 1, &t->start, count, &t->column, count, &t->l, t->n, &t->inverse));
  t->start[0] = count = 0;
  for (PetscInt i = 0; i < t->n; i++) {
    PetscInt k = a.start[i];

    for (; k < a.start[i + 1] && a.column[k] < i; k++)
      if (a.value[k] != 0) t->column[count] = a.column[k], t->l[count++] = a.value[k] * t->inverse[a.column[k]];
    const PetscReal diagonal = k < a.start[i + 1] && a.column[k] == i ? PetscRealPart(a.value[k]) : 0;

    if (diagonal == 0)
      SetkaFaultSet(fault, PETSC_ERR_ARG_WRONG,
                    "atm needs a nonzero diagonal, but that of row %" PetscInt_FMT
                    " is zero. For a saddle point try -ksp_type bpcg",
                    first + i);
    t->inverse[i]   = diagonal == 0 ? 0 : 1 / diagonal;
    t->start[i + 1] = count;
  }
  PetscCall(SetkaMatRestoreRows(symmetric, &rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ATMTriangleReset(ATMTriangle *t)
{
  PetscFunctionBegin;
  PetscCall(PetscFree4(t->start, t->column, t->l, t->inverse));
  *t = (ATMTriangle){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With c = 1 + omega / 2, B = c^2 (I + (omega / c) l) D (I + (omega / c) l)^H. */
void ATMTriangleSolve(const ATMTriangle *t, PetscReal omega, const PetscScalar r[], PetscScalar z[])
{
  const PetscInt *const start = t->start, *const column = t->column;
  const PetscScalar *const l = t->l;
  const PetscReal          c = 1 + omega / 2, relaxation = omega / c, scale = 2 * relaxation / c;

  for (PetscInt i = 0; i < t->n; i++) {
    PetscScalar sum = r[i];

    for (PetscInt k = start[i]; k < start[i + 1]; k++) sum -= (relaxation * l[k]) * z[column[k]];
    z[i] = sum;
  }
  for (PetscInt i = 0; i < t->n; i++) z[i] *= scale * t->inverse[i];
  for (PetscInt i = t->n - 1; i >= 0; i--) {
    const PetscScalar known = z[i];

    for (PetscInt k = start[i + 1] - 1; k >= start[i]; k--) z[column[k]] -= (relaxation * PetscConj(l[k])) * known;
  }
}

/* Sets half = D^-1 R2 v and returns the omega that is best for v, sqrt((D v, v) / (D half, half)), or else 0. */
static PetscReal Estimate(const ATMTriangle *t, const PetscReal diagonal[], const PetscScalar v[], PetscScalar half[])
{
  PetscReal above = 0, below = 0;

  for (PetscInt i = 0; i < t->n; i++) {
    half[i] = v[i] / 2;
    for (PetscInt k = t->start[i]; k < t->start[i + 1]; k++) half[t->column[k]] += PetscConj(t->l[k]) * v[i];
  }
  for (PetscInt i = 0; i < t->n; i++) {
    above += PetscAbsReal(diagonal[i]) * PetscRealPart(PetscConj(v[i]) * v[i]);
    below += PetscAbsReal(diagonal[i]) * PetscRealPart(PetscConj(half[i]) * half[i]);
  }
  return isnormal(above / below) ? PetscSqrtReal(above / below) : 0;
}

/* v -= 2 omega B^-1 A0 v, given half = D^-1 R2 v. */
static void Relax(const ATMTriangle *t, const PetscReal diagonal[], PetscReal omega, PetscScalar v[],
                  PetscScalar half[])
{
  for (PetscInt i = 0; i < t->n; i++) {
    PetscScalar sum = diagonal[i] * (half[i] + v[i] / 2);

    for (PetscInt k = t->start[i]; k < t->start[i + 1]; k++) sum += t->l[k] * diagonal[t->column[k]] * v[t->column[k]];
    half[i] = sum;
  }
  ATMTriangleSolve(t, omega, half, half);
  for (PetscInt i = 0; i < t->n; i++) v[i] -= half[i];
}

/* Ten steps drive a constant towards the slowest mode, and omega follows it. */
PetscErrorCode ATMTriangleAdapt(const ATMTriangle *t, PetscReal *omega)
{
  enum { STEPS = 10 };
  PetscScalar *v, *half;
  PetscReal   *diagonal;

  PetscFunctionBegin;
  PetscCall(PetscCalloc3(t->n, &v, t->n, &half, t->n, &diagonal));
  /* Rows without couplings stay out: identity rows, whose scale is arbitrary, could outweigh all others. */
  for (PetscInt i = 0; i < t->n; i++) {
    diagonal[i] = 1 / t->inverse[i];
    for (PetscInt k = t->start[i]; k < t->start[i + 1]; k++) v[i] = v[t->column[k]] = 1;
  }
  *omega = 2;                                    /* exact for a diagonal matrix */
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF)); /* v may vanish, or grow if the matrix is indefinite */
  for (int step = 0; step <= STEPS; step++) {
    const PetscReal estimate = Estimate(t, diagonal, v, half);

    if (estimate == 0) break;
    *omega = estimate;
    if (step < STEPS) Relax(t, diagonal, estimate, v, half);
  }
  PetscCall(PetscFPTrapPop());
  PetscCall(PetscFree3(v, half, diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}
