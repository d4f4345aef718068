/* Each row provokes a message, and then takes each way out that the message names. That must solve the system. */
#include "advice/patient.h"
#include "problems/residual.h"

typedef struct {
  const char *words;   /* of the message; they are also the options to add, unless one of the following is given */
  const char *add;     /* options */
  const char *without; /* one option */
  Change     *change;
} Way;

typedef struct {
  const char *options, *words;
  Way         ways[4];
} Advice;

/* clang-format off */
#define ADD(options)           {.words = (options)}
#define MEANS(text, options)   {.words = (text), .add = (options)}
#define DROP(text, option)     {.words = (text), .without = (option)}
#define CHANGE(text, function) {.words = (text), .change = (function)}
#define DIRECTLY               ADD("-ksp_type preonly -pc_type lu")
#define FIELDSPLIT             MEANS("-ksp_type fgmres -pc_type fieldsplit -pc_fieldsplit_type schur, with -pc_fieldsplit_detect_saddle_point", \
                                     "-ksp_type fgmres -pc_type fieldsplit -pc_fieldsplit_type schur -pc_fieldsplit_detect_saddle_point")

static const Advice any_type[] = {
  {"-pc_type gmg -tall", "needs a square matrix", {ADD("-ksp_type lsqr -pc_type none")}},
  {"-pc_type amg -unassembled", "needs an assembled matrix", {CHANGE("MatAssemblyEnd()", EndAssembly)}},
  {"-pc_type gmg -shell", "needs the entries", {CHANGE("as the second matrix", PassAssembledMatrix)}},
};

static const Advice multigrid[] = {
  {"-pc_type gmg -empty_row", "needs a nonzero diagonal", {CHANGE("Put 1 on the diagonal", PutOneOnTheDiagonal)}},
  {"-pc_type amg -empty_row", "divides by the diagonal", {CHANGE("put 1 on its diagonal", PutOneOnTheDiagonal)}},
  {"-pc_type bpx -stokes", "divides by the diagonal", {ADD("-ksp_type bpcg")}},
  {"-pc_type gmg -pc_gmg_smoother jacobi -stokes", "divides by the diagonal", {ADD("-ksp_type bpcg")}},
  {"-pc_type amg -huge", "add up to", {CHANGE("Scale the", ScaleMatrix)}},
  {"-pc_type gmg -pc_gmg_grid 17,17 -dirichlet eliminated", "The given grid has", {MEANS("the size of the interior grid", "-pc_gmg_grid 15,15")}},
  {"-pc_type gmg -grid 15,12 -pc_gmg_grid 12,15", "not neighbours on the given grid", {MEANS("numbered fastest first", "-pc_gmg_grid 15,12"), DROP("give no grid", "-pc_gmg_grid")}},
  {"-pc_type gmg -pc_gmg_smoother sgs -pc_gmg_interpolation operator", "belongs to stencil levels", {DROP("Leave it out", "-pc_gmg_interpolation"), MEANS("p1", "-pc_gmg_interpolation p1"), MEANS("q1", "-pc_gmg_interpolation q1")}},
  {"-pc_type gmg -pc_gmg_operators rediscretised", "Rediscretised levels need", {MEANS("Galerkin levels", "-pc_gmg_operators galerkin")}},
  {"-pc_type hb -shuffle", "found no grid and no hierarchy", {ADD("-pc_type amg"), CHANGE("SetkaPCSetProlongations()", SetProlongations)}},
  {"-pc_type gmg -pc_gmg_interpolation q1 -shuffle", "found no grid and no hierarchy", {ADD("-pc_type amg")}},
  {"-pc_type hb -shuffle -averages", "The hierarchy is not nested", {ADD("-pc_type bpx"), MEANS("gmg", "-pc_type gmg")}},
  {"-pc_type hb -plex lshape -dm_refine 1", "the DM has one mesh only", {ADD("-pc_type amg"), {"-dm_refine_hierarchy N", "-dm_refine_hierarchy 1", "-dm_refine", NULL}}},
  {"-ksp_type stencilcg -pc_type jacobi", "stencilcg is fused", {ADD("-pc_type gmg"), ADD("-ksp_type cg")}},
  {"-ksp_type stencilcg -pc_type gmg -ksp_norm_type natural -problem convect", "no natural norm", {ADD("-ksp_norm_type unpreconditioned")}},
};

