/* The set-up on a box grid: reading the matrix, refusing what the method cannot take, and the coarsest solver. */
#include "pc/kuznetsov/boxes.h"
#include "sys/check.h"
#include "sys/failure.h"
#include <petsc/private/pcimpl.h>

#define WAY_OUT "Use -pc_type gmg, which takes such a matrix"

static PetscErrorCode ResetCoarsest(SetkaBoxes *boxes)
{
  PetscFunctionBegin;
  PetscCall(SetkaCoarseReset(&boxes->coarsest));
  PetscCall(VecDestroy(&boxes->b));
  PetscCall(VecDestroy(&boxes->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaBoxesReset(SetkaBoxes *boxes)
{
  PetscFunctionBegin;
  PetscCall(ResetCoarsest(boxes));
  PetscCall(SetkaSystemReset(&boxes->system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What is wrong with a row in which this entry of the block is negative, or NULL if that is only rounding. */
static const char *SignFault(const setka_stencil *A, const ptrdiff_t v[3], int entry)
{
  if (entry > 0) return "an off-diagonal entry with the sign of the diagonal";
  return setka_star_entry(A, v, 0) < -1e-11 * setka_star_diagonal(A, v) ? "too small a diagonal entry" : NULL;
}

static void CheckLine(const SetkaSystem *system, ptrdiff_t j, ptrdiff_t k, SetkaFault *fault)
{
  const setka_stencil *const A     = &system->A.stencil;
  const double *const        block = (const double *)A->block[setka_line(A->box, j, k)];

  for (int entry = A->stored - 1; entry >= 0; entry--)
    for (ptrdiff_t i = A->box->lo[0]; i < A->box->hi[0]; i++) {
      const char *const wrong = block[entry * A->pitch + i] < 0 ? SignFault(A, (ptrdiff_t[]){i, j, k}, entry) : NULL;

      if (wrong)
        SetkaFaultSet(fault, PETSC_ERR_ARG_WRONG,
                      "kuznetsov needs a diagonally dominant M-matrix, but row %" PetscInt_FMT " has %s. " WAY_OUT,
                      SetkaRowMapRow(&system->map, i, j, k), wrong);
    }
}

/* Lines that share their coefficients are looked at once. */
static void CheckSigns(const SetkaSystem *system, SetkaFault *fault)
{
  const setka_stencil *const A = &system->A.stencil;

  for (ptrdiff_t k = A->box->lo[2]; k < A->box->hi[2]; k++)
    for (ptrdiff_t j = A->box->lo[1]; j < A->box->hi[1] && !fault->code; j++) {
      const ptrdiff_t line = setka_line(A->box, j, k);

      if (j == A->box->lo[1] || A->block[line] != A->block[line - 1]) CheckLine(system, j, k, fault);
    }
}

static PetscErrorCode CheckMatrix(const SetkaSystem *system)
{
  const MPI_Comm         comm     = system->layout.comm;
  const PetscBool *const periodic = system->grid.periodic;
  SetkaFault             fault    = {0};

  PetscFunctionBegin;
  PetscCheck(!periodic[0] && !periodic[1] && !periodic[2], comm, PETSC_ERR_SUP,
             "kuznetsov needs a grid with boundaries, but this one is periodic. " WAY_OUT);
  PetscCheck(!(system->form.shape & ~(uint32_t)SETKA_STAR_3D), comm, PETSC_ERR_SUP,
             "kuznetsov needs a stencil of 5 points, or 7 in 3D, but this one couples diagonal neighbours. " WAY_OUT);
  PetscCheck(system->form.symmetric, comm, PETSC_ERR_ARG_WRONG,
             "kuznetsov needs a matrix that is symmetric, Dirichlet rows apart, and this one is not. " WAY_OUT);
  CheckSigns(system, &fault);
  PetscCall(SetkaFaultRaise(comm, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FactorCoarsest(PC pc, SetkaBoxes *boxes)
{
  const SetkaBoxLevel *const level = &boxes->level[boxes->bounds->levels - 1];
  SetkaFault                 fault = {0};
  PetscErrorCode             code;
  Mat                        matrix;

  PetscFunctionBegin;
  PetscCall(ResetCoarsest(boxes));
  if (level->layout->active) {
    PetscCall(SetkaOperatorAssemble(PETSC_COMM_SELF, &boxes->system.work, &level->A, &level->halo[0], &matrix));
    PetscCall(MatCreateVecs(matrix, &boxes->x, &boxes->b));
    code = SetkaCoarseSetUp(&(SetkaProblem){.pc = pc, .A = matrix},
                            &(SetkaChain){.rest = matrix, .rounding = DBL_EPSILON}, &boxes->coarsest);
    PetscCall(MatDestroy(&matrix));
    if (code)
      SetkaFaultSet(&fault, code,
                    "kuznetsov could not factor its coarsest matrix. Check the options that begin -kuznetsov_coarse_");
  }
  PetscCall(SetkaFaultRaise(level->layout->comm, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaBoxesSetUp(PC pc, Mat aij, const SetkaKuznetsovSettings *settings, SetkaKuznetsovBounds *bounds,
                               SetkaBoxes *boxes)
{
  setka_arithmetic saved;
  PetscErrorCode   code;
  PetscBool        failed;

  PetscFunctionBegin;
  boxes->bounds     = bounds;
  boxes->system.isa = setka_isa_best(), boxes->system.real_size = sizeof(double);
  PetscCall(SetkaSystemSetUp(&boxes->system, (PetscObject)pc, aij, pc->dm, settings->grid));
  PetscCall(SetkaPCHasFailed(pc, &failed));
  if (failed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(
      boxes->system.aij, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONG,
      "kuznetsov found neither a box grid nor a hierarchy of triangles: %s. Use -pc_type amg, which needs neither",
      boxes->system.grid.why_not);
  PetscCall(CheckMatrix(&boxes->system));
  setka_arithmetic_enter(&saved);
  code = SetkaBoxesCoarsen(boxes, settings->levels);
  setka_arithmetic_leave(&saved);
  PetscCall(code);
  PetscCall(FactorCoarsest(pc, boxes));
  PetscCall(SetkaKuznetsovBoundLevels(bounds, settings, SetkaBoxesEstimate, boxes));
  PetscFunctionReturn(PETSC_SUCCESS);
}
