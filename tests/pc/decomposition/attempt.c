#include "pc/decomposition/attempt.h"
#include "sys/random.h"

const PCType decompositions[4] = {PCNEUMANNDIRICHLET, PCNEUMANNNEUMANN, PCDIRICHLETDIRICHLET, PCSCHWARZ};

PetscErrorCode AttemptCreate(Mat A, PCType type, const char options[], Attempt *attempt)
{
  char *end = attempt->options;

  PetscFunctionBeginUser;
  *attempt = (Attempt){.A = A};
  end += sprintf(end, "-pc_type %s ", type);
  for (const char *c = options; *c; c++) end += *c == '@' ? sprintf(end, "pc_%s_", type) : sprintf(end, "%c", *c);
  PetscCall(PetscOptionsClear(NULL));
  PetscCall(TestOptions("%s", attempt->options));
  PetscCall(CellsCreateRightHandSide(A, &attempt->b));
  PetscCall(VecDuplicate(attempt->b, &attempt->x));
  PetscCall(KSPCreate(PetscObjectComm((PetscObject)A), &attempt->ksp));
  PetscCall(KSPGetPC(attempt->ksp, &attempt->pc));
  PetscCall(KSPSetOperators(attempt->ksp, A, A));
  PetscCall(KSPSetType(attempt->ksp, KSPCG));
  PetscCall(KSPSetNormType(attempt->ksp, strstr(options, "preonly") ? KSP_NORM_NONE : KSP_NORM_UNPRECONDITIONED));
  PetscCall(KSPSetTolerances(attempt->ksp, 1e-8, 0, 1e10, 1000));
  PetscCall(KSPSetFromOptions(attempt->ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AttemptOnCells(Cells cells, PetscInt (*part)(PetscInt, PetscInt, PetscInt), PCType type,
                              const char options[], Attempt *attempt)
{
  Mat A;
  IS  partition;

  PetscFunctionBeginUser;
  PetscCall(CellsCreateMatrix(PETSC_COMM_WORLD, cells, &A));
  PetscCall(AttemptCreate(A, type, options, attempt));
  if (!part) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CellsCreatePartition(A, cells, part, &partition));
  PetscCall(PCDecompositionSetPartition(attempt->pc, partition));
  PetscCall(ISDestroy(&partition));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AttemptSolve(Attempt *attempt, PetscInt most, PetscReal residual)
{
  KSPConvergedReason reason;
  PetscReal          size;
  Vec                r;

  PetscFunctionBeginUser;
  PetscCall(KSPSolve(attempt->ksp, attempt->b, attempt->x));
  PetscCall(KSPGetConvergedReason(attempt->ksp, &reason));
  PetscCall(KSPGetIterationNumber(attempt->ksp, &attempt->iterations));
  PetscCall(VecDuplicate(attempt->b, &r));
  PetscCall(MatResidual(attempt->A, attempt->b, attempt->x, r));
  PetscCall(VecNorm(r, NORM_2, &attempt->residual));
  PetscCall(VecNorm(attempt->b, NORM_2, &size));
  PetscCall(VecDestroy(&r));
  attempt->residual /= size;
  EXPECT(reason > 0 && attempt->iterations <= most && attempt->residual <= residual,
         "%s: %s after %" PetscInt_FMT " of %" PetscInt_FMT " iterations, residual %g", attempt->options,
         KSPConvergedReasons[reason], attempt->iterations, most, (double)attempt->residual);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AttemptCount(Attempt *attempt, PetscInt count)
{
  PetscFunctionBeginUser;
  /* Contrasts of 1e6 leave a rounding level above the tolerance. */
  PetscCall(AttemptSolve(attempt, count + 1, 1e-6));
  EXPECT(attempt->iterations >= count - 1, "%s: %" PetscInt_FMT " iterations, not %" PetscInt_FMT, attempt->options,
         attempt->iterations, count);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Builds the same PC from a copy of the matrix and the partition on one rank, and compares their actions. */
static PetscErrorCode ExpectSameAsOnOneRank(Attempt *attempt)
{
  const PetscScalar *label;
  PetscInt           rows, *number;
  PetscMPIInt        size;
  PetscReal          norm, difference;
  VecScatter         to_all;
  Attempt            alone;
  Mat                copy;
  Vec                whole, holders;
  IS                 partition;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  PetscCall(MatCreateRedundantMatrix(attempt->A, size, PETSC_COMM_SELF, MAT_INITIAL_MATRIX, &copy));
  PetscCall(AttemptCreate(copy, PCNONE, attempt->options, &alone));
  PetscCall(PCSetUp(attempt->pc));
  PetscCall(VecDuplicate(attempt->x, &holders));
  PetscCall(PCDecompositionGetPartition(attempt->pc, attempt->x, holders));
  PetscCall(VecScatterCreateToAll(attempt->x, &to_all, &whole));
  PetscCall(VecScatterBegin(to_all, attempt->x, whole, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(to_all, attempt->x, whole, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecGetSize(whole, &rows));
  PetscCall(PetscMalloc1(rows, &number));
  PetscCall(VecGetArrayRead(whole, &label));
  for (PetscInt i = 0; i < rows; i++) number[i] = (PetscInt)PetscRealPart(label[i]);
  PetscCall(VecRestoreArrayRead(whole, &label));
  PetscCall(ISCreateGeneral(PETSC_COMM_SELF, rows, number, PETSC_OWN_POINTER, &partition));
  PetscCall(PCDecompositionSetPartition(alone.pc, partition));
  PetscCall(PCApply(alone.pc, alone.b, alone.x));
  PetscCall(PCApply(attempt->pc, attempt->b, attempt->x));
  PetscCall(VecScatterBegin(to_all, attempt->x, whole, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(to_all, attempt->x, whole, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecAXPY(whole, -1, alone.x));
  PetscCall(VecNorm(whole, NORM_2, &difference));
  PetscCall(VecNorm(alone.x, NORM_2, &norm));
  EXPECT(difference <= 1e-6 * norm, "%s differs from one rank by %g", attempt->options, (double)(difference / norm));
  PetscCall(ISDestroy(&partition));
  PetscCall(VecScatterDestroy(&to_all));
  PetscCall(VecDestroy(&whole));
  PetscCall(VecDestroy(&holders));
  PetscCall(AttemptDestroy(&alone));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectEnds(Attempt *attempt, PetscReal least, PetscReal largest)
{
  PetscReal low, high;
  KSP       lanczos;
  Vec       b;

  PetscFunctionBeginUser;
  PetscCall(KSPCreate(PetscObjectComm((PetscObject)attempt->A), &lanczos));
  PetscCall(KSPSetPC(lanczos, attempt->pc));
  PetscCall(KSPSetType(lanczos, KSPCG));
  PetscCall(KSPSetNormType(lanczos, KSP_NORM_NATURAL));
  PetscCall(KSPSetTolerances(lanczos, 1e-70, 0, 1e10, 200));
  PetscCall(KSPSetComputeSingularValues(lanczos, PETSC_TRUE));
  PetscCall(VecDuplicate(attempt->b, &b));
  PetscCall(SetkaVecSetRandom(b, 3));
  PetscCall(KSPSolve(lanczos, b, attempt->x));
  PetscCall(KSPComputeExtremeSingularValues(lanczos, &high, &low));
  PetscCall(KSPDestroy(&lanczos));
  PetscCall(VecDestroy(&b));
  EXPECT((least == 0 || PetscAbsReal(low - least) <= 1e-4 * least) &&
             (largest == 0 || PetscAbsReal(high - largest) <= 1e-4 * largest),
         "%s: the spectrum is [%g, %g], not [%g, %g]", attempt->options, (double)low, (double)high, (double)least,
         (double)largest);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AttemptSpectrum(Attempt *attempt, PetscReal least, PetscReal largest)
{
  PetscBool parallel;

  PetscFunctionBeginUser;
  PetscCall(PetscObjectTypeCompare((PetscObject)attempt->A, MATMPIAIJ, &parallel));
  PetscCall(parallel ? ExpectSameAsOnOneRank(attempt) : ExpectEnds(attempt, least, largest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AttemptView(Attempt *attempt, const char words[])
{
  char        text[4096] = "";
  PetscMPIInt rank;
  PetscViewer viewer;
  FILE       *file = fmemopen(text, sizeof text - 1, "w");

  PetscFunctionBeginUser;
  PetscCall(PetscViewerASCIIOpenWithFILE(PETSC_COMM_WORLD, file, &viewer));
  PetscCall(PCView(attempt->pc, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  (void)fclose(file);
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  EXPECT(rank || strstr(text, words), "%s: the view lacks \"%s\":\n%s", attempt->options, words, text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AttemptDestroy(Attempt *attempt)
{
  PetscFunctionBeginUser;
  PetscCall(KSPDestroy(&attempt->ksp));
  PetscCall(VecDestroy(&attempt->b));
  PetscCall(VecDestroy(&attempt->x));
  PetscCall(MatDestroy(&attempt->A));
  PetscFunctionReturn(PETSC_SUCCESS);
}
