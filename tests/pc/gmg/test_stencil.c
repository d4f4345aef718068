/* gmg on stencil levels as an operator: what it is, and what it must not depend on. */
#include "support/dense.h"
#include "support/boxes.h"
#include "support/preconditioner.h"

typedef struct {
  BoxSystem system;
  PC        pc;
} Setting;

static PetscErrorCode Open(MPI_Comm comm, const char problem[], const char options[], Setting *s)
{
  Box box;

  PetscFunctionBeginUser;
  PetscCall(BoxFromString(problem, &box));
  PetscCall(BoxSystemCreate(comm, &box, &s->system));
  PetscCall(TestOptions("-pc_type gmg -pc_gmg_precision auto -pc_gmg_kernels auto %s", options));
  PetscCall(PCCreate(comm, &s->pc));
  if (s->system.da) PetscCall(PCSetDM(s->pc, s->system.da));
  PetscCall(PCSetOperators(s->pc, s->system.A, s->system.A));
  PetscCall(PCSetFromOptions(s->pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Close(Setting *s)
{
  PetscFunctionBeginUser;
  PetscCall(PCDestroy(&s->pc));
  PetscCall(BoxSystemDestroy(&s->system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* (B b, b) and |B b|, which do not depend on the order of the rows. */
static PetscErrorCode Measure(const Setting *s, PetscReal figures[2])
{
  PetscFunctionBeginUser;
  PetscCall(PCApply(s->pc, s->system.b, s->system.x));
  PetscCall(VecDotRealPart(s->system.x, s->system.b, &figures[0]));
  PetscCall(VecNorm(s->system.x, NORM_2, &figures[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectAlike(const char problem[], const Setting *a, const Setting *b, PetscReal tolerance)
{
  PetscReal first[2], second[2];

  PetscFunctionBeginUser;
  PetscCall(Measure(a, first));
  PetscCall(Measure(b, second));
  for (int f = 0; f < 2; f++)
    EXPECT(PetscAbsReal(first[f] - second[f]) <= tolerance * PetscAbsReal(second[f]), "%s: %.15g and %.15g", problem,
           (double)first[f], (double)second[f]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TheCycleIsSymmetricAndContracts(void)
{
  NEEDS_BOXES();
  PetscFunctionBeginUser;
  FOR_EACH (problem, "-grid 19,17 -problem jump", "-grid 7,6,9 -problem rough -bc PDN",
            "-grid 35,30 -problem stretch -scheme elements", "-grid 15,13 -problem mask -scale -1e25") {
    Setting      s;
    TestSpectrum spectrum;
    PetscReal    asymmetry;

    PetscCall(Open(PETSC_COMM_WORLD, *problem, "-pc_gmg_precision double", &s));
    PetscCall(TestDenseSpectrum(s.pc, 0, &spectrum));
    EXPECT(spectrum.asymmetry < 1e-13 && spectrum.min > 0.2 && spectrum.max < 1 + 1e-10,
           "%s: asymmetry %g, eigenvalues from %g to %.12g", *problem, (double)spectrum.asymmetry, (double)spectrum.min,
           (double)spectrum.max);
    PetscCall(PCGMGSetPrecision(s.pc, PC_GMG_PRECISION_AUTO));
    PetscCall(TestDenseAsymmetry(s.pc, &asymmetry));
    EXPECT(asymmetry < 1e-13, "%s: asymmetry %g with rounded coefficients", *problem, (double)asymmetry);
    PetscCall(PCGMGSetPrecision(s.pc, PC_GMG_PRECISION_SINGLE));
    PetscCall(TestDenseAsymmetry(s.pc, &asymmetry));
    EXPECT(asymmetry > 0 && asymmetry < 1e-5, "%s: asymmetry %g in single precision", *problem, (double)asymmetry);
    PetscCall(Close(&s));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TheCycleDoesNotDependOnTheRanks(void)
{
  NEEDS_BOXES();
  PetscFunctionBeginUser;
  FOR_EACH (problem, "-grid 3001 -problem smooth -plain", "-grid 131,97 -problem rough -bc PD",
            "-grid 90,150 -problem stretch -empty_rank", "-grid 251,3 -bc DN -plain",
            "-grid 70,83 -problem convect -dirichlet rows -plain", "-grid 21,34,19 -problem aniso -bc DPP",
            "-grid 18,17,90 -problem mask -scheme elements -plain",
            "-grid 26,25,9 -problem jump -dirichlet rows -plain", "-grid 5,5 -problem smooth") {
    Setting spread, alone;

    PetscCall(Open(PETSC_COMM_WORLD, *problem, "-pc_gmg_precision double", &spread));
    PetscCall(Open(PETSC_COMM_SELF, *problem, "-pc_gmg_precision double", &alone));
    PetscCall(ExpectAlike(*problem, &spread, &alone, 1e-11));
    PetscCall(Close(&spread));
    PetscCall(Close(&alone));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In each case the portable kernels in double precision are the reference. */
static PetscErrorCode AllKernelsGiveTheSameCycle(void)
{
  NEEDS_BOXES();
  PetscFunctionBeginUser;
  FOR_EACH (problem, "-grid 47 -problem smooth", "-grid 33,31 -problem smooth -bc PD", "-grid 64,50 -problem stretch",
            "-grid 15,40 -problem smooth -per_volume -bc ND", "-grid 17,9,11 -problem smooth -scheme elements",
            "-grid 3,16,15 -bc NDD")
    for (int isa = SETKA_ISA_PORTABLE; isa <= (int)setka_isa_best(); isa++)
      for (int single = 0; single < 2; single++) {
        Setting variant, plain;
        char    options[64];

        PetscCall(PetscSNPrintf(options, sizeof options, "-pc_gmg_kernels %s -pc_gmg_precision %s",
                                setka_isa_name((setka_isa)isa), single ? "single" : "double"));
        PetscCall(Open(PETSC_COMM_WORLD, *problem, options, &variant));
        PetscCall(Open(PETSC_COMM_WORLD, *problem, "-pc_gmg_kernels portable -pc_gmg_precision double", &plain));
        PetscCall(ExpectAlike(*problem, &variant, &plain, single ? 1e-4 : 1e-12));
        PetscCall(Close(&variant));
        PetscCall(Close(&plain));
      }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* (B b, B b) = (b, B B b), to single precision. */
static PetscErrorCode ExpectSymmetric(const char problem[], const Setting *s)
{
  PetscReal figures[2], other;
  Vec       twice;

  PetscFunctionBeginUser;
  PetscCall(Measure(s, figures));
  PetscCall(VecDuplicate(s->system.x, &twice));
  PetscCall(PCApply(s->pc, s->system.x, twice));
  PetscCall(VecDotRealPart(twice, s->system.b, &other));
  EXPECT(PetscAbsReal(other / (figures[1] * figures[1]) - 1) < 1e-5, "%s: %.9g and %.9g", problem, (double)other,
         (double)(figures[1] * figures[1]));
  PetscCall(VecDestroy(&twice));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FinestLevelHas(const Setting *s, const char words[], PetscBool *has)
{
  char view[8192];

  PetscFunctionBeginUser;
  PetscCall(TestViewPC(s->pc, view, sizeof view));
  *strstr(view, "level 1") = 0;
  *has                     = (PetscBool)(strstr(view, words) != NULL);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The reference is double precision, on one rank. */
static PetscErrorCode HalfWeightsHardlyChangeTheCycle(void)
{
  NEEDS_BOXES();
  PetscFunctionBeginUser;
  FOR_EACH (problem, "-grid 330,301 -problem rough -scale -1e-25", "-grid 50,45,47 -problem rough -bc PDN -plain",
            "-grid 33,30,37 -problem smooth -scheme elements -shift 10")
    for (int isa = SETKA_ISA_PORTABLE; isa <= (int)setka_isa_best(); isa++) {
      Setting   half, plain;
      PetscBool used;
      char      options[64];

      PetscCall(PetscSNPrintf(options, sizeof options, "-pc_gmg_kernels %s -pc_gmg_precision single",
                              setka_isa_name((setka_isa)isa)));
      PetscCall(Open(PETSC_COMM_WORLD, *problem, options, &half));
      PetscCall(Open(PETSC_COMM_SELF, *problem, "-pc_gmg_precision double", &plain));
      PetscCall(FinestLevelHas(&half, "half precision", &used));
      EXPECT((bool)used == setka_isa_has_half((setka_isa)isa), "%s: half precision are %s", *problem,
             used ? "used" : "not used");
      PetscCall(FinestLevelHas(&plain, "half precision", &used));
      EXPECT(!used, "%s has half precision in double precision", *problem);
      PetscCall(ExpectAlike(*problem, &half, &plain, 1e-3));
      PetscCall(ExpectSymmetric(*problem, &half));
      PetscCall(Close(&half));
      PetscCall(Close(&plain));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Weights that cancel, a range that 16 bits cannot hold, and convection; then the first two with constant stencil. */
static PetscErrorCode SomeWeightsAreNeverHalf(void)
{
  NEEDS_BOXES();
  PetscFunctionBeginUser;
  FOR_EACH (problem, "-grid 330,301 -problem smooth -bc DN -scheme elements -widths 1,100",
            "-grid 330,301 -problem rough -widths 1,1e4", "-grid 330,301 -problem convect",
            "-grid 330,301 -problem smooth -scheme elements -widths 1,100",
            "-grid 330,301 -problem smooth -widths 1,1e5") {
    Setting   single, plain;
    PetscBool used;

    PetscCall(Open(PETSC_COMM_WORLD, *problem, "-pc_gmg_precision single", &single));
    PetscCall(Open(PETSC_COMM_WORLD, *problem, "-pc_gmg_precision double", &plain));
    PetscCall(FinestLevelHas(&single, "half precision", &used));
    EXPECT(!used, "%s has half precision", *problem);
    PetscCall(ExpectAlike(*problem, &single, &plain, 1e-2));
    PetscCall(Close(&single));
    PetscCall(Close(&plain));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The second has lines in y and the third in x; the next have constant stencil and 16-bit ones. */
static PetscErrorCode RoundedCoefficientsLeaveTheCycleLinear(void)
{
  NEEDS_BOXES();
  PetscFunctionBeginUser;
  FOR_EACH (problem, "-grid 131,97 -problem convect", "-grid 70,61 -problem stretch -per_volume",
            "-grid 78,70 -problem stretch -per_volume -bc DP", "-grid 19,18,17 -problem convect -bc DPN -plain",
            "-grid 131,90 -bc DN", "-grid 330,301 -problem rough", "-grid 400,60 -problem bubble") {
    Setting   rounded, plain;
    PetscReal once[2], thrice[2];

    PetscCall(Open(PETSC_COMM_WORLD, *problem, "", &rounded));
    PetscCall(Open(PETSC_COMM_SELF, *problem, "-pc_gmg_precision double", &plain));
    PetscCall(ExpectAlike(*problem, &rounded, &plain, strstr(*problem, "rough") ? 1e-3 : 1e-4));
    PetscCall(TestExpectView(rounded.pc, "coefficients rounded to single precision"));
    PetscCall(Measure(&rounded, once));
    PetscCall(VecScale(rounded.system.b, 3));
    PetscCall(Measure(&rounded, thrice));
    EXPECT_CLOSE(thrice[1] / once[1], 3, 1e-12);
    PetscCall(Close(&rounded));
    PetscCall(Close(&plain));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Elements give a Neumann side half the weights, and a smooth coefficient must be well resolved. */
static PetscErrorCode ConstantWeightsAreFoundWhereTheyHold(void)
{
  const struct {
    const char *problem;
    bool        in_single, in_double;
  } table[] = {{"-grid 131,90", true, true},
               {"-grid 40,21,19 -problem aniso -bc PDN -scheme cells -shift 3", true, true},
               {"-grid 150,141 -problem mask -solid -scale -1e20 -shift 1 -plain", true, true},
               {"-grid 22,22,22 -scheme elements -dirichlet rows", true, true},
               {"-grid 201,180 -problem smooth -widths 1,30", true, false},
               {"-grid 200,190 -problem smooth -bc ND -scheme cells", true, false},
               {"-grid 161,171 -problem smooth -scheme elements", true, false},
               {"-grid 131,90 -bc ND -scheme elements", false, false},
               {"-grid 131,90 -problem bubble", false, false},
               {"-grid 131,90 -problem stretch", false, false},
               {"-grid 20,20,20 -problem smooth", false, false}};

  NEEDS_BOXES();
  PetscFunctionBeginUser;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(table); i++)
    for (int single = 0; single < 2; single++) {
      const char *const problem = table[i].problem, *const precision = single ? "-pc_gmg_precision single"
                                                                              : "-pc_gmg_precision double";
      Setting   spread, alone;
      PetscBool constant;
      KSP       ksp;
      BoxResult result;

      PetscCall(Open(PETSC_COMM_WORLD, problem, precision, &spread));
      PetscCall(Open(PETSC_COMM_SELF, problem, precision, &alone));
      PetscCall(ExpectAlike(problem, &spread, &alone, single ? 1e-4 : 1e-11));
      PetscCall(FinestLevelHas(&spread, "constant stencil", &constant));
      EXPECT((bool)constant == (single ? table[i].in_single : table[i].in_double), "%s %s: the weights are %s", problem,
             precision, constant ? "constant" : "not constant");
      if (BoxIsSymmetric(&spread.system.box)) PetscCall(ExpectSymmetric(problem, &spread));
      PetscCall(TestOptions("-ksp_type stencilcg"));
      PetscCall(BoxCreateKSP(&spread.system, &ksp));
      PetscCall(BoxSolve(&spread.system, ksp, &result));
      EXPECT(result.iterations <= (constant ? 6 : 8) && result.residual < 2e-8,
             "%s: %" PetscInt_FMT " iterations, residual %g", problem, result.iterations, (double)result.residual);
      PetscCall(KSPDestroy(&ksp));
      PetscCall(Close(&spread));
      PetscCall(Close(&alone));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each way then reads another number of ghost layers. */
static PetscErrorCode ConstantLevelsTakeUnequalSweeps(void)
{
  const char *const problem = "-grid 201,180 -problem smooth -plain";

  NEEDS_BOXES();
  PetscFunctionBeginUser;
  FOR_EACH (options, "-pc_gmg_precision single -pc_gmg_sweeps 1,6", "-pc_gmg_precision single -pc_gmg_sweeps 4,13") {
    Setting spread, alone;

    PetscCall(Open(PETSC_COMM_WORLD, problem, *options, &spread));
    PetscCall(Open(PETSC_COMM_SELF, problem, *options, &alone));
    PetscCall(ExpectAlike(*options, &spread, &alone, 1e-10));
    PetscCall(TestExpectView(spread.pc, "constant stencil"));
    PetscCall(Close(&spread));
    PetscCall(Close(&alone));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Quadrants(const Box *box PETSC_UNUSED, const BoxPoint *p, PetscInt d)
{
  return d == ((p->x[0] < 0.5) != (p->x[1] < 0.5)) ? 100 : 1;
}

/* A line that is cut open starts from zeros, which must be as wide as the vectors although the weights are floats. */
static PetscErrorCode LinesRoundARingMapZeroToZero(void)
{
  Setting   s;
  PetscReal norm;

  NEEDS_BOXES();
  PetscFunctionBeginUser;
  PetscCall(
      Open(PETSC_COMM_WORLD, "-grid 96,96 -problem convect -bc NP -shift 1e4 -per_volume", "-pc_gmg_check false", &s));
  s.system.box.coefficient = Quadrants;
  PetscCall(BoxSystemAssemble(&s.system));
  PetscCall(VecZeroEntries(s.system.b));
  PetscCall(PCApply(s.pc, s.system.b, s.system.x));
  PetscCall(TestExpectView(s.pc, "of lines in x y"));
  PetscCall(TestExpectView(s.pc, "rounded to single precision"));
  PetscCall(VecNorm(s.system.x, NORM_INFINITY, &norm));
  EXPECT(norm == 0, "Zero is mapped to %g", (double)norm);
  PetscCall(Close(&s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Floats keep the sums of the rows, but not those of the columns. */
static PetscErrorCode NearlyConservedMassGetsExactCoefficients(void)
{
  NEEDS_BOXES();
  PetscFunctionBeginUser;
  FOR_EACH (problem, "-grid 100 -problem convect -bc N -shift 1e-8 -plain",
            "-grid 5,6 -problem stretch -per_volume -bc NN -shift 1e-6 -plain") {
    Setting s[2];

    for (int exact = 0; exact < 2; exact++) {
      PetscCall(Open(PETSC_COMM_WORLD, *problem, exact ? "-pc_gmg_precision double" : "", &s[exact]));
      PetscCall(MatTranspose(s[exact].system.A, MAT_INPLACE_MATRIX, &s[exact].system.A));
    }
    PetscCall(ExpectAlike(*problem, &s[0], &s[1], 1e-6));
    for (int exact = 0; exact < 2; exact++) PetscCall(Close(&s[exact]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A Neumann side written as u_0 - u_1 = 0, with another scale and sign than the rows inside. */
static PetscErrorCode WriteOneSidedRows(const BoxSystem *system, PetscScalar scale)
{
  const PetscInt nx = system->box.n[0], ny = system->box.n[1];
  PetscInt       first, last;

  PetscFunctionBeginUser;
  PetscCall(MatGetOwnershipRange(system->A, &first, &last));
  for (PetscInt row = first; row < last; row++)
    if (row % nx == 0 && row >= nx && row < nx * (ny - 1))
      PetscCall(MatSetValues(system->A, 1, &row, 4, (PetscInt[]){row - nx, row, row + 1, row + nx},
                             (PetscScalar[]){0, scale, -scale, 0}, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(system->A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(system->A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TheTransposeIsExact(void)
{
  NEEDS_BOXES();
  PetscFunctionBeginUser;
  FOR_EACH (problem, "-grid 61,70 -problem convect -dirichlet rows", "-grid 14,13,15 -problem convect -bc DPN -plain",
            "-grid 60,50 -problem stretch -per_volume", "-grid 40,37 -problem jump -dirichlet rows -plain")
    FOR_EACH (options, "-pc_gmg_sweeps -1", "-pc_gmg_sweeps 0,7 -pc_gmg_cycle_type w") {
      Setting s;

      PetscCall(Open(PETSC_COMM_WORLD, *problem, *options, &s));
      PetscCall(TestExpectTranspose(s.pc, *problem));
      PetscCall(Close(&s));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BoundaryRowsMayHaveAnyScaleAndSign(void)
{
  const PetscReal scales[] = {1, -1, 1e3, -1e-3};

  NEEDS_BOXES();
  PetscFunctionBeginUser;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(scales); i++) {
    Setting   s;
    KSP       ksp;
    BoxResult result;

    PetscCall(Open(PETSC_COMM_WORLD, "-grid 80,71 -bc ND -dirichlet rows -plain", "", &s));
    PetscCall(WriteOneSidedRows(&s.system, scales[i]));
    PetscCall(BoxCreateKSP(&s.system, &ksp));
    PetscCall(BoxSolve(&s.system, ksp, &result));
    EXPECT(result.iterations <= 8 && result.residual < 2e-8, "Scale %g: %" PetscInt_FMT " iterations, residual %g",
           (double)scales[i], result.iterations, (double)result.residual);
    PetscCall(TestExpectTranspose(s.pc, "one-sided rows"));
    PetscCall(KSPDestroy(&ksp));
    PetscCall(Close(&s));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With a cycle in single precision, those that rely on a linear B would stop at a true residual of 1e-4 or so. */
static PetscErrorCode NoKrylovMethodConvergesFalsely(void)
{
  NEEDS_BOXES();
  PetscFunctionBeginUser;
  FOR_EACH (type, "cg", "fcg", "fgmres", "gcr", "fbcgs", "richardson", "gmres", "bcgs", "cgs", "pipecg") {
    Box       box;
    BoxResult result;

    PetscCall(TestOptions("-pc_type gmg -ksp_type %s -ksp_rtol 1e-10", *type));
    PetscCall(BoxFromString("-grid 200,180 -problem smooth", &box));
    PetscCall(BoxSolveOnce(PETSC_COMM_WORLD, &box, &result));
    EXPECT(result.reason > 0 && result.iterations <= 12 && result.residual < 2e-10,
           "%s: %s after %" PetscInt_FMT " iterations, residual %g", *type, KSPConvergedReasons[result.reason],
           result.iterations, (double)result.residual);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each change needs another form of storage or other levels. */
static PetscErrorCode NewValuesGiveTheCycleOfAFreshSetUp(void)
{
  const char *const grid = "-grid 60,53 -dirichlet rows";
  Setting           used, fresh;

  NEEDS_BOXES();
  PetscFunctionBeginUser;
  PetscCall(Open(PETSC_COMM_WORLD, grid, "", &used));
  FOR_EACH (change, "", "-problem convect", "-problem mask", "-problem aniso -scale -1e28",
            "-problem stretch -scale 1e-30", "-problem jump") {
    char problem[128];

    PetscCall(PetscSNPrintf(problem, sizeof problem, "%s %s", grid, *change));
    PetscCall(Open(PETSC_COMM_WORLD, problem, "", &fresh));
    PetscCall(MatCopy(fresh.system.A, used.system.A, DIFFERENT_NONZERO_PATTERN));
    PetscCall(VecCopy(fresh.system.b, used.system.b));
    PetscCall(ExpectAlike(problem, &used, &fresh, 1e-12));
    PetscCall(Close(&fresh));
  }
  PetscCall(Close(&used));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectRefused(PetscScalar diagonal, PetscScalar next, const char words[])
{
  Setting s;

  PetscFunctionBeginUser;
  PetscCall(Open(PETSC_COMM_WORLD, "-grid 20,20 -plain", "-pc_gmg_check false", &s));
  PetscCall(MatSetValues(s.system.A, 1, (PetscInt[]){350}, 2, (PetscInt[]){350, 351}, (PetscScalar[]){diagonal, next},
                         INSERT_VALUES));
  PetscCall(MatAssemblyBegin(s.system.A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(s.system.A, MAT_FINAL_ASSEMBLY));
  EXPECT_ERROR(PCSetUp(s.pc), words);
  PetscCall(Close(&s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BadRowsAreNamed(void)
{
  NEEDS_BOXES();
  PetscFunctionBeginUser;
  PetscCall(ExpectRefused(0, -1, "needs a nonzero diagonal, but that of row 350"));
  PetscCall(ExpectRefused(-1, -1, "needs a definite matrix, but the diagonal entry of row 350"));
  PetscCall(ExpectRefused(1.5e308, 1.5e308, "add up to an Inf"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KernelsThatTheProcessorLacksAreRefused(void)
{
  Setting s;

  NEEDS_BOXES();
  if (setka_isa_supported(SETKA_ISA_AVX512)) return TestSkip("this processor runs all kernels"), PETSC_SUCCESS;
  PetscFunctionBeginUser;
  FOR_EACH (options, "-pc_gmg_kernels avx512", "-pc_gmg_kernels avx512 -pc_gmg_smoother gs") {
    PetscCall(Open(PETSC_COMM_WORLD, "-grid 20,20", *options, &s));
    EXPECT_ERROR(PCSetUp(s.pc), "This processor cannot run -pc_gmg_kernels avx512");
    PetscCall(Close(&s));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TheViewSaysWhatWasChosenAndWhy(void)
{
  const char *const says[][2] = {{"-grid 40,30 -plain", "recognised from the matrix"},
                                 {"-grid 40,30", "in single precision"},
                                 {"-grid 40,30 -dirichlet penalty", "in double precision"},
                                 {"-grid 40,30 -problem aniso", "coarsened in y (the rest couples weakly)"},
                                 {"-grid 80,70 -problem stretch", "of lines in y (the anisotropy varies)"},
                                 {"-grid 80,70 -problem convect", "cycle index 2"},
                                 {"-grid 450,450 -problem convect", "Chebyshev sweeps"},
                                 {"-grid 80,70 -problem convect", "Jacobi sweeps"},
                                 {"-grid 5,5", "level 0: 25 unknowns, solved"}};

  NEEDS_BOXES();
  PetscFunctionBeginUser;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(says); i++) {
    Setting s;

    PetscCall(Open(PETSC_COMM_WORLD, says[i][0], "", &s));
    PetscCall(PCSetUp(s.pc));
    PetscCall(TestExpectView(s.pc, says[i][1]));
    PetscCall(Close(&s));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const TestCase cases[] = {
    CASE(TheViewSaysWhatWasChosenAndWhy, "1 3"),
    CASE(TheCycleIsSymmetricAndContracts, "1"),
    CASE(TheCycleDoesNotDependOnTheRanks, "3 8"),
    CASE(AllKernelsGiveTheSameCycle, "1"),
    CASE(HalfWeightsHardlyChangeTheCycle, "1 3"),
    CASE(SomeWeightsAreNeverHalf, "1 3"),
    CASE(ConstantWeightsAreFoundWhereTheyHold, "1 4"),
    CASE(RoundedCoefficientsLeaveTheCycleLinear, "1 4"),
    CASE(ConstantLevelsTakeUnequalSweeps, "3"),
    CASE(LinesRoundARingMapZeroToZero, "1"),
    CASE(NearlyConservedMassGetsExactCoefficients, "1 3"),
    CASE(TheTransposeIsExact, "1 3"),
    CASE(BoundaryRowsMayHaveAnyScaleAndSign, "1 3"),
    CASE(NoKrylovMethodConvergesFalsely, "1"),
    CASE(NewValuesGiveTheCycleOfAFreshSetUp, "1 3"),
    CASE(BadRowsAreNamed, "1 3"),
    CASE(KernelsThatTheProcessorLacksAreRefused, "1"),
};
TEST_MAIN(cases)
