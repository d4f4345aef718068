#include "sys/lone.h"
#include "sys/matrix.h"
#include "sys/random.h"

/* The diagonal entry of a local row, and the largest magnitude among its other entries. */
static void ReadRow(const SetkaRows *rows, PetscInt i, PetscScalar *diagonal, PetscReal *largest)
{
  const SetkaCSR *own = &rows->own, *ghost = &rows->ghost;

  *diagonal = 0, *largest = 0;
  for (PetscInt k = own->start[i]; k < own->start[i + 1]; k++) {
    if (own->column[k] == i) *diagonal = own->value[k];
    else *largest = PetscMax(*largest, PetscAbsScalar(own->value[k]));
  }
  if (!ghost->start) return;
  for (PetscInt k = ghost->start[i]; k < ghost->start[i + 1]; k++)
    *largest = PetscMax(*largest, PetscAbsScalar(ghost->value[k]));
}

/* Compares A x with A^H x for a random x, on the matrix scaled from both sides by the roots of its rows' sizes. */
PetscErrorCode SetkaMatIsHermitian(Mat aij, PetscBool *hermitian)
{
  SetkaRows    rows;
  Vec          scale, x, y, z;
  PetscScalar *s, *random, diagonal;
  PetscReal    largest, difference;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(aij, &x, &y));
  PetscCall(MatCreateVecs(aij, &scale, &z));
  PetscCall(SetkaMatGetRows(aij, &rows));
  PetscCall(VecGetArrayWrite(scale, &s));
  PetscCall(VecGetArrayWrite(x, &random));
  for (PetscInt i = 0; i < rows.count; i++) {
    ReadRow(&rows, i, &diagonal, &largest);
    largest   = PetscMax(largest, PetscAbsScalar(diagonal));
    s[i]      = largest > 0 ? 1 / PetscSqrtReal(largest) : 1;
    random[i] = s[i] * (2 + SetkaRandom((uint64_t)rows.first + (uint64_t)i));
  }
  PetscCall(VecRestoreArrayWrite(x, &random));
  PetscCall(VecRestoreArrayWrite(scale, &s));
  PetscCall(SetkaMatRestoreRows(aij, &rows));
  PetscCall(MatMult(aij, x, y));
  PetscCall(MatMultTranspose(aij, x, z)); /* x is real */
  PetscCall(VecConjugate(z));
  PetscCall(VecAXPY(y, -1, z));
  PetscCall(VecPointwiseMult(y, y, scale));
  PetscCall(VecNorm(y, NORM_INFINITY, &difference));
  *hermitian = difference <= 1e4 * PETSC_MACHINE_EPSILON ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(VecDestroy(&scale));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscCall(VecDestroy(&z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills in inverse, kept and the facts about the diagonal. */
static PetscErrorCode Classify(Mat aij, SetkaLone *lone, PetscInt *kept_count)
{
  enum { LONE, POSITIVE, NEGATIVE, NO_DIAGONAL, ZERO, KINDS };
  const MPI_Comm comm         = PetscObjectComm((PetscObject)aij);
  PetscInt       count[KINDS] = {0}, first[KINDS];
  PetscScalar   *inverse, diagonal;
  PetscReal      largest;
  SetkaRows      rows;

  PetscFunctionBegin;
  for (int kind = 0; kind < KINDS; kind++) first[kind] = PETSC_INT_MAX;
  PetscCall(MatCreateVecs(aij, &lone->inverse, NULL));
  PetscCall(SetkaMatGetRows(aij, &rows));
  PetscCall(PetscMalloc1(rows.count, &lone->kept));
  PetscCall(VecGetArrayWrite(lone->inverse, &inverse));
  *kept_count = 0;
  for (PetscInt i = 0; i < rows.count; i++) {
    int kind = NO_DIAGONAL;

    ReadRow(&rows, i, &diagonal, &largest);
    if (largest == 0) kind = diagonal == 0 ? ZERO : LONE;
    else if (PetscRealPart(diagonal) != 0) kind = PetscRealPart(diagonal) > 0 ? POSITIVE : NEGATIVE;
    if (!count[kind]++) first[kind] = rows.first + i;
    inverse[i] = 0;
    if (kind == LONE) inverse[i] = 1 / diagonal;
    else lone->kept[(*kept_count)++] = i;
  }
  PetscCall(VecRestoreArrayWrite(lone->inverse, &inverse));
  PetscCall(SetkaMatRestoreRows(aij, &rows));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, count, KINDS, MPIU_INT, MPI_SUM, comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, first, KINDS, MPIU_INT, MPI_MIN, comm));
  lone->count    = count[LONE];
  lone->zero_row = count[ZERO] ? first[ZERO] : -1;
  lone->odd_row  = -1;
  if (count[ZERO] || count[NO_DIAGONAL]) lone->odd_row = PetscMin(first[ZERO], first[NO_DIAGONAL]);
  else if (count[POSITIVE] && count[NEGATIVE])
    lone->odd_row = first[count[POSITIVE] < count[NEGATIVE] ? POSITIVE : NEGATIVE];
  lone->sign = count[NEGATIVE] ? -1 : 1;
  if (lone->odd_row >= 0) lone->sign = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* lone->b = the kept rows of v. */
static PetscErrorCode Gather(const SetkaLone *lone, Vec v)
{
  const PetscScalar *whole;
  PetscScalar       *part;
  PetscInt           count;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(lone->b, &count));
  PetscCall(VecGetArrayRead(v, &whole));
  PetscCall(VecGetArrayWrite(lone->b, &part));
  for (PetscInt i = 0; i < count; i++) part[i] = whole[lone->kept[i]];
  PetscCall(VecRestoreArrayWrite(lone->b, &part));
  PetscCall(VecRestoreArrayRead(v, &whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps the matrix only if a kept row has an entry in a lone column, which a random vector on those columns shows. */
static PetscErrorCode FindColumns(Mat aij, SetkaLone *lone)
{
  Vec       x;
  PetscReal norm;

  PetscFunctionBegin;
  PetscCall(PetscObjectReference((PetscObject)aij));
  lone->columns = aij;
  PetscCall(MatCreateVecs(aij, &x, &lone->work));
  PetscCall(SetkaVecSetRandom(x, 1));
  PetscCall(VecPointwiseMult(x, x, lone->inverse));
  PetscCall(MatMult(aij, x, lone->work));
  PetscCall(VecDestroy(&x));
  PetscCall(Gather(lone, lone->work));
  PetscCall(VecNorm(lone->b, NORM_INFINITY, &norm));
  if (norm == 0) {
    PetscCall(MatDestroy(&lone->columns));
    PetscCall(VecDestroy(&lone->work));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaLoneSetUp(Mat aij, SetkaLone *lone)
{
  PetscInt kept_count, first, *global;
  IS       kept;

  PetscFunctionBegin;
  PetscCall(Classify(aij, lone, &kept_count));
  if (!lone->count) {
    PetscCall(PetscFree(lone->kept));
    PetscCall(VecDestroy(&lone->inverse));
    PetscCall(PetscObjectReference((PetscObject)aij));
    lone->rest = aij;
  } else {
    PetscCall(MatGetOwnershipRange(aij, &first, NULL));
    PetscCall(PetscMalloc1(kept_count, &global));
    for (PetscInt i = 0; i < kept_count; i++) global[i] = first + lone->kept[i];
    PetscCall(ISCreateGeneral(PetscObjectComm((PetscObject)aij), kept_count, global, PETSC_OWN_POINTER, &kept));
    PetscCall(MatCreateSubMatrix(aij, kept, kept, MAT_INITIAL_MATRIX, &lone->rest));
    PetscCall(ISDestroy(&kept));
    PetscCall(MatCreateVecs(lone->rest, &lone->x, &lone->b));
    PetscCall(FindColumns(aij, lone));
  }
  PetscCall(SetkaMatIsHermitian(lone->rest, &lone->symmetric));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaLoneReset(SetkaLone *lone)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&lone->rest));
  PetscCall(MatDestroy(&lone->columns));
  PetscCall(PetscFree(lone->kept));
  PetscCall(VecDestroy(&lone->inverse));
  PetscCall(VecDestroy(&lone->work));
  PetscCall(VecDestroy(&lone->b));
  PetscCall(VecDestroy(&lone->x));
  *lone = (SetkaLone){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaLoneBegin(const SetkaLone *lone, Vec b, Vec x, Vec *rest_b, Vec *rest_x)
{
  PetscFunctionBegin;
  *rest_b = lone->count ? lone->b : b;
  *rest_x = lone->count ? lone->x : x;
  if (!lone->count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecPointwiseMult(x, lone->inverse, b));
  if (lone->columns) PetscCall(MatResidual(lone->columns, b, x, lone->work));
  PetscCall(Gather(lone, lone->columns ? lone->work : b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaLoneEnd(const SetkaLone *lone, Vec x)
{
  const PetscScalar *part;
  PetscScalar       *whole;
  PetscInt           count;

  PetscFunctionBegin;
  if (!lone->count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetLocalSize(lone->x, &count));
  PetscCall(VecGetArrayRead(lone->x, &part));
  PetscCall(VecGetArray(x, &whole));
  for (PetscInt i = 0; i < count; i++) whole[lone->kept[i]] = part[i];
  PetscCall(VecRestoreArray(x, &whole));
  PetscCall(VecRestoreArrayRead(lone->x, &part));
  PetscFunctionReturn(PETSC_SUCCESS);
}
