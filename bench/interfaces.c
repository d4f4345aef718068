static const char help[] = "Times one way into -pc_type gmg, on one rank, for a problem of problems/box.h or, with "
                           "-mesh, of problems/mesh.h.\n"
                           "The solver gets the bare matrix, with no DM.\n"
                           "  -way NAME     plain, transposed, columns, fieldsplit, tao or slepc\n"
                           "  -mat_type T   aij, baij or sbaij\n"
                           "  -fields 2     a system of two copies of the problem,\n"
                           "  -coupling c   with c times the matrix between them\n"
                           "  -skew s       make the matrix nonsymmetric, as a wind along the numbering would\n";

#include <petsctao.h>
#if defined(SETKA_HAVE_SLEPC)
  #include <slepceps.h>
#endif
#include "bench/frame/measure.h"
#include "problems/box.h"
#include "problems/mesh.h"

enum { COLUMNS = 8 };

typedef struct {
  Mat       A;
  Vec       b, x;
  PetscReal skew;
  PetscInt  solves;
  BenchRun  run;
} Job;

/* The wind keeps the sums of the rows, and varies, so that no scaling makes the matrix symmetric again. */
static PetscErrorCode AddRow(Mat scalar, PetscInt i, const PetscScalar block[4], const Job *job)
{
  const PetscInt    *columns;
  const PetscScalar *values;
  PetscInt           count, fields, rows;

  PetscFunctionBeginUser;
  PetscCall(MatGetBlockSize(job->A, &fields));
  PetscCall(MatGetSize(scalar, &rows, NULL));
  PetscCall(MatGetRow(scalar, i, &count, &columns, &values));
  const PetscReal speed = job->skew * PetscCosReal(2 * PETSC_PI * (PetscReal)i / (PetscReal)rows);

  for (PetscInt e = 0; e < count; e++) {
    const PetscScalar wind = speed * (PetscReal)PetscSign(i - columns[e]) * values[e];

    for (PetscInt k = 0; k < fields * fields; k++) {
      const PetscInt row = i * fields + k / fields;

      if (block[k] == 0) continue;
      PetscCall(MatSetValue(job->A, row, columns[e] * fields + k % fields, block[k] * (values[e] + wind), ADD_VALUES));
      if (wind != 0) PetscCall(MatSetValue(job->A, row, i * fields + k % fields, -block[k] * wind, ADD_VALUES));
    }
  }
  PetscCall(MatRestoreRow(scalar, i, &count, &columns, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Assemble(Mat scalar, Job *job)
{
  PetscInt  rows, fields = 1, *lengths;
  PetscReal coupling = 0;
  PetscBool half;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-fields", &fields, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-coupling", &coupling, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-skew", &job->skew, NULL));
  PetscCheck(fields == 1 || fields == 2, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE, "-fields must be 1 or 2");
  PetscCall(MatGetSize(scalar, &rows, NULL));
  PetscCall(PetscMalloc1(rows, &lengths));
  for (PetscInt i = 0; i < rows; i++) {
    PetscInt count;

    PetscCall(MatGetRow(scalar, i, &count, NULL, NULL));
    lengths[i] = count;
    PetscCall(MatRestoreRow(scalar, i, &count, NULL, NULL));
  }
  PetscCall(MatCreate(PETSC_COMM_SELF, &job->A));
  PetscCall(MatSetSizes(job->A, rows * fields, rows * fields, rows * fields, rows * fields));
  PetscCall(MatSetFromOptions(job->A));
  PetscCall(MatXAIJSetPreallocation(job->A, fields, lengths, NULL, lengths, NULL));
  PetscCall(PetscFree(lengths));
  PetscCall(PetscObjectTypeCompare((PetscObject)job->A, MATSEQSBAIJ, &half));
  if (half) PetscCall(MatSetOption(job->A, MAT_IGNORE_LOWER_TRIANGULAR, PETSC_TRUE));
  for (PetscInt i = 0; i < rows; i++) PetscCall(AddRow(scalar, i, (PetscScalar[]){1, coupling, coupling, 1}, job));
  PetscCall(MatAssemblyBegin(job->A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(job->A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatCreateVecs(job->A, &job->x, &job->b));
  PetscCall(VecSetRandom(job->b, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Count(KSP ksp PETSC_UNUSED, Vec b PETSC_UNUSED, Vec x PETSC_UNUSED, void *job)
{
  ((Job *)job)->solves++;
  return PETSC_SUCCESS;
}

/* Every way has the same Krylov method and tolerance. */
static PetscErrorCode Configure(KSP ksp, Job *job)
{
  PC pc;

  PetscFunctionBeginUser;
  PetscCall(KSPSetType(ksp, job->skew > 0 ? KSPGMRES : KSPCG));
  PetscCall(KSPSetNormType(ksp, KSP_NORM_UNPRECONDITIONED));
  PetscCall(KSPSetTolerances(ksp, 1e-8, 0, 1e30, 200));
  PetscCall(KSPSetPostSolve(ksp, Count, job));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCGMG));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A way takes the clock from BenchPass() to BenchSolveDone(), and judges its result. */
static PetscErrorCode SetUp(Job *job, KSP *ksp)
{
  PetscFunctionBeginUser;
  PetscCall(KSPCreate(PETSC_COMM_SELF, ksp));
  PetscCall(KSPSetOperators(*ksp, job->A, job->A));
  PetscCall(Configure(*ksp, job));
  PetscCall(KSPSetFromOptions(*ksp));
  PetscCall(BenchPass(&job->run));
  PetscCall(KSPSetUp(*ksp));
  PetscCall(KSPSetUpOnBlocks(*ksp));
  PetscCall(BenchSetUpDone(&job->run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Job *job, PetscBool transposed)
{
  KSP ksp;

  PetscFunctionBeginUser;
  PetscCall(SetUp(job, &ksp));
  PetscCall((transposed ? KSPSolveTranspose : KSPSolve)(ksp, job->b, job->x));
  PetscCall(BenchSolveDone(&job->run));
  if (transposed) PetscCall(MatTranspose(job->A, MAT_INPLACE_MATRIX, &job->A));
  PetscCall(BenchJudge(ksp, job->b, job->x, &job->run));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Plain(Job *job)
{
  return Solve(job, PETSC_FALSE);
}

static PetscErrorCode Transposed(Job *job)
{
  return Solve(job, PETSC_TRUE);
}

static PetscErrorCode FieldSplit(Job *job)
{
  PetscFunctionBeginUser;
  PetscCall(PetscOptionsInsertString(NULL, "-pc_type fieldsplit -pc_fieldsplit_type additive "
                                           "-fieldsplit_0_pc_type gmg -fieldsplit_1_pc_type gmg"));
  PetscFunctionReturn(Plain(job));
}

static PetscErrorCode Columns(Job *job)
{
  PetscInt rows;
  Mat      B, X;
  KSP      ksp;

  PetscFunctionBeginUser;
  PetscCall(VecGetSize(job->b, &rows));
  PetscCall(MatCreateSeqDense(PETSC_COMM_SELF, rows, COLUMNS, NULL, &B));
  PetscCall(MatSetRandom(B, NULL));
  PetscCall(MatDuplicate(B, MAT_COPY_VALUES, &X));
  PetscCall(SetUp(job, &ksp));
  PetscCall(KSPMatSolve(ksp, B, X));
  PetscCall(BenchSolveDone(&job->run));
  job->solves = COLUMNS;
  PetscCall(MatGetColumnVector(B, job->b, COLUMNS - 1));
  PetscCall(MatGetColumnVector(X, job->x, COLUMNS - 1));
  PetscCall(BenchJudge(ksp, job->b, job->x, &job->run));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&B));
  PetscCall(MatDestroy(&X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x . A x / 2 - b . x */
static PetscErrorCode Energy(Tao tao PETSC_UNUSED, Vec x, PetscReal *energy, Vec gradient, void *context)
{
  const Job *const job = context;
  PetscScalar      dots[2];

  PetscFunctionBeginUser;
  PetscCall(MatMult(job->A, x, gradient));
  PetscCall(VecMDot(x, 2, (Vec[]){gradient, job->b}, dots));
  PetscCall(VecAXPY(gradient, -1, job->b));
  *energy = PetscRealPart(dots[0] / 2 - dots[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KeepHessian(Tao tao PETSC_UNUSED, Vec x PETSC_UNUSED, Mat H PETSC_UNUSED, Mat P PETSC_UNUSED,
                                  void *context PETSC_UNUSED)
{
  return PETSC_SUCCESS;
}

/* One step of Newton's method. */
static PetscErrorCode Minimise(Job *job)
{
  Tao tao;
  KSP ksp;

  PetscFunctionBeginUser;
  PetscCall(TaoCreate(PETSC_COMM_SELF, &tao));
  PetscCall(TaoSetType(tao, "nls"));
  PetscCall(TaoSetSolution(tao, job->x));
  PetscCall(TaoSetObjectiveAndGradient(tao, NULL, Energy, job));
  PetscCall(TaoSetHessian(tao, job->A, job->A, KeepHessian, NULL));
  PetscCall(TaoSetMaximumIterations(tao, 1));
  PetscCall(TaoGetKSP(tao, &ksp));
  PetscCall(Configure(ksp, job));
  PetscCall(BenchPass(&job->run));
  PetscCall(TaoSolve(tao));
  PetscCall(BenchSolveDone(&job->run));
  PetscCall(BenchJudge(ksp, job->b, job->x, &job->run));
  PetscCall(TaoDestroy(&tao));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#if defined(SETKA_HAVE_SLEPC)
/* The least eigenvalue, by shift and invert. The residual is that of the eigenvector, over the norm of the matrix. */
static PetscErrorCode FindEigenvalue(Job *job)
{
  EPS      eps;
  ST       st;
  KSP      ksp;
  PetscInt found;

  PetscFunctionBeginUser;
  PetscCall(EPSCreate(PETSC_COMM_SELF, &eps));
  PetscCall(EPSSetOperators(eps, job->A, NULL));
  PetscCall(EPSSetProblemType(eps, EPS_HEP));
  PetscCall(EPSSetWhichEigenpairs(eps, EPS_TARGET_MAGNITUDE));
  PetscCall(EPSSetDimensions(eps, 1, 10, 10));
  PetscCall(EPSSetTolerances(eps, 1e-6, 100));
  PetscCall(EPSGetST(eps, &st));
  PetscCall(STSetType(st, STSINVERT));
  PetscCall(STGetKSP(st, &ksp));
  PetscCall(Configure(ksp, job));
  PetscCall(BenchPass(&job->run));
  PetscCall(EPSSetUp(eps));
  PetscCall(BenchSetUpDone(&job->run));
  PetscCall(EPSSolve(eps));
  PetscCall(BenchSolveDone(&job->run));
  PetscCall(BenchJudge(ksp, job->b, job->x, &job->run));
  PetscCall(EPSGetConverged(eps, &found));
  if (found) PetscCall(EPSComputeError(eps, 0, EPS_ERROR_BACKWARD, &job->run.residual));
  PetscCall(EPSDestroy(&eps));
  PetscFunctionReturn(PETSC_SUCCESS);
}
#endif

static const struct {
  const char *name;
  PetscErrorCode (*run)(Job *job);
} ways[] = {{"plain", Plain},           {"transposed", Transposed}, {"columns", Columns},
            {"fieldsplit", FieldSplit}, {"tao", Minimise},
#if defined(SETKA_HAVE_SLEPC)
            {"slepc", FindEigenvalue}
#endif
};

static PetscErrorCode Bench(void *scalar)
{
  Job    job      = {0};
  char   name[32] = "plain";
  size_t w        = 0;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-way", name, sizeof name, NULL));
  while (w < PETSC_STATIC_ARRAY_LENGTH(ways) && strcmp(name, ways[w].name) != 0) w++;
  PetscCheck(w < PETSC_STATIC_ARRAY_LENGTH(ways), PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG, "There is no way %s", name);
  PetscCall(Assemble(scalar, &job));
  PetscCall(BenchStart(PETSC_COMM_SELF, &job.run));
  PetscCall(ways[w].run(&job));
  /* A turn has one line. */
  PetscCall(PetscPrintf(PETSC_COMM_SELF, "RESULT solves=%" PetscInt_FMT " ", job.solves));
  PetscCall(BenchPrint(&job.run));
  PetscCall(MatDestroy(&job.A));
  PetscCall(VecDestroy(&job.b));
  PetscCall(VecDestroy(&job.x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  MeshSystem mesh;
  BoxSystem  grid;
  Box        box;
  PetscBool  on_mesh;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(SetkaInitialize());
#if defined(SETKA_HAVE_SLEPC)
  PetscCall(SlepcInitialize(&argc, &argv, NULL, NULL));
#endif
  PetscCall(PetscOptionsHasName(NULL, NULL, "-mesh", &on_mesh));
  PetscCall(BoxFromOptions(NULL, &box));
  PetscCall(on_mesh ? MeshSystemCreate(PETSC_COMM_SELF, NULL, &mesh) : BoxSystemCreate(PETSC_COMM_SELF, &box, &grid));
  PetscCall(BenchTakeTurns(Bench, on_mesh ? mesh.A : grid.A));
  PetscCall(on_mesh ? MeshSystemDestroy(&mesh) : BoxSystemDestroy(&grid));
#if defined(SETKA_HAVE_SLEPC)
  PetscCall(SlepcFinalize());
#endif
  return PetscFinalize();
}
