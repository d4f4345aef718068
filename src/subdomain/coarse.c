#include "subdomain/coarse.h"
#include "sys/log.h"

static PetscScalar Dot(PetscInt length, const PetscScalar x[], const PetscScalar y[])
{
  PetscScalar sum = 0;

  for (PetscInt i = 0; i < length; i++) sum += PetscConj(x[i]) * y[i];
  return sum;
}

PetscErrorCode SetkaBasisAddSpan(SetkaBasis *basis, PetscInt length, const PetscInt row[], PetscInt count,
                                 PetscScalar vectors[])
{
  PetscScalar *next = vectors; /* the kept vectors lie before it */

  PetscFunctionBegin;
  for (PetscInt j = 0; j < count && length; j++) {
    const PetscScalar *v      = vectors + (size_t)j * (size_t)length;
    const PetscReal    before = PetscRealPart(Dot(length, v, v));

    PetscCall(PetscArraymove(next, v, length));
    for (const PetscScalar *q = vectors; q < next; q += length) {
      const PetscScalar along = Dot(length, q, next);

      for (PetscInt i = 0; i < length; i++) next[i] -= along * q[i];
    }
    const PetscReal after = PetscRealPart(Dot(length, next, next));
    if (after <= 1e4 * PETSC_MACHINE_EPSILON * before) continue;
    for (PetscInt i = 0; i < length; i++) {
      next[i] /= PetscSqrtReal(after);
      if (next[i] != 0) PetscCall(SetkaEntriesAdd(&basis->entries, row[i], basis->columns, next[i]));
    }
    basis->columns++;
    next += length;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaBasisFinish(SetkaBasis *basis, PetscLayout rows, Mat *Z)
{
  PetscLayout columns;

  PetscFunctionBegin;
  *Z = NULL;
  PetscCall(SetkaLayoutOfCount(rows->comm, basis->columns, &columns));
  for (PetscInt k = 0; k < basis->entries.count; k++) basis->entries.at[k].index += columns->rstart;
  if (columns->N) PetscCall(SetkaMatFromEntries(rows, columns, &basis->entries, Z));
  PetscCall(PetscLayoutDestroy(&columns));
  basis->columns = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Turns mass into the shift, which is 1 for a basis function that vanishes. A redundant basis needs no more than the
  rounding. The kernel of a singular problem needs a margin, or it would amplify the rounding of the right-hand side.
*/
static PetscErrorCode ChooseShift(PetscBool singular, Mat E, Vec mass, Vec work)
{
  const PetscScalar *e;
  PetscScalar       *m;
  PetscInt           count;

  PetscFunctionBegin;
  PetscCall(MatGetDiagonal(E, work));
  PetscCall(VecGetLocalSize(mass, &count));
  PetscCall(VecGetArrayRead(work, &e));
  PetscCall(VecGetArray(mass, &m));
  for (PetscInt i = 0; i < count; i++) {
    m[i] = PETSC_MACHINE_EPSILON * ((singular ? 16384 : 8) * PetscAbsScalar(m[i]) + 4096 * PetscAbsScalar(e[i]));
    if (m[i] == 0) m[i] = 1;
  }
  PetscCall(VecRestoreArray(mass, &m));
  PetscCall(VecRestoreArrayRead(work, &e));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaCoarseSolverSetUp(const SetkaReduced *problem, SetkaCoarseSolver *solver)
{
  const int   tries    = 4;
  PetscBool   factored = PETSC_FALSE, exact;
  const char *name;

  PetscFunctionBegin;
  PetscCall(SetkaLogEvent("DDCoarseSolve", &solver->event));
  PetscCall(VecDuplicate(solver->b, &solver->x));
  PetscCall(ChooseShift(problem->singular, solver->E, solver->b, solver->x));
  PetscCall(MatSetOption(solver->E, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  /* If Cholesky breaks down, the rounding was worse than thought, or in the end the matrix is indefinite. */
  for (int try = 1; try <= tries && !factored; try++) {
    const PetscBool cholesky = problem->definite && (try < tries || !problem->any_matrix) ? PETSC_TRUE : PETSC_FALSE;

    solver->indefinite = try > 1 ? PETSC_TRUE : PETSC_FALSE;
    PetscCall(MatDiagonalSet(solver->E, solver->b, ADD_VALUES));
    PetscCall(VecScale(solver->b, 64));
    PetscCall(SetkaDirectFactor(problem->owner, "coarse_", solver->E,
                                cholesky ? SETKA_DIRECT_DEFINITE : SETKA_DIRECT_GENERAL, &solver->ksp, &factored));
  }
  PetscCall(SetkaDirectIsExact(solver->ksp, &exact));
  solver->inexact = exact ? PETSC_FALSE : PETSC_TRUE;
  PetscCall(PetscObjectGetType(problem->owner, &name));
  PetscCheck(factored, problem->comm, PETSC_ERR_MAT_CH_ZRPVT, "%s could not set up the coarse solver: its matrix is %s",
             name,
             problem->any_matrix ? "singular. Try -pc_schwarz_coarse_space none"
                                 : "not positive definite. Try -pc_type schwarz");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaCoarseSolverReset(SetkaCoarseSolver *solver)
{
  PetscFunctionBegin;
  PetscCall(KSPDestroy(&solver->ksp));
  PetscCall(MatDestroy(&solver->E));
  solver->inexact = solver->indefinite = PETSC_FALSE;
  PetscCall(VecDestroy(&solver->b));
  PetscCall(VecDestroy(&solver->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaCoarseSolverApply(const SetkaCoarseSolver *solver)
{
  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(solver->event, 0, 0, 0, 0));
  PetscCall(KSPSolve(solver->ksp, solver->b, solver->x));
  PetscCall(PetscLogEventEnd(solver->event, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaCoarseSolverView(const SetkaCoarseSolver *solver, const char title[], PetscViewer viewer)
{
  char     method[256];
  PetscInt order;

  PetscFunctionBegin;
  if (!solver->ksp) {
    PetscCall(PetscViewerASCIIPrintf(viewer, "  no coarse problem\n"));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecGetSize(solver->b, &order));
  PetscCall(SetkaDirectDescribe(solver->ksp, method, sizeof method));
  PetscCall(
      PetscViewerASCIIPrintf(viewer, "  coarse problem of order %" PetscInt_FMT ", %s: %s\n", order, title, method));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaCoarseSpaceSetUp(const SetkaReduced *problem, Vec diagonal, SetkaCoarseSpace *space)
{
  PetscFunctionBegin;
  if (!space->Z) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetkaMatMultiplyAdjoint(space->Z, space->W, &space->solver.E));
  PetscCall(MatCreateVecs(space->Z, &space->solver.b, NULL));
  PetscCall(SetkaMatAddColumnSquares(space->Z, diagonal, space->solver.b));
  PetscCall(SetkaCoarseSolverSetUp(problem, &space->solver));
  PetscCall(VecDuplicate(space->solver.x, &space->c));
  if (space->extension.schur) PetscCall(VecDuplicate(diagonal, &space->trace));
  if (!problem->symmetric) {
    PetscCall(SetkaReducedCreateMatrix(problem, &space->A));
    PetscCall(MatCreateVecs(space->A, NULL, &space->product));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaCoarseSpaceReset(SetkaCoarseSpace *space)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&space->Z));
  PetscCall(MatDestroy(&space->W));
  PetscCall(SetkaExtensionReset(&space->extension));
  PetscCall(SetkaCoarseSolverReset(&space->solver));
  PetscCall(VecDestroy(&space->c));
  PetscCall(VecDestroy(&space->trace));
  PetscCall(VecDestroy(&space->product));
  PetscCall(MatDestroy(&space->A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* c = M^H v, where M is Z or W as stored. */
static PetscErrorCode RestrictBy(const SetkaCoarseSpace *space, Mat M, Vec v, Vec c)
{
  PetscFunctionBegin;
  if (space->trace) PetscCall(MatMult(space->extension.schur->R_G, v, space->trace));
  PetscCall(MatMultHermitianTranspose(M, space->trace ? space->trace : v, c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* sum = v + M solver.x */
static PetscErrorCode ProlongBy(const SetkaCoarseSpace *space, Mat M, Vec v, Vec sum)
{
  PetscFunctionBegin;
  if (space->trace) {
    PetscCall(MatMult(M, space->solver.x, space->trace));
    PetscCall(SetkaVecCopyValues(v, sum));
    PetscCall(MatMultTransposeAdd(space->extension.schur->R_G, space->trace, sum, sum));
  } else PetscCall(MatMultAdd(M, space->solver.x, v, sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* c = Z^H r */
static PetscErrorCode Restrict(const SetkaCoarseSpace *space, Vec r, Vec c)
{
  PetscFunctionBegin;
  PetscCall(RestrictBy(space, space->Z, r, c));
  if (space->trace) PetscCall(SetkaExtensionRestrictAdd(&space->extension, r, c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x += Z solver.x */
static PetscErrorCode Prolong(const SetkaCoarseSpace *space, Vec x)
{
  PetscFunctionBegin;
  PetscCall(ProlongBy(space, space->Z, x, x));
  if (space->trace) PetscCall(SetkaExtensionProlongAdd(&space->extension, space->solver.x, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(const SetkaCoarseSpace *space, PetscBool adjoint)
{
  const SetkaCoarseSolver *solver = &space->solver;

  return adjoint && space->A ? SetkaDirectSolveAdjoint(solver->ksp, solver->b, solver->x)
                             : SetkaCoarseSolverApply(solver);
}

PetscErrorCode SetkaCoarseSpaceAdd(const SetkaCoarseSpace *space, PetscBool adjoint, Vec r, Vec x)
{
  PetscFunctionBegin;
  if (!space->Z) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Restrict(space, r, space->solver.b));
  PetscCall(Solve(space, adjoint));
  PetscCall(Prolong(space, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaCoarseSpaceCorrect(const SetkaCoarseSpace *space, Vec r, Vec x)
{
  PetscFunctionBegin;
  if (!space->Z) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Restrict(space, r, space->c));
  PetscCall(SetkaCoarseSpaceEnd(space, PETSC_FALSE, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaCoarseSpaceBegin(const SetkaCoarseSpace *space, PetscBool adjoint, Vec r, Vec work, Vec *rest)
{
  PetscFunctionBegin;
  *rest = space->Z ? work : r;
  if (!space->Z) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Restrict(space, r, space->c));
  PetscCall(VecAXPBY(space->solver.b, -1, 0, space->c));
  PetscCall(Solve(space, adjoint));
  if (adjoint && space->A) {
    PetscCall(VecZeroEntries(space->product));
    PetscCall(Prolong(space, space->product));
    PetscCall(SetkaVecCopyValues(r, work));
    PetscCall(MatMultHermitianTransposeAdd(space->A, space->product, work, work));
  } else PetscCall(ProlongBy(space, space->W, r, work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* c holds Z^H r. The second correction undoes any first one, which so need never be added. */
PetscErrorCode SetkaCoarseSpaceEnd(const SetkaCoarseSpace *space, PetscBool adjoint, Vec x)
{
  PetscFunctionBegin;
  if (!space->Z) PetscFunctionReturn(PETSC_SUCCESS);
  if (space->A && !adjoint) {
    PetscCall(MatMult(space->A, x, space->product));
    PetscCall(Restrict(space, space->product, space->solver.b));
  } else PetscCall(RestrictBy(space, space->W, x, space->solver.b));
  PetscCall(VecAYPX(space->solver.b, -1, space->c));
  PetscCall(Solve(space, adjoint));
  PetscCall(Prolong(space, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
