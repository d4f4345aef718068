/* The levels of the stencil multigrid as dense matrices, made by applying its parts to unit vectors. */
#include "multilevel/stencil/chain.h"
#include "support/boxes.h"

static ptrdiff_t Place(const SetkaLayout *layout, PetscInt q)
{
  const setka_box *const box = &layout->box;

  return setka_line(box, box->lo[1] + q / layout->n[0] % layout->n[1], box->lo[2] + q / layout->n[0] / layout->n[1]) *
             box->stride +
         box->lo[0] + q % layout->n[0];
}

static void Clear(const SetkaLayout *layout, char *field)
{
  memset(field, 0, (size_t)(layout->box.lines * layout->box.stride) * sizeof(double));
}

static PetscErrorCode SetUnit(const SetkaStencilLevel *level, PetscInt q)
{
  PetscFunctionBeginUser;
  Clear(level->layout, level->vectors.x);
  ((double *)level->vectors.x)[Place(level->layout, q)] = 1;
  PetscCall(SetkaExchangeField(&level->halo, sizeof(double), level->vectors.x, level->vectors.x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef enum { OPERATOR, INTERPOLATION, RESTRICTION } Part;

/* Applies a part to the unit vector of node q, and returns the field of the result. */
static PetscErrorCode ApplyPart(const SetkaStencilLevel *level, Part part, PetscInt q, const char **result)
{
  const setka_box *const box = &level->layout->box;
  const char            *e   = NULL;

  PetscFunctionBeginUser;
  PetscCall(SetUnit(part == INTERPOLATION ? level->next : level, q));
  if (part == INTERPOLATION) {
    if (level->transfer.agglomerates)
      PetscCall(
          SetkaExchangeField(&level->transfer.up, sizeof(double), level->next->vectors.x, level->vectors.coarse_x));
    e = SetkaStencilExpand(level, PETSC_FALSE,
                           level->transfer.agglomerates ? level->vectors.coarse_x : level->next->vectors.x);
    Clear(level->layout, level->vectors.b);
  }
  for (ptrdiff_t k = box->lo[2]; k < box->hi[2]; k++) {
    if (part == OPERATOR)
      setka_pick_stencil(level->layout->isa, sizeof(double))
          ->product(&level->A.stencil, setka_line(box, box->lo[1], k), setka_line(box, box->hi[1], k), level->vectors.x,
                    level->vectors.b);
    else if (part == INTERPOLATION)
      SetkaStencilInterpolate(level, PETSC_FALSE, e, level->vectors.b, box->lo[1], box->hi[1], k);
    else SetkaStencilRestrict(level, PETSC_FALSE, level->vectors.x, box->lo[1], box->hi[1], k);
  }
  if (part == RESTRICTION && level->transfer.agglomerates)
    PetscCall(
        SetkaExchangeField(&level->transfer.down, sizeof(double), level->vectors.coarse_b, level->next->vectors.b));
  *result = part == RESTRICTION ? level->next->vectors.b : level->vectors.b;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Dense(const SetkaStencilLevel *level, Part part, Mat *M)
{
  const SetkaLayout *const        from = (part == INTERPOLATION ? level->next : level)->layout,
                           *const to   = (part == RESTRICTION ? level->next : level)->layout;
  const PetscInt                  rows = (PetscInt)SetkaLayoutNodes(to), columns = (PetscInt)SetkaLayoutNodes(from);
  PetscScalar                    *values;
  const char                     *result = NULL;

  PetscFunctionBeginUser;
  PetscCall(MatCreateSeqDense(PETSC_COMM_SELF, rows, columns, NULL, M));
  PetscCall(MatDenseGetArray(*M, &values));
  for (PetscInt q = 0; q < columns; q++) {
    PetscCall(ApplyPart(level, part, q, &result));
    for (PetscInt p = 0; p < rows; p++) values[p + q * rows] = ((const double *)result)[Place(to, p)];
  }
  PetscCall(MatDenseRestoreArray(*M, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* To the rounding errors of the entries of scale. Destroys the first. */
static PetscErrorCode ExpectEqual(const char problem[], const char what[], Mat *M, Mat reference, Mat scale)
{
  PetscReal difference, size;

  PetscFunctionBeginUser;
  PetscCall(MatNorm(scale, NORM_FROBENIUS, &size));
  PetscCall(MatAXPY(*M, -1, reference, DIFFERENT_NONZERO_PATTERN));
  PetscCall(MatNorm(*M, NORM_FROBENIUS, &difference));
  EXPECT(difference <= 1e-13 * size, "%s: %s is off by %g in %g", problem, what, (double)difference, (double)size);
  PetscCall(MatDestroy(M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckLevel(const char problem[], const SetkaStencilLevel *level)
{
  Mat A, P, R, AP, product, coarse;

  PetscFunctionBeginUser;
  PetscCall(Dense(level, OPERATOR, &A));
  PetscCall(Dense(level, INTERPOLATION, &P));
  PetscCall(Dense(level, RESTRICTION, &R));
  PetscCall(Dense(level->next, OPERATOR, &coarse));
  PetscCall(MatMatMult(A, P, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &AP));
  PetscCall(MatTransposeMatMult(P, AP, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &product));
  PetscCall(ExpectEqual(problem, "the coarse operator", &coarse, product, A));
  PetscCall(MatDestroy(&product));
  PetscCall(MatTranspose(P, MAT_INITIAL_MATRIX, &product));
  PetscCall(ExpectEqual(problem, "the restriction", &R, product, P));
  PetscCall(MatDestroy(&product));
  PetscCall(MatDestroy(&AP));
  PetscCall(MatDestroy(&P));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckProblem(const char problem[], setka_isa isa, PetscBool against_matrix)
{
  SetkaStencilChain *chain;
  SetkaChain         built;
  BoxSystem          system;
  Box                box;
  Mat                A;

  PetscFunctionBeginUser;
  PetscCall(BoxFromString(problem, &box));
  PetscCall(BoxSystemCreate(PETSC_COMM_SELF, &box, &system));
  PetscCall(PetscNew(&chain));
  chain->system = (SetkaSystem){.isa = isa, .real_size = sizeof(double)};
  PetscCall(SetkaSystemSetUp(&chain->system, (PetscObject)system.A, system.A, NULL, NULL));
  PetscCall(SetkaStencilChainBuild(&(SetkaProblem){.A = system.A},
                                   &(SetkaOptions){.sweeps = {PETSC_DECIDE, PETSC_DECIDE}}, chain, &built));
  PetscCall(SetkaStencilChainUseFields(chain, sizeof(double)));
  EXPECT(chain->finest->next, "%s has one level", problem);
  if (against_matrix) {
    PetscCall(Dense(chain->finest, OPERATOR, &A));
    PetscCall(MatScale(A, 1 / chain->system.form.scale));
    PetscCall(ExpectEqual(problem, "the finest operator", &A, system.A, system.A));
  } else
    for (const SetkaStencilLevel *level = chain->finest; level->next; level = level->next)
      PetscCall(CheckLevel(problem, level));
  PetscCall(SetkaStencilChainDestroy(&chain));
  PetscCall(BoxSystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckProblems(PetscBool against_matrix, const char *const problems[])
{
  NEEDS_BOXES();
  PetscFunctionBeginUser;
  for (; *problems; problems++)
    for (int isa = SETKA_ISA_PORTABLE; isa <= (int)setka_isa_best(); isa++)
      PetscCall(CheckProblem(*problems, (setka_isa)isa, against_matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TheStencilIsTheMatrix(void)
{
  return CheckProblems(PETSC_TRUE, LIST("-grid 67 -problem smooth -dirichlet eliminated",
                                        "-grid 17,9 -problem convect -scheme cells -bc DP",
                                        "-grid 7,5,6 -problem rough -scheme elements -bc PNP -scale -1e-20",
                                        "-grid 3,19,4 -problem stretch -per_volume -bc NNN -plain"));
}

static PetscErrorCode CoarseOperatorsAreGalerkinProducts(void)
{
  return CheckProblems(
      PETSC_FALSE,
      LIST("-grid 131 -problem rough -shift 50", "-grid 17,16 -problem rough",
           "-grid 19,15 -problem jump -bc PN -scheme cells", "-grid 22,19 -problem mask -scheme elements",
           "-grid 20,21 -problem mask -solid", "-grid 23,17 -problem stretch -dirichlet eliminated",
           "-grid 20,9 -problem aniso -bc DP", "-grid 7,8,9 -problem rough -shift 10",
           "-grid 9,5,7 -problem aniso -bc DPN -scheme elements", "-grid 5,9,8 -problem rough -bc PNP -widths 1e-3,1,1",
           "-grid 8,7,9 -problem stretch -scheme cells"));
}

static const TestCase cases[] = {
    CASE(TheStencilIsTheMatrix, "1"),
    CASE(CoarseOperatorsAreGalerkinProducts, "1"),
};
TEST_MAIN(cases)
