/*
  The preconditioner Q of the Schur complement S, where the program has not chosen it.

  With D = diag(A), Sp = C + B D^-1 B^H and lambda the least eigenvalue of D^-1 A, the default is
      Q^-1 = diag(Sp)^-1 + lambda Sp^-1.
  The first term is the inverse pressure mass matrix of Stokes flow, weighted by the viscosity. The second takes over
  where A has a part that is like a mass matrix: in short time steps, porous media and narrow channels. This is Cahouet and Chabard's
  preconditioner, "Some fast 3D finite element solvers for the generalized Stokes problem", with its data read from K.
  If all of A is like a mass matrix, the second term stands alone.
*/
#include <setka/multilevel.h>
#include "ksp/saddle/saddle.h"
#include "sys/matrix.h"

/* Whether the last block of Pmat stands for S: it is no mere copy of C, and its diagonal has no gap. */
static PetscErrorCode StandsForSchur(const SaddleSystem *system, Mat block, PetscBool *stands)
{
  const SaddleField *field = &system->field[SADDLE_SECOND];
  PetscReal          least, difference = 1;
  Vec                diagonal, other;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(field->weight, &diagonal));
  PetscCall(MatGetDiagonal(block, diagonal));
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
    PetscCall(SaddleCutFromPmat(ksp, SADDLE_SECOND, &saddle->source));
    if (!saddle->source) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(SaddleFailUnlessFinite(saddle, saddle->source));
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
  if (is_aij) PetscCall(SaddleFailUnlessFinite(saddle, saddle->source));
  if (saddle->failure) PetscFunctionReturn(PETSC_SUCCESS);
  if (is_aij) {
    PetscCall(MatGetSize(saddle->source, &rows, NULL));
    PetscCall(MatGetInfo(saddle->source, MAT_GLOBAL_SUM, &info));
    if (info.nz_used > (PetscLogDouble)rows) type = saddle->like_mass ? PCGMG : PCSOR;
  }
  PetscCall(PCSetOperators(saddle->sub[SADDLE_SECOND].whole.pc, saddle->source, saddle->source));
  PetscCall(SaddleUseWhole(ksp, SADDLE_SECOND, chosen, type, NULL, "the program's matrix"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UseSp(KSP ksp, Saddle *saddle, const char chosen[], PetscReal lambda)
{
  PetscFunctionBegin;
  PetscCall(SaddleCreateSp(&saddle->system, lambda, &saddle->source));
  /* Equal-order elements couple the pressure to the next node but one, which a grid's levels cannot take. */
  if (!saddle->system.split.dm) PetscCall(SaddleAttachCells(&saddle->system, saddle->source));
  /* A singular Sp would break a factorisation, and so the coarsest solve of another library's multigrid. */
  if (chosen[0] && strcmp(chosen, PCGMG) != 0 && strcmp(chosen, PCAMG) != 0)
    PetscCall(SetkaMatShiftRelative(saddle->source, 1e5 * PETSC_MACHINE_EPSILON));
  PetscCall(SaddleUseWhole(ksp, SADDLE_SECOND, chosen, PCGMG, saddle->source, "C + B diag(A)^-1 B^T"));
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
    PetscCall(SaddleDescribe(Q, "none"));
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
      PetscCall(SaddleDescribe(Q, "the diagonal of Sp = C + B diag(A)^-1 B^T, plus %.2g times multigrid on Sp",
                               (double)lambda));
    else PetscCall(SaddleDescribe(Q, "the diagonal of C + B diag(A)^-1 B^T"));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
