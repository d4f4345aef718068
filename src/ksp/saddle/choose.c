/*
  The preconditioners P of A and Q of the Schur complement S, where the program has not chosen them.

  With D = diag(A), Sp = C + B D^-1 B^H and lambda the least eigenvalue of D^-1 A, the default is
      Q^-1 = diag(Sp)^-1 + lambda Sp^-1.
  The first term is the inverse pressure mass matrix of Stokes flow. The second takes over where A has a part that is
  like a mass matrix: in short time steps, porous media and narrow channels. This is Cahouet and Chabard's
  preconditioner, "Some fast 3D finite element solvers for the generalized Stokes problem", with its data read from K.
  If all of A is like a mass matrix, the second term stands alone.
*/
#include <setka/grid.h>
#include <setka/multilevel.h>
#include "ksp/saddle/saddle.h"
#include "sys/direct.h"
#include "sys/failure.h"
#include "sys/matrix.h"

#if defined(PETSC_HAVE_HYPRE) && !defined(PETSC_USE_COMPLEX)
  #define ALGEBRAIC_MULTIGRID PCHYPRE
#else
  #define ALGEBRAIC_MULTIGRID PCGAMG
#endif

#define Describe(block, ...) PetscSNPrintf((block)->description, sizeof(block)->description, __VA_ARGS__)

