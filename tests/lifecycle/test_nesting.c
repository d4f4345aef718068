/* Every type as a part of PETSc's composite preconditioners, under flexible GMRES. */
#include "lifecycle/trial.h"

static PetscErrorCode CreateOuter(Mat A, PCType type, Trial *trial, PC *pc)
{
  PetscFunctionBeginUser;
  PetscCall(TrialCreateBare(A, NULL, trial));
  PetscCall(KSPSetType(trial->ksp, KSPFGMRES));
  PetscCall(KSPGetPC(trial->ksp, pc));
  PetscCall(PCSetType(*pc, type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A PC is applied once. A KSP solves roughly, and starts from the state of a new one, as if chosen by option alone. */
static PetscErrorCode SelectInner(const Type *type, KSP inner, Mat A, PetscInt nx)
{
  PetscFunctionBeginUser;
  PetscCall(KSPSetTolerances(inner, 1e-2, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(TypeSelect(type, inner, A, nx));
  if (!type->is_ksp) PetscCall(KSPSetType(inner, KSPPREONLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveTwice(Trial *trial)
{
  PetscFunctionBeginUser;
  PetscCall(TrialSolve(trial, SOLVES, NULL));
  Step("new values");
  PetscCall(MatScale(trial->A, 3));
  PetscCall(TrialSolve(trial, SOLVES, NULL));
  PetscCall(TrialDestroy(trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The fields are the lower and the upper lines of the grid, so on three ranks each has a rank without rows. */
SCENARIO(WorksInsideFieldSplit)
{
  System   system = TypeSystem(type);
  Trial    trial;
  Mat      A, block;
  PC       pc;
  KSP     *inner;
  PetscInt first, last, count;

  PetscFunctionBeginUser;
  if (type->nx) PetscFunctionReturn(PETSC_SUCCESS); /* with one level, the outer method would be slow */
  system.ny = 14;
  PetscCall(SystemCreateMatrix(&system, &A));
  PetscCall(CreateOuter(A, PCFIELDSPLIT, &trial, &pc));
  PetscCall(MatGetOwnershipRange(A, &first, &last));
  const PetscInt cut[] = {first, PetscClipInterval(SystemLineLength(&system) * system.ny / 2, first, last), last};
  for (int i = 0; i < 2; i++) {
    IS field;

    PetscCall(ISCreateStride(system.comm, cut[i + 1] - cut[i], cut[i], 1, &field));
    PetscCall(PCFieldSplitSetIS(pc, NULL, field));
    PetscCall(ISDestroy(&field));
  }
  PetscCall(KSPSetUp(trial.ksp));
  PetscCall(PCFieldSplitGetSubKSP(pc, &count, &inner));
  for (PetscInt i = 0; i < count; i++) {
    PetscCall(KSPGetOperators(inner[i], NULL, &block));
    PetscCall(SelectInner(type, inner[i], block, system.nx));
  }
  PetscCall(PetscFree(inner));
  PetscCall(SolveTwice(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

SCENARIO(WorksInsideASM)
{
  System system = TypeSystem(type);
  Trial  trial;
  Mat    A, block;
  PC     pc;
  KSP   *inner;

  PetscFunctionBeginUser;
  if (type->nx) PetscFunctionReturn(PETSC_SUCCESS); /* with one level, the outer method would be slow */
  system.split = SPLIT_LINES;
  PetscCall(SystemCreateMatrix(&system, &A));
  PetscCall(CreateOuter(A, PCASM, &trial, &pc));
  PetscCall(KSPSetUp(trial.ksp));
  PetscCall(PCASMGetSubKSP(pc, NULL, NULL, &inner));
  PetscCall(KSPGetOperators(inner[0], NULL, &block));
  PetscCall(SelectInner(type, inner[0], block, system.nx));
  PetscCall(SolveTwice(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Joining the lines in pairs leaves a coarse system of the same kind, whether a grid or a saddle point. */
static PetscErrorCode CreatePairing(const System *system, Mat A, Mat *P)
{
  const PetscInt line = SystemLineLength(system);
  PetscInt       first, last;

  PetscFunctionBeginUser;
  PetscCall(MatGetOwnershipRange(A, &first, &last));
  PetscCall(MatCreateAIJ(system->comm, last - first, PETSC_DECIDE, PETSC_DETERMINE, line * ((system->ny + 1) / 2), 1,
                         NULL, 1, NULL, P));
  for (PetscInt row = first; row < last; row++)
    PetscCall(MatSetValue(*P, row, row % line + row / line / 2 * line, 1, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(*P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*P, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As a smoother, a KSP takes a fixed number of steps from a nonzero guess and computes no norm. */
SCENARIO(WorksInsidePCMG)
{
  const System system = TypeSystem(type);
  Trial        trial;
  Mat          A, P, coarse;
  PC           pc;
  KSP          inner;

  PetscFunctionBeginUser;
  PetscCall(SystemCreateMatrix(&system, &A));
  PetscCall(CreateOuter(A, PCMG, &trial, &pc));
  PetscCall(CreatePairing(&system, A, &P));
  PetscCall(MatPtAP(A, P, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &coarse));
  PetscCall(PCMGSetLevels(pc, 2, NULL));
  PetscCall(PCMGSetInterpolation(pc, 1, P));
  PetscCall(PCMGSetGalerkin(pc, PC_MG_GALERKIN_BOTH));
  PetscCall(PCMGGetSmoother(pc, 1, &inner));
  PetscCall(TypeSelect(type, inner, A, system.nx));
  PetscCall(KSPSetTolerances(inner, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, 4));
  PetscCall(PCMGGetCoarseSolve(pc, &inner));
  if (!type->pc) PetscCall(TestOptions("-mg_coarse_pc_type none"));
  PetscCall(SelectInner(type, inner, coarse, system.nx));
  PetscCall(MatDestroy(&P));
  PetscCall(MatDestroy(&coarse));
  PetscCall(SolveTwice(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const TestCase cases[] = {CASE(WorksInsideFieldSplit, "1 2"), CASE(WorksInsideASM, "1 2"),
                                 CASE(WorksInsidePCMG, "1 2")};
COUNTING_MAIN(cases)