static const Advice small_types[] = {
  {"-pc_type kuznetsov -bc PD", "this one is periodic", {ADD("-pc_type gmg")}},
  {"-pc_type kuznetsov -scheme elements", "couples diagonal neighbours", {ADD("-pc_type gmg")}},
  {"-pc_type kuznetsov -problem convect", "needs a matrix that is symmetric", {ADD("-pc_type gmg")}},
  {"-pc_type kuznetsov -shift -30", "diagonally dominant M-matrix", {ADD("-pc_type gmg")}},
  {"-ksp_type cg -pc_type kuznetsov -shift -300 -negate_diagonal 40", "needs a definite matrix", {DIRECTLY}},
  {"-pc_type kuznetsov -shuffle", "neither a box grid nor", {ADD("-pc_type amg")}},
  {"-pc_type kuznetsov -plex square -dm_refine_hierarchy 2", "needs acute triangles", {ADD("-pc_type gmg")}},
  {"-pc_type kuznetsov -plex cube -dm_refine_hierarchy 1", "kuznetsov needs", {ADD("-pc_type gmg")}},
  {"-pc_type kuznetsov -plex equilateral -dm_refine_hierarchy 1 -negate_diagonal 3", "needs a definite matrix", {DIRECTLY}},
  {"-pc_type kuznetsov -averages", "neither a vertex nor the midpoint", {ADD("-pc_type gmg")}},
  {"-pc_type kuznetsov -averages -skew 40", "needs a symmetric matrix on triangles", {ADD("-pc_type gmg")}},
  {"-pc_type lr -shuffle", "needs a matrix on a 2D box grid", {ADD("-pc_type amg")}},
  {"-pc_type lr -grid 6,6,6", "but this grid is", {ADD("-pc_type gmg")}},
  {"-pc_type lr -empty_row", "needs a nonzero diagonal", {CHANGE("a 1 on the diagonal", PutOneOnTheDiagonal)}},
  {"-pc_type lr -shift -300", "far from an M-matrix", {ADD("-pc_type gmg")}},
  {"-pc_type lr -pc_lr_theta 1 -shift -19 -grid 60,60", "pivot of the wrong sign", {MEANS("Lower -pc_lr_theta", "-pc_lr_theta 0.5"), DROP("leave it out", "-pc_lr_theta")}},
  {"-pc_type lr -pc_lr_theta 2", "must lie between", {DROP("Leave it out", "-pc_lr_theta")}},
  {"-pc_type atm -pc_atm_omega -2", "must be positive", {DROP("Leave it out", "-pc_atm_omega")}},
  {"-pc_type atm -stokes", "needs a nonzero diagonal", {ADD("-ksp_type bpcg")}},
};

static const Advice spectrum[] = {
#if !defined(SETKA_HAVE_SLEPC)
  {"-ksp_type spectrum -pc_type gmg", "needs SLEPc", {ADD("-ksp_type cg -ksp_view_singularvalues")}},
#else
  {"-ksp_type spectrum -pc_type none -tall", "needs a square matrix", {ADD("-ksp_type lsqr -pc_type none")}},
  {"-ksp_type spectrum -pc_type kuznetsov -pc_kuznetsov_chebyshev_interval 2,8", "violates the bound", {ADD("-ksp_spectrum_error_if_violated 0")}},
  {"-ksp_type spectrum -pc_type jacobi -ksp_spectrum_max_it 5 -ksp_spectrum_max_cond 500", "known too roughly", {MEANS("Raise -ksp_spectrum_max_it", "-ksp_spectrum_max_it 1000")}},
  {"-ksp_type spectrum -pc_type gmg -grid 72,72 -ksp_spectrum_csv /dev/null", "computes all eigenvalues", {MEANS("a smaller problem", "-grid 9,9"), {"-ksp_spectrum_svg", "-ksp_spectrum_svg /dev/null", "-ksp_spectrum_csv", NULL}}},
#endif
};

static const Advice saddle[] = {
  {"-ksp_type bpcg", "needs a saddle point", {ADD("-ksp_type cg")}},
  {"-ksp_type bpcg -stokes -0.1 -named", "C has a negative diagonal", {ADD("-ksp_type minres -pc_type jacobi -pc_jacobi_abs")}},
  {"-ksp_type bpcg -stokes -skew 3", "needs a symmetric block A", {FIELDSPLIT}},
  {"-ksp_type uzawa -stokes -named -negate_diagonal 3", "A is not definite", {FIELDSPLIT}},
};

