#include "support/boxes.h"
#include "support/data.h"
#include "support/dense.h"
#include "support/preconditioner.h"
#include "sys/random.h"

static PetscErrorCode CreateKSP(Mat A, KSPType type, KSP *ksp, PC *pc)
{
  PetscFunctionBeginUser;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, ksp));
  PetscCall(KSPSetOperators(*ksp, A, A));
  PetscCall(KSPSetType(*ksp, type));
  PetscCall(KSPSetTolerances(*ksp, 1e-8, 0, 1e5, 200));
  PetscCall(KSPGetPC(*ksp, pc));
  PetscCall(PCSetType(*pc, PCAMG));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectSolved(Mat A, KSPType type, PetscInt most, const char what[], const char words[])
{
  KSP ksp;
  PC  pc;

  PetscFunctionBeginUser;
  PetscCall(CreateKSP(A, type, &ksp, &pc));
  PetscCall(TestExpectSolved(&ksp, most, 1e-4, what, words));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectBoxSolved(const char text[], PetscInt most, const char words[])
{
  BoxSystem system;

  PetscFunctionBeginUser;
  PetscCall(TestCreateBox(PETSC_COMM_WORLD, text, &system));
  PetscCall(ExpectSolved(system.A, BoxIsSymmetric(&system.box) ? KSPCG : KSPGMRES, most, text, words));
  PetscCall(BoxSystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ScalarProblemsTakeFewIterations(void)
{
  PetscFunctionBeginUser;
  FOR_EACH (text, "-grid 70,61", "-grid 70,61 -problem jump -dirichlet rows",
            "-grid 70,61 -problem aniso -dirichlet penalty", "-grid 70,61 -problem rough -scale -1",
            "-grid 70,61 -problem stretch -per_volume", "-grid 70,61 -problem bubble -bc NN",
            "-grid 70,61 -problem mask -empty_rank", "-grid 20,19,18 -scheme elements",
            "-grid 17,16,15 -problem stretch -scheme cells")
    PetscCall(ExpectBoxSolved(*text, 18, "level 2"));
  PetscCall(ExpectBoxSolved("-grid 90,90 -problem convect", 18, "smoother ilu"));
  PetscCall(ExpectBoxSolved("-grid 70,61 -shift 1e5", 6, "level 1: 0 unknowns"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CycleIsSymmetricAndDefinite(void)
{
  BoxSystem    system;
  PC           pc;
  TestSpectrum spectrum;

  PetscFunctionBeginUser;
  PetscCall(TestCreateBox(PETSC_COMM_WORLD, "-grid 22,21 -problem rough", &system));
  PetscCall(TestCreatePC(system.A, &pc, "-pc_type amg"));
  PetscCall(TestDenseSpectrum(pc, 0, &spectrum));
  EXPECT(spectrum.asymmetry < 1e-10 && spectrum.min > 0.2 && spectrum.max < 1 + 1e-10,
         "Asymmetry %g, eigenvalues from %g to %g", (double)spectrum.asymmetry, (double)spectrum.min,
         (double)spectrum.max);
  PetscCall(PCDestroy(&pc));
  PetscCall(BoxSystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ConditionNumberStaysLevel(void)
{
#if !defined(SETKA_HAVE_SLEPC)
  return TestSkip("spectrum needs SLEPc"), PETSC_SUCCESS;
#endif
  PetscFunctionBeginUser;
  FOR_EACH (text, "-grid 40,40", "-grid 90,90", "-grid 200,200") {
    BoxSystem     system;
    KSP           ksp;
    PC            pc;
    SetkaSpectrum spectrum;

    PetscCall(TestCreateBox(PETSC_COMM_WORLD, *text, &system));
    PetscCall(CreateKSP(system.A, KSPCG, &ksp, &pc));
    PetscCall(KSPSpectrumCompute(ksp, &spectrum));
    EXPECT(spectrum.B == SETKA_DEFINITE && spectrum.cond < 2.5, "%s: condition number %g", *text,
           (double)spectrum.cond);
    PetscCall(KSPDestroy(&ksp));
    PetscCall(BoxSystemDestroy(&system));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Ten decades from one link to the next. */
static PetscReal Wild(const Box *box, const BoxPoint *point, PetscInt direction)
{
  const PetscInt key = ((point->node[1] * 1000 + point->node[0]) * 3 + direction) * 8 + *(PetscInt *)box->context;

  return PetscPowReal(10, 5 * SetkaRandom((uint64_t)key));
}

/* The old prolongations would be of no use for the new coefficient, and would hide its errors. */
static PetscErrorCode NewValuesRebuildWhatHasGoneBad(void)
{
  BoxSystem system;
  KSP       ksp;
  PC        pc;
  PetscInt  seed = 0;

  PetscFunctionBeginUser;
  PetscCall(TestCreateBox(PETSC_COMM_WORLD, "-grid 80,80 -dirichlet eliminated", &system));
  PetscCall(CreateKSP(system.A, KSPCG, &ksp, &pc));
  PetscCall(TestExpectSolution(ksp, 13, 1e-4, "first values"));
  PetscCall(MatScale(system.A, 3));
  PetscCall(TestExpectSolution(ksp, 13, 1e-4, "scaled values"));
  for (system.box.coefficient = Wild, system.box.context = &seed; seed < 2; seed++) {
    PetscCall(BoxSystemAssemble(&system));
    PetscCall(TestExpectSolution(ksp, 28, 1e-4, "wild values"));
  }
  PetscCall(KSPDestroy(&ksp));
  PetscCall(BoxSystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On several ranks nearly every link of the shuffled matrix leads to another rank. */
static PetscErrorCode AnyNumberingServes(void)
{
  BoxSystem system;
  Mat       shuffled;
  IS        order;
  PetscInt  first, last, rows, *index;

  PetscFunctionBeginUser;
  PetscCall(TestCreateBox(PETSC_COMM_WORLD, "-grid 220,200 -problem aniso -plain", &system));
  PetscCall(MatGetSize(system.A, &rows, NULL));
  PetscCall(MatGetOwnershipRange(system.A, &first, &last));
  PetscCall(PetscMalloc1(rows, &index));
  for (PetscInt i = 0; i < rows; i++) {
    const PetscInt j = (PetscInt)(SetkaMix((uint64_t)i) % (uint64_t)(i + 1));

    index[i] = i, index[i] = index[j], index[j] = i;
  }
  PetscCall(ISCreateGeneral(PETSC_COMM_WORLD, last - first, index + first, PETSC_COPY_VALUES, &order));
  PetscCall(PetscFree(index));
  PetscCall(MatPermute(system.A, order, order, &shuffled));
  PetscCall(ExpectSolved(shuffled, KSPCG, 18, "shuffled", "level 3"));
  PetscCall(ISDestroy(&order));
  PetscCall(MatDestroy(&shuffled));
  PetscCall(BoxSystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* D A D has the near-null vector 1 / D. Unless it is told so, the set-up must notice that its constants will not do. */
static PetscErrorCode ScaledUnknownsNeedTheirVectorOrTheCheck(void)
{
  BoxSystem    system;
  MatNullSpace space;

  PetscFunctionBeginUser;
  PetscCall(TestCreateBox(PETSC_COMM_WORLD, "-grid 50,50 -bc NN -shift 1e-3 -plain", &system));
  PetscCall(SetkaVecSetRandom(system.x, 1));
  PetscCall(VecShift(system.x, 2));
  PetscCall(MatDiagonalScale(system.A, system.x, system.x));
  PetscCall(ExpectSolved(system.A, KSPCG, 200, "no vector", "checked"));
  PetscCall(VecReciprocal(system.x));
  PetscCall(VecNormalize(system.x, NULL));
  PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_FALSE, 1, &system.x, &space));
  PetscCall(MatSetNearNullSpace(system.A, space));
  PetscCall(ExpectSolved(system.A, KSPCG, 14, "its vector", "level 2"));
  PetscCall(MatNullSpaceDestroy(&space));
  PetscCall(BoxSystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each of the paths becomes one coarse node, whose diagonal entry is rounding error. */
static PetscErrorCode FloatingPartsAreLeftAlone(void)
{
  enum { PARTS = 400, LENGTH = 7, ROWS = PARTS * LENGTH };
  Mat       A;
  KSP       ksp;
  PC        pc;
  Vec       x, b, r;
  PetscInt  first, last;
  PetscReal left, given;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, ROWS, ROWS, 3, NULL, 2, NULL, &A));
  PetscCall(MatGetOwnershipRange(A, &first, &last));
  for (PetscInt i = first; i < last; i++) {
    const PetscScalar w = 2 + SetkaRandom((uint64_t)i), link[4] = {w, -w, -w, w};
    const PetscInt    ends[2] = {i, i + 1};

    if (ends[1] % LENGTH) PetscCall(MatSetValues(A, 2, ends, 2, ends, link, ADD_VALUES));
  }
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatCreateVecs(A, &x, &b));
  PetscCall(VecDuplicate(b, &r));
  PetscCall(SetkaVecSetRandom(x, 2));
  PetscCall(MatMult(A, x, b));
  PetscCall(CreateKSP(A, KSPCG, &ksp, &pc));
  PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(MatResidual(A, b, x, r));
  PetscCall(VecNorm(r, NORM_2, &left));
  PetscCall(VecNorm(b, NORM_2, &given));
  EXPECT(left < 1e-7 * given, "Residual %g", (double)(left / given));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&r));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PublicMatricesAreSolved(void)
{
  PetscFunctionBeginUser;
  FOR_EACH (name, "gr_30_30.mtx", "nos7.mtx", "airfoil.mtx", "1138_bus.mtx", "bar.mtx", "lund_a.mtx", "sherman1.mtx",
            "orsreg_1.mtx", "sherman5.mtx", "recirc_flow.mtx", "hpddm_mini.mtx", "watt_1.mtx", "bcsstk09.mtx",
            "beam_tet.mtx", "dg_diffusion.mtx", "ani4.mtx") {
    Mat A;

    PetscCall(TestLoadMatrix(*name, 1, &A));
    if (A) PetscCall(ExpectSolved(A, KSPGMRES, 60, *name, "level 0"));
    PetscCall(MatDestroy(&A));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const TestCase cases[] = {CASE(ScalarProblemsTakeFewIterations, "1 3"),
                                 CASE(CycleIsSymmetricAndDefinite, "1 2"),
                                 CASE(ConditionNumberStaysLevel, "1"),
                                 CASE(NewValuesRebuildWhatHasGoneBad, "1 3"),
                                 CASE(AnyNumberingServes, "1 3"),
                                 CASE(ScaledUnknownsNeedTheirVectorOrTheCheck, "1 3"),
                                 CASE(FloatingPartsAreLeftAlone, "1 3"),
                                 CASE(PublicMatricesAreSolved, "1")};

TEST_MAIN(cases)
