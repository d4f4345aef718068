static const char help[] = "Times a solver on a problem of problems/cells.h, cut into boxes.\n\
  -n cells, -dim 2|3, -smooth   the problem; -smooth makes the coefficient vary\n\
  -elastic                      elasticity in place of diffusion\n\
  -boxes p                      p^dim subdomains, which PCASM and the setka types are given\n\
  -matis                        assemble those, or else a slab on each rank, as a MATIS, for PCBDDC and KSPFETIDP\n";

#include <setka.h>
#include "bench/frame/measure.h"
#include "problems/cells.h"

/* The same boxes as setka cuts, dealt to the ranks in runs. */
static PetscErrorCode GiveBoxesToASM(PC pc, Cells cells, PetscInt boxes)
{
  const PetscInt m = cells.n - 1, pieces = PetscPowInt(boxes, cells.dim);
  PetscMPIInt    rank, size;
  PetscInt      *rows;
  IS            *sets;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  const PetscInt first = pieces * rank / size, own = pieces * (rank + 1) / size - first;
  PetscCall(PetscMalloc1(own, &sets));
  PetscCall(PetscMalloc1(PetscPowInt(cells.n / boxes + 1, cells.dim), &rows));
  for (PetscInt p = 0; p < own; p++) {
    PetscInt low[3] = {0}, high[3] = {1, 1, 1}, count = 0;

    for (PetscInt d = 0, rest = first + p; d < cells.dim; d++, rest /= boxes) {
      low[d]  = PetscMax((rest % boxes * cells.n + boxes - 1) / boxes - 1, 0);
      high[d] = ((rest % boxes + 1) * cells.n + boxes - 1) / boxes - 1;
    }
    for (PetscInt k = low[2]; k < high[2]; k++)
      for (PetscInt j = low[1]; j < high[1]; j++)
        for (PetscInt i = low[0]; i < high[0]; i++) rows[count++] = i + m * (j + m * k);
    PetscCall(ISCreateBlock(PETSC_COMM_SELF, cells.elastic ? cells.dim : 1, count, rows, PETSC_COPY_VALUES, &sets[p]));
  }
  PetscCall(PCASMSetLocalSubdomains(pc, own, sets, NULL));
  /* PCASM takes given sets to overlap already, and forgets its option. */
  PetscCall(PCASMSetOverlap(pc, 1));
  PetscCall(PCSetFromOptions(pc));
  for (PetscInt p = 0; p < own; p++) PetscCall(ISDestroy(&sets[p]));
  PetscCall(PetscFree(sets));
  PetscCall(PetscFree(rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Cells     cells  = {.dim = 2, .n = 64};
  PetscInt  boxes  = 0;
  PetscBool smooth = PETSC_FALSE, matis = PETSC_FALSE, is_asm;
  Mat       A;
  Vec       b, x;
  KSP       ksp;
  PC        pc;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(SetkaInitialize());
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &cells.n, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-dim", &cells.dim, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-boxes", &boxes, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-smooth", &smooth, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-elastic", &cells.elastic, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-matis", &matis, NULL));
  cells.kind = smooth ? CELLS_SMOOTH : CELLS_ONE;
  PetscCall(matis ? CellsCreateMATIS(PETSC_COMM_WORLD, cells, boxes, &A)
                  : CellsCreateMatrix(PETSC_COMM_WORLD, cells, &A));
  PetscCall(MatSetOption(A, MAT_SPD, PETSC_TRUE));
  PetscCall(CellsCreateRightHandSide(A, &b));
  PetscCall(VecDuplicate(b, &x));
  PetscCall(BenchCreateKSP(A, KSPCG, 2000, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCASM, &is_asm));
  if (boxes && is_asm) PetscCall(GiveBoxesToASM(pc, cells, boxes));
  if (boxes && !matis) {
    IS partition;

    PetscCall(CellsCreateBoxes(A, cells, boxes, &partition));
    PetscCall(PCDecompositionSetPartition(pc, partition));
    PetscCall(ISDestroy(&partition));
  }
  PetscCall(BenchKSP(ksp, b, x));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscCall(MatDestroy(&A));
  return PetscFinalize();
}
