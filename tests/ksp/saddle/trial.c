#include "ksp/saddle/trial.h"
#include "sys/random.h"

const KSPType saddle_types[2] = {KSPBPCG, KSPUZAWA};

PetscErrorCode SaddleTrialCreate(Mat K, KSP *ksp, const char format[], ...)
{
  char    options[1024];
  va_list arguments;

  PetscFunctionBeginUser;
  va_start(arguments, format);
  (void)vsnprintf(options, sizeof options, format, arguments);
  va_end(arguments);
  PetscCall(PetscOptionsClear(NULL));
  PetscCall(TestOptions("-ksp_type bpcg -ksp_rtol 1e-8 -ksp_max_it 2000 %s", options));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, ksp));
  PetscCall(KSPSetOperators(*ksp, K, K));
  PetscCall(KSPSetFromOptions(*ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleTrialSolve(KSP ksp, Vec b, Vec x, SaddleTrial *trial)
{
  PetscReal size, rtol;
  Mat       K;
  Vec       r, own = NULL;

  PetscFunctionBeginUser;
  if (!x) PetscCall(VecDuplicate(b, &own));
  PetscCall(KSPSolve(ksp, b, x ? x : own));
  PetscCall(KSPGetConvergedReason(ksp, &trial->reason));
  PetscCall(KSPGetIterationNumber(ksp, &trial->steps));
  PetscCall(KSPGetOperators(ksp, &K, NULL));
  PetscCall(KSPGetTolerances(ksp, &rtol, NULL, NULL, NULL));
  PetscCall(VecDuplicate(b, &r));
  PetscCall(MatResidual(K, b, x ? x : own, r));
  PetscCall(VecNorm(r, NORM_2, &trial->residual));
  PetscCall(VecNorm(b, NORM_2, &size));
  if (size > 0) trial->residual /= size;
  PetscCall(VecDestroy(&r));
  PetscCall(VecDestroy(&own));
  EXPECT(trial->reason < 0 || trial->reason == KSP_CONVERGED_ITS || trial->residual <= 1.000001 * rtol,
         "%s with a true residual of %g", KSPConvergedReasons[trial->reason], (double)trial->residual);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleTrialConverge(KSP ksp, Vec b, Vec x, PetscInt limit)
{
  SaddleTrial trial;

  PetscFunctionBeginUser;
  PetscCall(SaddleTrialSolve(ksp, b, x, &trial));
  EXPECT(trial.reason > 0 && trial.steps <= limit, "%s after %" PetscInt_FMT " steps (limit %" PetscInt_FMT ") at %g",
         KSPConvergedReasons[trial.reason], trial.steps, limit, (double)trial.residual);
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PC        direct;
  PetscReal scale;
  PetscBool rounded;
} Spoilt;

static PetscErrorCode RoundToSingle(Vec v)
{
  PetscScalar *values;
  PetscInt     count;

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(v, &count));
  PetscCall(VecGetArray(v, &values));
  for (PetscInt i = 0; i < count; i++) values[i] = (float)PetscRealPart(values[i]);
  PetscCall(VecRestoreArray(v, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplySpoilt(PC pc, Vec r, Vec z)
{
  Spoilt *spoilt;
  Mat     A;
  Vec     copy;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &spoilt));
  PetscCall(PCGetOperators(pc, NULL, &A));
  PetscCall(PCSetOperators(spoilt->direct, A, A));
  PetscCall(VecDuplicate(r, &copy));
  PetscCall(VecCopy(r, copy));
  if (spoilt->rounded) PetscCall(RoundToSingle(copy));
  PetscCall(PCApply(spoilt->direct, copy, z));
  PetscCall(VecScale(z, 1 / spoilt->scale));
  if (spoilt->rounded) PetscCall(RoundToSingle(z));
  PetscCall(VecDestroy(&copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroySpoilt(PC pc)
{
  Spoilt *spoilt;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &spoilt));
  PetscCall(PCDestroy(&spoilt->direct));
  PetscCall(PetscFree(spoilt));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleTrialSetP(KSP ksp, PetscReal scale, PetscBool rounded)
{
  Spoilt *spoilt;
  PC      P;

  PetscFunctionBeginUser;
  PetscCall(PetscNew(&spoilt));
  *spoilt = (Spoilt){.scale = scale, .rounded = rounded};
  PetscCall(PCCreate(PETSC_COMM_WORLD, &spoilt->direct));
  PetscCall(PCSetType(spoilt->direct, PCREDUNDANT));
  PetscCall(KSPSaddleGetSubPCs(ksp, &P, NULL));
  PetscCall(PCSetType(P, PCSHELL));
  PetscCall(PCShellSetContext(P, spoilt));
  PetscCall(PCShellSetApply(P, ApplySpoilt));
  PetscCall(PCShellSetDestroy(P, DestroySpoilt));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleTrialManufacture(Mat K, Vec b, Vec *x)
{
  Vec random;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(b, &random));
  PetscCall(SetkaVecSetRandom(random, 17));
  PetscCall(MatMult(K, random, b));
  if (x) *x = random;
  else PetscCall(VecDestroy(&random));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleTrialScaleRows(Stokes *stokes, PetscReal first, PetscReal second)
{
  Vec factor;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(stokes->b, &factor));
  PetscCall(VecSet(factor, first));
  PetscCall(VecISSet(factor, stokes->pressure, second));
  PetscCall(MatDiagonalScale(stokes->K, factor, NULL));
  PetscCall(VecPointwiseMult(stokes->b, stokes->b, factor));
  PetscCall(VecDestroy(&factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleTrialDistance(Vec x, Vec y, IS rows, PetscReal *distance)
{
  PetscReal size = 1;
  Vec       difference, part;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(x, &difference));
  PetscCall(VecCopy(x, difference));
  if (y) PetscCall(VecAXPY(difference, -1, y));
  for (int k = 0; k < (y ? 2 : 1); k++) {
    PetscCall(VecGetSubVector(k ? y : difference, rows, &part));
    PetscCall(VecNorm(part, NORM_2, k ? &size : distance));
    PetscCall(VecRestoreSubVector(k ? y : difference, rows, &part));
  }
  *distance /= size;
  PetscCall(VecDestroy(&difference));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleTrialViewHas(KSP ksp, const char words[])
{
  static char text[1 << 17];
  PetscViewer viewer;
  FILE       *file = tmpfile();

  PetscFunctionBeginUser;
  EXPECT(file, "No temporary file");
  PetscCall(PetscViewerASCIIOpenWithFILE(PETSC_COMM_WORLD, file, &viewer));
  PetscCall(KSPView(ksp, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  EXPECT(!fseek(file, 0, SEEK_SET), "Cannot reread the view");
  text[fread(text, 1, sizeof text - 1, file)] = 0;
  (void)fclose(file);
  PetscCallMPI(MPI_Bcast(text, sizeof text, MPI_CHAR, 0, PETSC_COMM_WORLD));
  EXPECT(strstr(text, words), "The view lacks \"%s\": %.900s", words, text);
  PetscFunctionReturn(PETSC_SUCCESS);
}
