#include "multilevel/core/problem.h"
#include "sys/matrix.h"

static PetscErrorCode ChooseKernels(MPI_Comm comm, PCGMGKernels wanted, setka_isa *isa)
{
  const setka_isa named[] = {[PC_GMG_KERNELS_AVX512]   = SETKA_ISA_AVX512,
                             [PC_GMG_KERNELS_AVX2]     = SETKA_ISA_AVX2,
                             [PC_GMG_KERNELS_PORTABLE] = SETKA_ISA_PORTABLE};
  int             best    = setka_isa_best();

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &best, 1, MPI_INT, MPI_MIN, comm));
  *isa = wanted == PC_GMG_KERNELS_AUTO ? (setka_isa)best : named[wanted];
  PetscCheck((int)*isa <= best, comm, PETSC_ERR_SUP_SYS,
             "This processor cannot run -pc_gmg_kernels %s. Leave the option out, or take %s", setka_isa_name(*isa),
             setka_isa_name((setka_isa)best));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaProblemOpen(PC pc, const SetkaOptions *options, PetscBool keep, SetkaProblem *problem)
{
  Mat          A, pmat, aij;
  MatNullSpace null_spaces[2];

  PetscFunctionBegin;
  PetscCall(PCGetOperators(pc, &A, &pmat));
  if (!keep) PetscCall(SetkaProblemClose(problem));
  PetscCall(SetkaMatGetAIJ((PetscObject)pc, pmat, &aij));
  /* Sparse levels know a pattern by its matrix. */
  if (problem->aij && problem->aij != pmat && aij != pmat) PetscCall(SetkaMatKeepCopy(problem->aij, &aij));
  PetscCall(SetkaProblemClose(problem));
  problem->aij = aij;
  PetscCall(ChooseKernels(PetscObjectComm((PetscObject)pc), options->kernels, &problem->isa));
  PetscCall(MatGetSize(pmat, &problem->rows, NULL));
  PetscCall(MatGetBlockSize(pmat, &problem->block));
  PetscCall(MatGetNullSpace(A, &null_spaces[0]));
  PetscCall(MatGetNullSpace(pmat, &null_spaces[1]));
  problem->pc = pc, problem->A = problem->aij, problem->dim = 3;
  problem->singular = (PetscBool)(null_spaces[0] || null_spaces[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaProblemSymmetrise(SetkaProblem *problem)
{
  PetscReal range;

  PetscFunctionBegin;
  if (!problem->scaling.S) PetscCall(SetkaScalingFind(problem->aij, &problem->scaling));
  /* Nothing projects the null space of scaled columns, and the range of the factors amplifies the rounding in it. */
  PetscCall(SetkaScalingGetColumnRange(&problem->scaling, &range));
  if (problem->singular && range > 1e6) PetscCall(SetkaScalingReset(&problem->scaling));
  if (problem->scaling.S) problem->A = problem->scaling.S;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaProblemClose(SetkaProblem *problem)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&problem->aij));
  PetscCall(SetkaScalingReset(&problem->scaling));
  *problem = (SetkaProblem){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
