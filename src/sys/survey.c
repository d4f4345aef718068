#include "sys/survey.h"
#include "sys/matrix.h"

/* Of a row sum, relative to the diagonal. */
#define ROUNDING    1e-13
#define FIRM_GROUND 1e-5

PetscErrorCode SetkaMatSurvey(Mat aij, SetkaSurvey *survey)
{
  enum { LARGEST, STRONGEST, MINUS_WEAKEST, DEFICIT, LOOSE, FINDINGS };
  PetscReal most[FINDINGS] = {[MINUS_WEAKEST] = -PETSC_MAX_REAL};
  SetkaRows rows;

  PetscFunctionBegin;
  PetscCall(SetkaMatGetRows(aij, &rows));
  for (PetscInt i = 0; i < rows.count; i++) {
    const SetkaRowSummary row  = SetkaRowSummarise(&rows, i);
    const PetscReal       size = PetscAbsScalar(row.diagonal), zero = 32 * PETSC_MACHINE_EPSILON * size;
    const PetscReal       sum = PetscRealPart(row.diagonal) < 0 ? -PetscRealPart(row.sum) : PetscRealPart(row.sum);

    if (PetscAbsReal(sum) > ROUNDING * size && sum < FIRM_GROUND * size) most[LOOSE] = 1;
    if (row.couplings == 0) continue;
    if (-sum > 64 * PETSC_MACHINE_EPSILON * (size + row.couplings)) most[DEFICIT] = 1;
    most[LARGEST]       = PetscMax(most[LARGEST], PetscMax(size, row.strongest));
    most[STRONGEST]     = PetscMax(most[STRONGEST], row.strongest);
    most[MINUS_WEAKEST] = PetscMax(most[MINUS_WEAKEST], -SetkaRowWeakest(&rows, i, zero));
  }
  PetscCall(SetkaMatRestoreRows(aij, &rows));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, most, FINDINGS, MPIU_REAL, MPIU_MAX, PetscObjectComm((PetscObject)aij)));
  *survey = (SetkaSurvey){most[LARGEST], most[STRONGEST], -most[MINUS_WEAKEST], (PetscBool)(most[DEFICIT] > 0),
                          (PetscBool)(most[LOOSE] > 0)};
  PetscFunctionReturn(PETSC_SUCCESS);
}