/* Attaches the DMDA of the nodes to M, if M has one row for each, and finds whether gmg can take M. */
static PetscErrorCode FindGrid(const SaddleSystem *system, Mat M, PetscBool *found)
{
  PetscInt rows, nodes = -1, dim;

  PetscFunctionBegin;
  PetscCall(MatGetSize(M, &rows, NULL));
  if (system->split.nodes) PetscCall(ISGetSize(system->field[SADDLE_SECOND].rows, &nodes));
  if (rows == nodes) PetscCall(MatSetDM(M, system->split.nodes));
  PetscCall(SetkaMatGetGrid(M, &dim, NULL, NULL));
  *found = PETSC_FALSE;
  if (dim) PetscCall(SaddleHasRealEntries(M, found)); /* its interpolation knows nothing of phases */
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* No PC is built on a matrix with a NaN or an Inf: some would raise an error, or never return. */
static PetscErrorCode FailUnlessFinite(Saddle *saddle, Mat aij)
{
  PetscInt row;

  PetscFunctionBegin;
  PetscCall(SetkaMatFindNotFinite(aij, &row));
  if (row >= 0) saddle->failure = KSP_DIVERGED_NANORINF;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A diagonal block of Pmat, as it stands; NULL if the standard form was made from Pmat itself. */
static PetscErrorCode CutFromPmat(KSP ksp, int f, Mat *block)
{
  const SaddleSystem *system = &((Saddle *)ksp->data)->system;
  const IS            rows   = system->field[f].rows;
  Mat                 Amat, Pmat, aij;

  PetscFunctionBegin;
  *block = NULL;
  PetscCall(KSPGetOperators(ksp, &Amat, &Pmat));
  if (Amat == Pmat || system->matrix_free) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetkaMatGetAIJ((PetscObject)ksp, Pmat, &aij));
  PetscCall(MatCreateSubMatrix(aij, rows, rows, MAT_INITIAL_MATRIX, block));
  PetscCall(MatDestroy(&aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets source to the matrix that P is built on: A, or its counterpart in Pmat. */
static PetscErrorCode FindSourceOfP(KSP ksp, Saddle *saddle)
{
  const SaddleSystem *system = &saddle->system;
  Mat *const          M      = &saddle->source;
  PetscInt            block_size;

  PetscFunctionBegin;
  PetscCall(CutFromPmat(ksp, SADDLE_FIRST, M));
  if (*M) {
    PetscCall(FailUnlessFinite(saddle, *M));
    if (saddle->failure) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(SaddleSystemStandardise(system, SADDLE_FIRST, SADDLE_FIRST, *M));
    PetscCall(SaddleFieldSetFixedDiagonal(&system->field[SADDLE_FIRST], *M));
    PetscCall(MatGetBlockSize(system->block[0][0], &block_size));
    if (block_size > 1) PetscCall(MatSetBlockSize(*M, block_size));
  } else {
    PetscCall(PetscObjectReference((PetscObject)system->block[0][0]));
    *M = system->block[0][0];
  }
  PetscCall(MatSetOption(*M, PetscDefined(USE_COMPLEX) ? MAT_HERMITIAN : MAT_SPD, PETSC_TRUE));
  PetscCall(SaddleSetNearNullSpace(ksp, system, *M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* gmg on each component, provided that all lie on grids or that the user insists. */
static PetscErrorCode TryComponents(KSP ksp, Saddle *saddle, PetscBool insist)
{
  const SaddleSystem *system = &saddle->system;
  Mat *const          M      = saddle->source_component;
  PetscBool           found  = (PetscBool)!PetscDefined(USE_COMPLEX); /* its sparse levels cope worse with jumps */

  PetscFunctionBegin;
  for (PetscInt c = 0; c < system->components && (found || insist); c++) {
    PetscCall(
        MatCreateSubMatrix(saddle->source, system->component[c], system->component[c], MAT_INITIAL_MATRIX, &M[c]));
    PetscCall(FindGrid(system, M[c], &found));
  }
  for (PetscInt c = 0; c < system->components && (found || insist); c++)
    PetscCall(
        SaddleUseSubPC(ksp, SADDLE_FIRST, &saddle->sub[SADDLE_FIRST].component[c], PCGMG, M[c], system->component[c]));
  PetscCall(Describe(&saddle->pc[SADDLE_FIRST], "gmg on each of %" PetscInt_FMT " components", system->components));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Factor(KSP ksp, Saddle *saddle)
{
  const SaddleField *field  = &saddle->system.field[SADDLE_FIRST];
  KSP *const         direct = &saddle->sub[SADDLE_FIRST].direct;
  PetscBool          factored;

  PetscFunctionBegin;
  PetscCall(SetkaDirectFactor((PetscObject)ksp, "saddle_a_", saddle->source,
                              field->null_count ? SETKA_DIRECT_SEMIDEFINITE : SETKA_DIRECT_DEFINITE, direct,
                              &factored));
  if (factored) PetscCall(SaddleBlockPCAdd(&saddle->pc[SADDLE_FIRST], field, (*direct)->pc, NULL));
  else saddle->failure = KSP_DIVERGED_PC_FAILED;
  PetscCall(Describe(&saddle->pc[SADDLE_FIRST], "a direct solver"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The whole field's PC, of the chosen type or else of the default one. */
static PetscErrorCode UseWhole(KSP ksp, int f, const char chosen[], PCType by_default, Mat M, const char on[])
{
  Saddle *saddle = ksp->data;

  PetscFunctionBegin;
  saddle->sub[f].default_type = chosen[0] ? NULL : by_default;
  PetscCall(Describe(&saddle->pc[f], "%s on %s", chosen[0] ? chosen : by_default, on));
  PetscCall(SaddleUseSubPC(ksp, f, &saddle->sub[f].whole, chosen[0] ? chosen : by_default, M, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleChooseP(KSP ksp)
{
  Saddle        *saddle = ksp->data;
  SaddleBlockPC *P      = &saddle->pc[SADDLE_FIRST];
  char *const    chosen = saddle->sub[SADDLE_FIRST].chosen;

  PetscFunctionBegin;
  PetscCall(SaddleGetChosenType(ksp, SADDLE_FIRST, chosen));
  if (!chosen[0]) PetscCall(SaddleBorrowSplits(ksp, SADDLE_FIRST));
  if (P->count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FindSourceOfP(ksp, saddle));
  if (saddle->failure) PetscFunctionReturn(PETSC_SUCCESS);
  if (!chosen[0] && saddle->factor_A) {
    PetscCall(Factor(ksp, saddle));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (chosen[0] ? !strcmp(chosen, PCGMG) : !saddle->like_mass)
    PetscCall(TryComponents(ksp, saddle, chosen[0] ? PETSC_TRUE : PETSC_FALSE));
  if (!P->count)
    PetscCall(
        UseWhole(ksp, SADDLE_FIRST, chosen, saddle->like_mass ? PCSOR : ALGEBRAIC_MULTIGRID, saddle->source, "A"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the last block of Pmat stands for S: it is no mere copy of C, and its diagonal has no gap. */
static PetscErrorCode StandsForSchur(const SaddleSystem *system, Mat block, PetscBool *stands)
{
  const SaddleField *field = &system->field[SADDLE_SECOND];
  PetscReal          least, difference = 1;
  Vec                diagonal, other;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(field->weight, &diagonal));
  PetscCall(MatGetDiagonal(block, diagonal));
  PetscCall(VecScale(diagonal, field->factor));
  PetscCall(SaddleFieldSetFixed(field, 0, diagonal));
  PetscCall(SaddleFieldCreateMask(field, 0, 1, &other));
  PetscCall(VecAXPY(other, 1, diagonal));
  PetscCall(VecAbs(other));
  PetscCall(VecMin(other, NULL, &least));
  if (system->block[1][1]) {
    PetscCall(MatGetDiagonal(system->block[1][1], other));
    PetscCall(VecAXPY(other, -1, diagonal));
    PetscCall(VecNorm(other, NORM_INFINITY, &difference));
  }
  *stands = least > 0 && difference > 0 ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(VecDestroy(&diagonal));
  PetscCall(VecDestroy(&other));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets source to the program's stand-in for S, such as a pressure mass matrix, if it has one. */
static PetscErrorCode FindSchurMatrix(KSP ksp, Saddle *saddle)
{
  const SaddleField       *field = &saddle->system.field[SADDLE_SECOND];
  Mat                      given = saddle->schur_matrix;
  PCFieldSplitSchurPreType unused;
  PCCompositeType          type   = PC_COMPOSITE_ADDITIVE;
  PetscBool                stands = PETSC_FALSE;
  PetscInt                 rows, columns, count, misfit;

  PetscFunctionBegin;
  if (saddle->with_fieldsplit) PetscCall(PCFieldSplitGetType(ksp->pc, &type));
  if (!given && type == PC_COMPOSITE_SCHUR) PetscCall(PCFieldSplitGetSchurPre(ksp->pc, &unused, &given));
  if (!given) PetscCall(PetscObjectQuery((PetscObject)field->rows, "pmat", (PetscObject *)&given));
  if (!given) {
    PetscCall(CutFromPmat(ksp, SADDLE_SECOND, &saddle->source));
    if (!saddle->source) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(FailUnlessFinite(saddle, saddle->source));
    if (saddle->failure) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(StandsForSchur(&saddle->system, saddle->source, &stands));
    if (!stands) PetscCall(MatDestroy(&saddle->source));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MatGetLocalSize(given, &rows, &columns));
  PetscCall(VecGetLocalSize(field->weight, &count));
  misfit = rows != count || columns != count;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &misfit, 1, MPIU_INT, MPI_MAX, PetscObjectComm((PetscObject)ksp)));
  PetscCheck(!misfit, PetscObjectComm((PetscObject)ksp), PETSC_ERR_ARG_SIZ,
             "The matrix for the Schur complement must have, on each rank, as many rows and columns as the second "
             "field has unknowns there");
  PetscCall(PetscObjectReference((PetscObject)given));
  saddle->source = given;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UseSchurMatrix(KSP ksp, Saddle *saddle, const char chosen[])
{
  PCType    type = PCJACOBI;
  PetscBool is_aij;
  PetscInt  rows;
  MatInfo   info;

  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)saddle->source, &is_aij, MATSEQAIJ, MATMPIAIJ, ""));
  if (is_aij) PetscCall(FailUnlessFinite(saddle, saddle->source));
  if (saddle->failure) PetscFunctionReturn(PETSC_SUCCESS);
  if (is_aij) {
    PetscCall(MatGetSize(saddle->source, &rows, NULL));
    PetscCall(MatGetInfo(saddle->source, MAT_GLOBAL_SUM, &info));
    if (info.nz_used > (PetscLogDouble)rows) type = saddle->like_mass ? ALGEBRAIC_MULTIGRID : PCSOR;
  }
  PetscCall(PCSetOperators(saddle->sub[SADDLE_SECOND].whole.pc, saddle->source, saddle->source));
  PetscCall(UseWhole(ksp, SADDLE_SECOND, chosen, type, NULL, "the program's matrix"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets source to Sp / lambda. */
static PetscErrorCode AssembleSp(Saddle *saddle, PetscReal lambda)
{
  const SaddleSystem *system = &saddle->system;
  Mat                 scaled;
  Vec                 inverse;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(system->field[SADDLE_FIRST].weight, &inverse));
  PetscCall(VecPointwiseMult(inverse, system->field[SADDLE_FIRST].weight, system->field[SADDLE_FIRST].weight));
  PetscCall(VecScale(inverse, 1 / lambda));
  PetscCall(MatDuplicate(system->block[0][1], MAT_COPY_VALUES, &scaled));
  PetscCall(MatDiagonalScale(scaled, inverse, NULL));
  PetscCall(MatMatMult(system->block[1][0], scaled, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &saddle->source));
  PetscCall(MatProductClear(saddle->source));
  PetscCall(MatDestroy(&scaled));
  PetscCall(VecDestroy(&inverse));
  if (system->block[1][1]) PetscCall(MatAXPY(saddle->source, -1, system->block[1][1], DIFFERENT_NONZERO_PATTERN));
  PetscCall(SaddleFieldSetFixedDiagonal(&system->field[SADDLE_SECOND], saddle->source));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UseSp(KSP ksp, Saddle *saddle, const char chosen[], PetscReal lambda)
{
  PetscBool on_grid = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(AssembleSp(saddle, lambda));
  /* Equal-order elements couple the pressure to the next node but one, which gmg cannot take. */
  if (!saddle->system.split.nodes) PetscCall(FindGrid(&saddle->system, saddle->source, &on_grid));
  /* A singular Sp would break a factorisation, and so the coarsest solve of algebraic multigrid. */
  if (chosen[0] ? strcmp(chosen, PCGMG) != 0 : !on_grid)
    PetscCall(SetkaMatShiftRelative(saddle->source, 1e5 * PETSC_MACHINE_EPSILON));
  PetscCall(UseWhole(ksp, SADDLE_SECOND, chosen, on_grid ? PCGMG : ALGEBRAIC_MULTIGRID, saddle->source,
                     "C + B diag(A)^-1 B^T"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The weight of Sp^-1 in Q^-1, or 0 if the term would not repay its cost. It lifts the least eigenvalue of Q^-1 S by
  about lambda / mu, where mu is the least nonzero eigenvalue of diag(Sp)^-1 Sp: 2 / n^2 for n cells across.
*/
static PetscErrorCode FindWeightOfSp(Saddle *saddle, PetscReal *lambda)
{
  const SetkaInterval *range     = &saddle->range[SADDLE_FIRST];
  const PetscReal      dimension = (PetscReal)PetscMax(saddle->system.components, 2);
  PetscInt             cells;

  PetscFunctionBegin;
  *lambda = 0;
  if (range->low < 0.1 * range->high) PetscFunctionReturn(PETSC_SUCCESS); /* P is too weak to tell */
  PetscCall(SaddleEstimateSmoothest(saddle, lambda));
  PetscCall(ISGetSize(saddle->system.field[SADDLE_SECOND].rows, &cells));
  if (*lambda * PetscPowReal((PetscReal)cells, 2 / dimension) < 40) *lambda = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleChooseQ(KSP ksp)
{
  Saddle            *saddle = ksp->data;
  SaddleBlockPC     *Q      = &saddle->pc[SADDLE_SECOND];
  const SaddleField *field  = &saddle->system.field[SADDLE_SECOND];
  PetscReal          lambda;
  char *const        chosen = saddle->sub[SADDLE_SECOND].chosen;

  PetscFunctionBegin;
  PetscCall(SaddleGetChosenType(ksp, SADDLE_SECOND, chosen));
  if (!chosen[0]) PetscCall(SaddleBorrowSplits(ksp, SADDLE_SECOND));
  if (Q->count) PetscFunctionReturn(PETSC_SUCCESS);
  if (chosen[0] ? !strcmp(chosen, PCNONE) : saddle->plain_schur) {
    PetscCall(SaddleFieldCreateMask(field, 1, 0, &Q->diagonal));
    Q->pointwise = PETSC_TRUE;
    PetscCall(Describe(Q, "none"));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(FindSchurMatrix(ksp, saddle));
  if (saddle->source) PetscCall(UseSchurMatrix(ksp, saddle, chosen));
  else if (chosen[0] || saddle->like_mass) PetscCall(UseSp(ksp, saddle, chosen, 1));
  else {
    PetscCall(FindWeightOfSp(saddle, &lambda));
    if (lambda > 0) PetscCall(UseSp(ksp, saddle, chosen, lambda));
    PetscCall(SaddleBlockPCSetJacobi(Q, field));
    if (lambda > 0)
      PetscCall(
          Describe(Q, "the diagonal of Sp = C + B diag(A)^-1 B^T, plus %.2g times multigrid on Sp", (double)lambda));
    else PetscCall(Describe(Q, "the diagonal of C + B diag(A)^-1 B^T"));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
