#include "advice/patient.h"
#include "problems/box.h"
#include "problems/mesh.h"
#include "problems/stokes.h"
#include "sys/random.h"

enum { EMPTY_ROW = 40 };

static PetscBool Has(const char option[])
{
  PetscBool has = PETSC_FALSE;

  return (PetscBool)(!PetscOptionsHasName(NULL, NULL, option, &has) && has);
}

static PetscErrorCode Discretise(Patient *p)
{
  char      mesh[32] = "";
  Box       box;
  BoxSystem system;
  Stokes    stokes;
  PetscReal stabilisation = 0;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-plex", mesh, sizeof mesh, NULL));
  if (mesh[0]) {
    PetscCall(MeshCreate(PETSC_COMM_WORLD, mesh, 5, &p->dm));
    PetscCall(DMPlexDistributeSetDefault(p->dm, PETSC_FALSE));
    PetscCall(DMSetFromOptions(p->dm));
    PetscCall(SetkaMeshSetUpP1(p->dm, "boundary"));
    PetscCall(SetkaMeshAssembleP1(p->dm, &(SetkaDiffusion){0}, &p->A, &p->b));
    PetscCall(VecDestroy(&p->b));
  } else if (Has("-stokes")) {
    PetscCall(PetscOptionsGetReal(NULL, NULL, "-stokes", &stabilisation, NULL));
    PetscCall(StokesCreate(PETSC_COMM_WORLD, (StokesSettings){.n = 8, .stabilisation = stabilisation}, &stokes));
    PetscCall(MatDuplicate(stokes.K, MAT_COPY_VALUES, &p->A));
    PetscCall(ISDuplicate(stokes.velocity, &p->fields[0]));
    PetscCall(ISDuplicate(stokes.pressure, &p->fields[1]));
    PetscCall(StokesDestroy(&stokes));
  } else {
    PetscCall(BoxFromOptions(NULL, &box));
    box.plain = box.no_nullspace = PETSC_TRUE;
    PetscCall(BoxSystemCreate(PETSC_COMM_WORLD, &box, &system));
    PetscCall(PetscObjectReference((PetscObject)(p->A = system.A)));
    PetscCall(BoxSystemDestroy(&system));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the local rows in another order, or leaves out the last column of each rank. */
static PetscErrorCode Rearrange(Mat *A, PetscBool shuffle)
{
  PetscInt first, last, *order;
  IS       rows, columns;
  Mat      other;

  PetscFunctionBeginUser;
  PetscCall(MatGetOwnershipRange(*A, &first, &last));
  PetscCall(PetscMalloc1(last - first, &order));
  for (PetscInt i = 0; i < last - first; i++) {
    const PetscInt j = shuffle ? (PetscInt)(SetkaMix((uint64_t)i) % (uint64_t)(i + 1)) : i;

    order[i] = first + i, order[i] = order[j], order[j] = first + i;
  }
  PetscCall(ISCreateGeneral(PETSC_COMM_WORLD, last - first - !shuffle, order, PETSC_COPY_VALUES, &columns));
  PetscCall(ISCreateGeneral(PETSC_COMM_WORLD, last - first, order, PETSC_OWN_POINTER, &rows));
  PetscCall(shuffle ? MatPermute(*A, rows, columns, &other)
                    : MatCreateSubMatrix(*A, rows, columns, MAT_INITIAL_MATRIX, &other));
  PetscCall(ISDestroy(&rows));
  PetscCall(ISDestroy(&columns));
  PetscCall(MatDestroy(A));
  *A = other;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Multiplies the entry that is so far from the diagonal in the row that the option names, which is on the first rank. */
static PetscErrorCode ScaleEntry(Mat A, const char option[], PetscInt offset, PetscReal factor)
{
  PetscInt    row = -1, first;
  PetscScalar value;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetInt(NULL, NULL, option, &row, NULL));
  PetscCall(MatGetOwnershipRange(A, &first, NULL));
  if (row >= 0 && !first) {
    PetscCall(MatGetValue(A, row, row + offset, &value));
    PetscCall(MatSetValue(A, row, row + offset, factor * value, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Multiply(Mat shell, Vec x, Vec y)
{
  Patient *p;

  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(shell, &p));
  PetscFunctionReturn(MatMult(p->A, x, y));
}

PetscErrorCode PatientCreate(Patient *p)
{
  const PetscInt empty = EMPTY_ROW;
  PetscInt       rows;

  PetscFunctionBeginUser;
  *p = (Patient){0};
  PetscCall(Discretise(p));
  if (Has("-shuffle") || Has("-tall")) PetscCall(Rearrange(&p->A, Has("-shuffle")));
  PetscCall(MatSetOption(p->A, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  if (Has("-empty_row")) PetscCall(MatZeroRowsColumns(p->A, 1, &empty, 0, NULL, NULL));
  PetscCall(ScaleEntry(p->A, "-negate_diagonal", 0, -1));
  PetscCall(ScaleEntry(p->A, "-skew", -1, 0.5));
  PetscCall(MatCreateVecs(p->A, &p->x, &p->b));
  PetscCall(SetkaVecSetRandom(p->x, 1));
  PetscCall(MatMult(p->A, p->x, p->b));
  PetscCall(MatGetLocalSize(p->A, &rows, NULL));
  if (Has("-huge")) PetscCall(MatScale(p->A, 4e307));
  if (Has("-unassembled")) PetscCall(MatSetValue(p->A, 0, 0, 0, ADD_VALUES));
  if (Has("-shell")) {
    PetscCall(MatCreateShell(PETSC_COMM_WORLD, rows, rows, PETSC_DETERMINE, PETSC_DETERMINE, p, &p->B));
    PetscCall(MatShellSetOperation(p->B, MATOP_MULT, (void (*)(void))Multiply));
  } else PetscCall(PetscObjectReference((PetscObject)(p->B = p->A)));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &p->ksp));
  PetscCall(KSPSetOperators(p->ksp, p->B, p->B));
  PetscCall(KSPSetTolerances(p->ksp, 1e-9, 0, PETSC_DEFAULT, 1000));
  PetscCall(KSPSetErrorIfNotConverged(p->ksp, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PatientDestroy(Patient *p)
{
  PetscFunctionBeginUser;
  PetscCall(KSPDestroy(&p->ksp));
  PetscCall(MatDestroy(&p->A));
  PetscCall(MatDestroy(&p->B));
  PetscCall(VecDestroy(&p->b));
  PetscCall(VecDestroy(&p->x));
  PetscCall(DMDestroy(&p->dm));
  for (int i = 0; i < 2; i++) PetscCall(ISDestroy(&p->fields[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PutOneOnTheDiagonal(Patient *p)
{
  PetscFunctionBeginUser;
  PetscCall(MatSetValue(p->A, EMPTY_ROW, EMPTY_ROW, 1, INSERT_VALUES));
  PetscFunctionReturn(EndAssembly(p));
}

PetscErrorCode PassAssembledMatrix(Patient *p)
{
  return KSPSetOperators(p->ksp, p->B, p->A);
}

PetscErrorCode EndAssembly(Patient *p)
{
  PetscFunctionBeginUser;
  PetscCall(MatAssemblyBegin(p->A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(MatAssemblyEnd(p->A, MAT_FINAL_ASSEMBLY));
}

PetscErrorCode ScaleMatrix(Patient *p)
{
  return MatScale(p->A, 1e-300);
}

/* Each rank's rows are taken in pairs, whose first has this weight. */
static PetscErrorCode SetPairs(Patient *p, PetscReal weight)
{
  PetscInt first, last, coarse;
  Mat      P;
  PC       pc;

  PetscFunctionBeginUser;
  PetscCall(MatGetOwnershipRange(p->A, &first, &last));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, last - first, (last - first + 1) / 2, PETSC_DETERMINE, PETSC_DETERMINE, 1,
                         NULL, 0, NULL, &P));
  PetscCall(MatGetOwnershipRangeColumn(P, &coarse, NULL));
  for (PetscInt i = 0; i < last - first; i++)
    PetscCall(MatSetValue(P, first + i, coarse + i / 2, i % 2 ? 0.4 : weight, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  PetscCall(KSPGetPC(p->ksp, &pc));
  PetscCall(SetkaPCSetProlongations(pc, 1, &P));
  PetscFunctionReturn(MatDestroy(&P));
}

PetscErrorCode SetProlongations(Patient *p)
{
  return SetPairs(p, 1);
}

PetscErrorCode PatientPrepareSolver(Patient *p)
{
  PetscFunctionBeginUser;
  PetscCall(KSPSetFromOptions(p->ksp));
  if (Has("-named")) PetscCall(KSPSaddleSetIS(p->ksp, p->fields[0], p->fields[1]));
  if (Has("-averages")) PetscCall(SetPairs(p, 0.4));
  PetscFunctionReturn(PETSC_SUCCESS);
}
