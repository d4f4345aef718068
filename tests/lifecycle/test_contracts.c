/* What PETSc lets a program do to a solver between two solves, and in the middle of one. */
#include "lifecycle/trial.h"

/* None of these changes raises the state of the matrix. A stale PC may cost steps, but the answer must be right. */
SCENARIO(FollowsValuesThatChangeUnannounced)
{
  System             system = TypeSystem(type);
  Trial              trial;
  Mat                block;
  MatInfo            info;
  const PetscScalar *values;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(type, &system, NULL, &trial));
  PetscCall(MatSetOption(trial.A, MAT_NEW_NONZERO_LOCATIONS, PETSC_FALSE));
  PetscCall(MatStoreValues(trial.A));
  system.variant = 1;
  PetscCall(SystemFill(&system, trial.A));
  PetscCall(TrialSolve(&trial, SOLVES, NULL));
  Step("MatRetrieveValues()");
  PetscCall(MatSetOption(trial.A, MAT_NEW_NONZERO_LOCATIONS, PETSC_FALSE));
  PetscCall(MatRetrieveValues(trial.A));
  PetscCall(TrialSolve(&trial, SOLVES, NULL));
  Step("the diagonal block scaled");
  PetscCall(MatGetDiagonalBlock(trial.A, &block));
  PetscCall(MatScale(block, 1.01));
  PetscCall(TrialSolve(&trial, SOLVES, NULL));
  Step("the program's own array, and KSPSetOperators()");
  PetscCall(MatGetInfo(block, MAT_LOCAL, &info));
  PetscCall(MatSeqAIJGetArrayRead(block, &values));
  for (PetscInt k = 0; k < (PetscInt)info.nz_used; k++) ((PetscScalar *)values)[k] *= 1.01;
  PetscCall(MatSeqAIJRestoreArrayRead(block, &values));
  PetscCall(KSPSetOperators(trial.ksp, trial.A, trial.A));
  PetscCall(TrialSolve(&trial, SOLVES, NULL));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Cuts A into the fields of a saddle point, or else into the two halves of each rank's rows. */