static const Advice decomposition[] = {
  {"-pc_type neumann_neumann -problem convect", "needs a symmetric matrix", {ADD("-pc_type schwarz")}},
  {"-pc_type neumann_neumann -negate_diagonal 40", "needs a definite matrix", {ADD("-pc_type schwarz")}},
  {"-pc_type neumann_neumann -stokes", "needs a definite matrix", {ADD("-ksp_type bpcg")}},
  {"-pc_type neumann_neumann -empty_row", "found only zeros", {CHANGE("Put 1 on the diagonal", PutOneOnTheDiagonal)}},
  {"-pc_type schwarz -pc_schwarz_boxes 2,2 -shuffle", "Boxes need a grid", {DROP("Leave out", "-pc_schwarz_boxes")}},
  {"-pc_type schwarz -pc_schwarz_boxes 20,2", "More boxes were asked for", {MEANS("Ask for fewer", "-pc_schwarz_boxes 4,2")}},
  {"-pc_type schwarz -pc_schwarz_one_shot 1e-8", "strictly diagonally dominant", {DROP("inside a Krylov method", "-pc_schwarz_one_shot")}},
  {"-pc_type schwarz -pc_schwarz_one_shot 1e-8 -shift 1e4 -sub_pc_type jacobi", "can vouch for its tolerance only", {DROP("Drop the -sub_ options", "-sub_pc_type")}},
  {"-ksp_type bicg -pc_type neumann_dirichlet -pc_neumann_dirichlet_boxes 2,2 -pc_neumann_dirichlet_symmetric false", "applies its transpose only", {ADD("-pc_neumann_dirichlet_symmetric true")}},
};
/* clang-format on */

static PetscErrorCode Record(MPI_Comm comm PETSC_UNUSED, int line PETSC_UNUSED, const char *function PETSC_UNUSED,
                             const char *file PETSC_UNUSED, PetscErrorCode code, PetscErrorType type, const char *text,
                             void *message)
{
  if (type == PETSC_ERROR_INITIAL) (void)snprintf(message, PETSC_MAX_PATH_LEN, "%s", text);
  return code;
}

static PetscErrorCode Solve(Patient *patient, Change *change)
{
  KSPConvergedReason reason;
  PetscReal          residual;

  PetscFunctionBeginUser;
  PetscCall(PatientPrepareSolver(patient));
  if (change) PetscCall(change(patient));
  PetscCall(KSPSolve(patient->ksp, patient->b, patient->x));
  PetscCall(RelativeResidual(patient->A, patient->b, patient->x, &residual));
  PetscCall(KSPGetConvergedReason(patient->ksp, &reason));
  EXPECT(reason > 0 && residual < 1e-6, "%s, with a residual of %g", KSPConvergedReasons[reason], (double)residual);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Runs the program, as changed by a way out. The message is empty after a success. */
static PetscErrorCode Run(const Advice *advice, Way way, char message[PETSC_MAX_PATH_LEN])
{
  const char *const added = way.add ? way.add : way.words && !way.without && !way.change ? way.words : "";
  PetscOptions      options;
  Patient           patient;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsCreate(&options));
  PetscCall(PetscOptionsPush(options));
  PetscCall(TestOptions("-grid 15,15 %s %s", advice->options, added));
  if (way.without) PetscCall(PetscOptionsClearValue(NULL, way.without));
  PetscCall(PatientCreate(&patient));
  PetscCall(PetscPushErrorHandler(Record, message));
  if (!Solve(&patient, way.change)) message[0] = 0;
  PetscCall(PetscPopErrorHandler());
  PetscCall(PatientDestroy(&patient));
  PetscCall(PetscOptionsPop());
  PetscCall(PetscOptionsDestroy(&options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Follow(const Advice table[], size_t count)
{
  char message[PETSC_MAX_PATH_LEN] = "", then[PETSC_MAX_PATH_LEN] = "";
  int  faults = 0;

  PetscFunctionBeginUser;
  if (PetscDefined(USE_COMPLEX)) TestSkip("the rows are for real scalars");
  for (const Advice *advice = table; advice < table + count && !PetscDefined(USE_COMPLEX); advice++) {
    PetscCall(Run(advice, (Way){0}, message));
    for (const Way *way = advice->ways; way->words; way++) {
      PetscCall(Run(advice, *way, then));
      if (strstr(message, advice->words) && strstr(message, way->words) && !then[0]) continue;
      faults++;
      PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s\n  says \"%s\";\n  after \"%s\" it says \"%s\"\n", advice->options,
                            message, way->words, then));
    }
  }
  EXPECT(!faults, "%d ways out are not named, or fail", faults);
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define FOLLOW(name, table)                                                                                            \
  static PetscErrorCode name(void)                                                                                     \
  {                                                                                                                    \
    return Follow(table, PETSC_STATIC_ARRAY_LENGTH(table));                                                            \
  }

FOLLOW(OnAnyMatrix, any_type)
FOLLOW(OfMultigrid, multigrid)
FOLLOW(OfTheSmallTypes, small_types)
FOLLOW(OfSaddlePoints, saddle)
FOLLOW(OfDecompositions, decomposition)
FOLLOW(OfTheSpectrum, spectrum)

static const TestCase cases[] = {CASE(OnAnyMatrix, "1 2"), CASE(OfMultigrid, "1 2"),    CASE(OfTheSmallTypes, "1 2"),
                                 CASE(OfTheSpectrum, "1"), CASE(OfSaddlePoints, "1 2"), CASE(OfDecompositions, "1 2")};
TEST_MAIN(cases)
