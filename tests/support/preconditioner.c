#include "support/preconditioner.h"
#include "support/harness.h"
#include "sys/random.h"

PetscErrorCode TestCreatePC(Mat A, PC *pc, const char format[], ...)
{
  static int count;
  char       options[1024], prefix[16];
  va_list    arguments;

  PetscFunctionBeginUser;
  va_start(arguments, format);
  (void)vsnprintf(options, sizeof options, format, arguments);
  va_end(arguments);
  PetscCall(PetscSNPrintf(prefix, sizeof prefix, "p%d_", count++));
  PetscCall(TestOptions("-prefix_push %s %s -prefix_pop", prefix, options));
  PetscCall(PCCreate(PetscObjectComm((PetscObject)A), pc));
  PetscCall(PCSetOptionsPrefix(*pc, prefix));
  PetscCall(PCSetOperators(*pc, A, A));
  PetscCall(PCSetFromOptions(*pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Two random vectors, and one for results. */
static PetscErrorCode CreateVectors(PC pc, Vec v[3])
{
  Mat A;

  PetscFunctionBeginUser;
  PetscCall(PCGetOperators(pc, &A, NULL));
  for (int i = 0; i < 3; i++) {
    PetscCall(MatCreateVecs(A, &v[i], NULL));
    PetscCall(SetkaVecSetRandom(v[i], i));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TestExpectTranspose(PC pc, const char what[])
{
  Vec         v[3];
  PetscScalar dots[2];
  PetscReal   least, largest;
  Mat         A;

  PetscFunctionBeginUser;
  PetscCall(CreateVectors(pc, v));
  PetscCall(PCGetOperators(pc, &A, NULL));
  PetscCall(MatGetDiagonal(A, v[2]));
  PetscCall(VecAbs(v[2]));
  PetscCall(VecMin(v[2], NULL, &least));
  PetscCall(VecMax(v[2], NULL, &largest));
  /* The residual in a stiff inclusion loses as many digits as the contrast has. */
  const PetscReal tolerance = largest > 1e7 * least ? 1e-8 : 1e-10;

  for (int t = 0; t < 2; t++) {
    PetscCall((t ? PCApplyTranspose : PCApply)(pc, v[t], v[2]));
    PetscCall(VecTDot(v[!t], v[2], &dots[t]));
  }
  EXPECT(PetscAbsScalar(dots[0] - dots[1]) < tolerance * PetscAbsScalar(dots[0]),
         "%s: y.Bx = %.12g, but x.B^Ty = %.12g", what, (double)PetscRealPart(dots[0]), (double)PetscRealPart(dots[1]));
  for (int i = 0; i < 3; i++) PetscCall(VecDestroy(&v[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TestDistance(PC first, PC second, PetscReal *distance)
{
  Vec       v[3];
  PetscReal norm;

  PetscFunctionBeginUser;
  PetscCall(CreateVectors(first, v));
  PetscCall(PCApply(first, v[0], v[1]));
  PetscCall(PCApply(second, v[0], v[2]));
  PetscCall(VecAXPY(v[2], -1, v[1]));
  PetscCall(VecNorm(v[1], NORM_2, &norm));
  PetscCall(VecNorm(v[2], NORM_2, distance));
  *distance /= norm;
  for (int i = 0; i < 3; i++) PetscCall(VecDestroy(&v[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TestViewPC(PC pc, char text[], size_t size)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)pc);
  FILE          *file = fmemopen(memset(text, 0, size), size - 1, "w");
  PetscViewer    viewer;

  PetscFunctionBeginUser;
  PetscCall(PCSetUp(pc));
  PetscCall(PetscViewerASCIIOpenWithFILE(comm, file, &viewer));
  PetscCall(PCView(pc, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  (void)fclose(file);
  PetscCallMPI(MPI_Bcast(text, (int)size, MPI_CHAR, 0, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TestExpectView(PC pc, const char words[])
{
  char text[16384];

  PetscFunctionBeginUser;
  PetscCall(TestViewPC(pc, text, sizeof text));
  EXPECT(strstr(text, words), "The view does not say \"%s\":\n%s", words, text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TestExpectSolution(KSP ksp, PetscInt most, PetscReal tolerance, const char what[])
{
  Mat          A;
  Vec          exact, x, b;
  MatNullSpace null_space;
  PetscReal    error;
  PetscInt     iterations;

  PetscFunctionBeginUser;
  PetscCall(KSPGetOperators(ksp, &A, NULL));
  PetscCall(MatCreateVecs(A, &x, &b));
  PetscCall(VecDuplicate(x, &exact));
  PetscCall(SetkaVecSetRandom(exact, 5));
  PetscCall(VecShift(exact, 1));
  PetscCall(MatMult(A, exact, b));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(VecAXPY(x, -1, exact));
  PetscCall(MatGetNullSpace(A, &null_space));
  if (null_space) PetscCall(MatNullSpaceRemove(null_space, x));
  PetscCall(VecNorm(x, NORM_INFINITY, &error));
  EXPECT(iterations <= most && error < tolerance, "%s: %" PetscInt_FMT " iterations, error %g", what, iterations,
         (double)error);
  PetscCall(VecDestroy(&exact));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TestExpectSolved(KSP *ksp, PetscInt most, PetscReal tolerance, const char what[], const char words[])
{
  PC pc;

  PetscFunctionBeginUser;
  PetscCall(KSPGetPC(*ksp, &pc));
  PetscCall(TestExpectSolution(*ksp, most, tolerance, what));
  PetscCall(TestExpectView(pc, words));
  PetscCall(TestExpectTranspose(pc, what));
  PetscCall(KSPDestroy(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}