static PetscErrorCode CreateNest(const System *system, Mat A, Mat *nest)
{
  PetscInt first, last, count[2] = {0, 0}, *rows[2];
  IS       parts[2];
  Mat      blocks[4];

  PetscFunctionBeginUser;
  PetscCall(MatGetOwnershipRange(A, &first, &last));
  PetscCall(PetscMalloc2(last - first, &rows[0], last - first, &rows[1]));
  for (PetscInt row = first; row < last; row++) {
    const int part = system->saddle ? row % SystemLineLength(system) >= system->nx : 2 * row >= first + last;

    rows[part][count[part]++] = row;
  }
  for (int p = 0; p < 2; p++) PetscCall(ISCreateGeneral(system->comm, count[p], rows[p], PETSC_COPY_VALUES, &parts[p]));
  for (int b = 0; b < 4; b++)
    PetscCall(MatCreateSubMatrix(A, parts[b / 2], parts[b % 2], MAT_INITIAL_MATRIX, &blocks[b]));
  PetscCall(MatCreateNest(system->comm, 2, parts, 2, parts, blocks, nest));
  for (int b = 0; b < 4; b++) PetscCall(MatDestroy(&blocks[b]));
  for (int p = 0; p < 2; p++) PetscCall(ISDestroy(&parts[p]));
  PetscCall(PetscFree2(rows[0], rows[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

SCENARIO(TakesNestedMatricesAndVectors)
{
  const System system = TypeSystem(type);

  PetscFunctionBeginUser;
  for (int nested_vectors = 0; nested_vectors < 2; nested_vectors++) {
    Trial trial;
    Mat   nest, block;

    Step("MATNEST%s", nested_vectors ? " and VECNEST" : "");
    PetscCall(TrialCreate(type, &system, NULL, &trial));
    PetscCall(CreateNest(&system, trial.A, &nest));
    if (nested_vectors) PetscCall(MatNestSetVecType(nest, VECNEST));
    PetscCall(TrialSetMatrix(&trial, nest));
    PetscCall(TrialSolve(&trial, SOLVES, NULL));
    Step("a block scaled in place%s", nested_vectors ? ", with VECNEST" : "");
    PetscCall(MatNestGetSubMat(nest, 0, 0, &block));
    PetscCall(MatScale(block, 3));
    PetscCall(TrialSolve(&trial, SOLVES, NULL));
    PetscCall(TrialDestroy(&trial));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A second solver of the same system, with the PC of the first. */
static PetscErrorCode CreatePartner(const Trial *trial, KSPType type, Trial *partner)
{
  PC pc;

  PetscFunctionBeginUser;
  PetscCall(PetscObjectReference((PetscObject)trial->A));
  PetscCall(TrialCreateBare(trial->A, "partner_", partner));
  PetscCall(KSPGetPC(trial->ksp, &pc));
  PetscCall(KSPSetPC(partner->ksp, pc));
  PetscCall(KSPSetType(partner->ksp, type));
  if (!strcmp(type, KSPPREONLY)) PetscCall(KSPSetNormType(partner->ksp, KSP_NORM_NONE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where the KSP is under test and takes any PC, that is an exact one, so that any change to it shows. */
SCENARIO(SharesItsPC)
{
  const bool exact  = type->is_ksp && !type->fused && !type->nx;
  System     system = TypeSystem(type);
  Trial      trial, partner;
  PC         pc;

  PetscFunctionBeginUser;
  if (type->saddle && !exact) PetscFunctionReturn(PETSC_SUCCESS);
  if (type->is_ksp && type->nonsymmetric) system.spoil = SPOIL_NONSYMMETRIC;
  PetscCall(TrialCreate(type, &system, NULL, &trial));
  PetscCall(KSPGetPC(trial.ksp, &pc));
  if (exact) PetscCall(PCSetType(pc, PCSVD));
  PetscCall(CreatePartner(&trial, exact ? KSPPREONLY : KSPGMRES, &partner));
  for (int turn = 0; turn < 4; turn++) {
    Step("turn %d, of the %s", turn, turn % 2 ? "partner" : "solver");
    PetscCall(TrialSolve(turn % 2 ? &partner : &trial, SOLVES, NULL));
  }
  Step("the partner, once the solver is destroyed");
  PetscCall(TrialSolve(&trial, SOLVES, NULL));
  PetscCall(TrialDestroy(&trial));
  PetscCall(TrialSolve(&partner, SOLVES, NULL));
  PetscCall(TrialDestroy(&partner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Interrupt(KSP ksp, PetscInt step, PetscReal norm PETSC_UNUSED, void *context)
{
  const Trial *const partner = context;
  PC                 pc;

  PetscFunctionBeginUser;
  PetscCall(KSPGetPC(ksp, &pc));
  if (step == 0 || step == 2) PetscCall(PCApply(pc, partner->b, partner->x));
  if (step == 1) PetscCall(KSPSolve(partner->ksp, partner->b, partner->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

SCENARIO(LendsItsPCInMidSolve)
{
  const System system = TypeSystem(type);

  PetscFunctionBeginUser;
  for (int alike = 0; alike < (type->is_ksp ? 2 : 1); alike++) {
    Trial trial, partner;

    Step("to %s", alike ? "a KSP of the same type" : "gmres");
    PetscCall(TrialCreate(type, &system, NULL, &trial));
    PetscCall(TrialSolve(&trial, SOLVES, NULL));
    const PetscInt alone = trial.iterations;
    PetscCall(CreatePartner(&trial, alike ? type->ksp : KSPGMRES, &partner));
    PetscCall(KSPSetTolerances(partner.ksp, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, 3));
    PetscCall(VecSet(partner.b, 1e15)); /* in other units than the solve that it interrupts */
    PetscCall(KSPMonitorSet(trial.ksp, Interrupt, &partner, NULL));
    PetscCall(TrialSolve(&trial, SOLVES, NULL));
    if (trial.iterations > alone + 1 + alone / 10)
      PetscCall(Complain(system.comm, "takes %d steps, but %d undisturbed", (int)trial.iterations, (int)alone));
    PetscCall(TrialDestroy(&partner));
    PetscCall(TrialDestroy(&trial));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* KSPSetType() hands the work vectors of one type on to the next. */
SCENARIO(TakesOverFromAnotherKSP)
{
  static const KSPType others[] = {KSPRICHARDSON, KSPCG, KSPBCGS, KSPGMRES};
  const System         system   = TypeSystem(type);
  Trial                trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(type, &system, NULL, &trial));
  if (!type->pc) PetscCall(TestOptions("-pc_type none"));
  PetscCall(KSPSetFromOptions(trial.ksp));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(others); i++) {
    Step("after %s", others[i]);
    PetscCall(KSPSetType(trial.ksp, others[i]));
    PetscCall(KSPSetTolerances(trial.ksp, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, 2));
    PetscCall(KSPSolve(trial.ksp, trial.b, trial.x));
    PetscCall(KSPSetType(trial.ksp, type->ksp));
    PetscCall(KSPSetTolerances(trial.ksp, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, TRIAL_MOST_STEPS));
    PetscCall(TrialSolve(&trial, SOLVES, NULL));
  }
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectAlike(Vec x, Vec y, PetscReal tolerance, const char what[])
{
  PetscReal size, distance;

  PetscFunctionBeginUser;
  PetscCall(VecNorm(x, NORM_2, &size));
  PetscCall(VecAXPY(y, -1, x));
  PetscCall(VecNorm(y, NORM_2, &distance));
  if (!(distance <= tolerance * size))
    PetscCall(Complain(PetscObjectComm((PetscObject)x), "%s is off by %g, at a size of %g", what, (double)distance,
                       (double)size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* It is compared with a twin whose matrix stays, so that nothing is prepared by an application before the change. */
static PetscErrorCode ReuseAndCompare(const Type *type, const System *system)
{
  System changed = *system;
  Trial  trial[2];
  PC     pc[2];

  PetscFunctionBeginUser;
  for (int t = 0; t < 2; t++) {
    PetscCall(TrialCreate(type, system, NULL, &trial[t]));
    PetscCall(KSPSetTolerances(trial[t].ksp, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, 2));
    PetscCall(KSPSolve(trial[t].ksp, trial[t].b, trial[t].x));
    PetscCall(KSPSetReusePreconditioner(trial[t].ksp, PETSC_TRUE));
    PetscCall(KSPGetPC(trial[t].ksp, &pc[t]));
  }
  changed.variant = 1, changed.exponent = 1;
  PetscCall(SystemFill(&changed, trial[1].A));
  PetscCall(KSPSolve(trial[1].ksp, trial[1].b, trial[1].x));
  for (int transpose = 0; transpose < 2; transpose++) {
    for (int t = 0; t < 2; t++) PetscCall((transpose ? PCApplyTranspose : PCApply)(pc[t], trial[0].b, trial[t].x));
    PetscCall(ExpectAlike(trial[0].x, trial[1].x, 1e-5, transpose ? "the transpose" : "the PC"));
  }
  for (int t = 0; t < 2; t++) PetscCall(TrialDestroy(&trial[t]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

SCENARIO(AReusedPCStaysTheSameOperator)
{
  System system = TypeSystem(type);

  PetscFunctionBeginUser;
  if (!type->pc) PetscFunctionReturn(PETSC_SUCCESS);
  Step("symmetric");
  PetscCall(ReuseAndCompare(type, &system));
  Step("on one level");
  system.nx = system.ny = 2;
  if (!type->nx) PetscCall(ReuseAndCompare(type, &system));
  Step("with identity rows");
  system       = TypeSystem(type);
  system.spoil = SPOIL_IDENTITY_ROWS;
  PetscCall(ReuseAndCompare(type, &system));
  Step("nonsymmetric");
  system.spoil = SPOIL_NONSYMMETRIC;
  if (type->nonsymmetric) PetscCall(ReuseAndCompare(type, &system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  void *standard;
  Vec   tested, monitored;
} Watch;

static PetscErrorCode BuildInTest(KSP ksp, PetscInt step, PetscReal norm, KSPConvergedReason *reason, void *context)
{
  const Watch *const watch = context;

  PetscFunctionBeginUser;
  PetscCall(KSPConvergedDefault(ksp, step, norm, reason, watch->standard));
  PetscCall(KSPBuildSolution(ksp, watch->tested, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BuildInMonitor(KSP ksp, PetscInt step PETSC_UNUSED, PetscReal norm PETSC_UNUSED, void *context)
{
  Vec x;

  PetscFunctionBeginUser;
  PetscCall(KSPBuildSolution(ksp, NULL, &x));
  PetscCall(VecCopy(x, ((const Watch *)context)->monitored));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What the last call of a test or a monitor is shown must be what the solve returns. */
SCENARIO(BuildsTheLatestIterate)
{
  const System system = TypeSystem(type);
  Trial        trial;
  Watch        watch;

  PetscFunctionBeginUser;
  if (!type->is_ksp) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TrialCreate(type, &system, NULL, &trial));
  PetscCall(MatCreateVecs(trial.A, &watch.tested, &watch.monitored));
  PetscCall(KSPConvergedDefaultCreate(&watch.standard));
  PetscCall(KSPSetConvergenceTest(trial.ksp, BuildInTest, &watch, NULL));
  PetscCall(KSPMonitorSet(trial.ksp, BuildInMonitor, &watch, NULL));
  for (int run = 0; run < 4; run++) {
    Step("%s, from %s", run % 2 ? "stopped after two steps" : "converged", run / 2 ? "a guess" : "zero");
    PetscCall(KSPSetTolerances(trial.ksp, run % 2 ? 1e-14 : 1e-3, PETSC_DEFAULT, PETSC_DEFAULT, run % 2 ? 2 : 100));
    PetscCall(KSPSetInitialGuessNonzero(trial.ksp, (PetscBool)(run / 2)));
    PetscCall(VecSet(trial.x, 1));
    PetscCall(KSPSolve(trial.ksp, trial.b, trial.x));
    PetscCall(ExpectAlike(trial.x, watch.tested, 1e-12, "the iterate in the test"));
    PetscCall(ExpectAlike(trial.x, watch.monitored, 1e-12, "the iterate in the monitor"));
  }
  PetscCall(PetscFree(watch.standard));
  PetscCall(VecDestroy(&watch.tested));
  PetscCall(VecDestroy(&watch.monitored));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectEnd(const Type *type, const char options[], KSPConvergedReason expected, PetscInt steps)
{
  const System       system = TypeSystem(type);
  KSPConvergedReason reason;
  Trial              trial;

  PetscFunctionBeginUser;
  Step("%s", options);
  PetscCall(PetscOptionsClear(NULL));
  PetscCall(TestOptions("%s", options));
  PetscCall(TrialCreate(type, &system, NULL, &trial));
  PetscCall(KSPSolve(trial.ksp, trial.b, trial.x));
  PetscCall(KSPGetConvergedReason(trial.ksp, &reason));
  PetscCall(KSPGetIterationNumber(trial.ksp, &trial.iterations));
  if (reason != expected || trial.iterations < steps)
    PetscCall(Complain(system.comm, "ends with %s after %d steps", KSPConvergedReasons[reason], (int)trial.iterations));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

SCENARIO(HonoursTheOptionsOfEveryKSP)
{
  System system = TypeSystem(type);

  PetscFunctionBeginUser;
  if (!type->is_ksp) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ExpectEnd(type, "-ksp_rtol 1e-14 -ksp_max_it 2", KSP_DIVERGED_ITS, 2));
  PetscCall(ExpectEnd(type, "-ksp_rtol 1e-14 -ksp_max_it 2 -ksp_converged_maxits", KSP_CONVERGED_ITS, 2));
  if (PETSC_VERSION_GE(3, 20, 0)) PetscCall(ExpectEnd(type, "-ksp_rtol 0.9 -ksp_min_it 3", KSP_CONVERGED_RTOL, 3));
  Step("-ksp_knoll");
  PetscCall(PetscOptionsClear(NULL));
  PetscCall(TestOptions("-ksp_knoll"));
  if (type->nonsymmetric) system.spoil = SPOIL_NONSYMMETRIC;
  PetscCall(TrialRun(type, &system, SOLVES, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const TestCase cases[] = {
    CASE(FollowsValuesThatChangeUnannounced, "1 2"),
    CASE(TakesNestedMatricesAndVectors, "1 2"),
    CASE(SharesItsPC, "1"),
    CASE(LendsItsPCInMidSolve, "1 2"),
    CASE(TakesOverFromAnotherKSP, "1"),
    CASE(AReusedPCStaysTheSameOperator, "1 2"),
    CASE(BuildsTheLatestIterate, "1"),
    CASE(HonoursTheOptionsOfEveryKSP, "1"),
};
COUNTING_MAIN(cases)
