/* The batched Cholesky solver, the default cut of a graph, and the coarse functions of solids and of penalty rows. */
#include "pc/decomposition/attempt.h"
#include "subdomain/blocks.h"
#include "support/preconditioner.h"
#include "sys/random.h"

enum { BLOCKS = 23, LARGEST = 61, INDEFINITE = 20 };

/* Blocks 0 to 8 are equal, and 9 to 13 have their pattern. The others have 1 to 61 rows, some of them disconnected. */
static PetscErrorCode CreateBlock(PetscInt p, SetkaTable *block)
{
  const uint64_t pattern = p < 14 ? 0 : (uint64_t)p, values = p < 9 ? 0 : (uint64_t)p;
  const PetscInt rows    = p < 14 ? 37 : p < 17 ? p - 13 : LARGEST - 7 * (p - 17);
  SetkaEntries   entries = {0};

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < rows; i++) {
    PetscCall(SetkaEntriesAdd(&entries, i, i, p == INDEFINITE && i == 5 ? -100 : 0.01));
    for (PetscInt j = 0; j < i; j++) {
      const uint64_t  pair = (uint64_t)i * LARGEST + (uint64_t)j;
      const PetscReal a    = SetkaRandom(pair + (values << 20) + 7777777);

      if (PetscAbsReal(SetkaRandom(pair + (pattern << 20))) > 0.03 * (PetscReal)(2 + pattern % 3)) continue;
      PetscCall(SetkaEntriesAdd(&entries, i, j, a));
      PetscCall(SetkaEntriesAdd(&entries, j, i, a));
      PetscCall(SetkaEntriesAdd(&entries, i, i, PetscAbsReal(a)));
      PetscCall(SetkaEntriesAdd(&entries, j, j, PetscAbsReal(a)));
    }
  }
  PetscCall(SetkaTableFromEntries(0, rows, &entries, block));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveBlocks(PetscBool single, PetscBool portable)
{
  PetscScalar x[BLOCKS * LARGEST] = {0};
  SetkaTable  block               = {0};
  SetkaBlocks blocks;
  PetscInt    stage[BLOCKS];
  PC          owner;

  PetscFunctionBeginUser;
  PetscCall(PCCreate(PETSC_COMM_SELF, &owner));
  PetscCall(SetkaBlocksCreate((PetscObject)owner, "sub_", SETKA_DIRECT_DEFINITE, BLOCKS, &blocks));
  blocks.pivot = PETSC_TRUE, blocks.batches.single = single;
  if (portable) blocks.batches.loops = &setka_cholesky_portable;
  for (PetscInt p = 0; p < BLOCKS; p++) {
    PetscCall(CreateBlock(p, &block));
    PetscCall(SetkaBlocksAdd(&blocks, &block, block.rows, NULL));
    for (PetscInt i = 0; i < block.rows; i++)
      for (PetscInt k = block.start[i]; k < block.start[i + 1]; k++)
        x[blocks.start[p] + i] += block.value[k] * SetkaRandom((uint64_t)blocks.start[p] + (uint64_t)block.index[k]);
    stage[p] = p > 21;
  }
  PetscCall(SetkaBlocksFactor(&blocks, 2, stage));
  EXPECT(blocks.broken < 0 && blocks.others.entries == (SETKA_HAVE_BATCHES ? 1 : BLOCKS),
         "%" PetscInt_FMT " blocks have a KSP", blocks.others.entries);
  for (PetscInt s = 0; s < 2; s++) PetscCall(SetkaBlocksSolve(&blocks, s, x, x));
  for (PetscInt i = 0; i < blocks.start[BLOCKS]; i++)
    EXPECT(PetscAbsScalar(x[i] - SetkaRandom((uint64_t)i)) <= (single ? 1e-5 : 1e-12), "Row %" PetscInt_FMT " is wrong",
           i);
  PetscCall(SetkaBlocksReset(&blocks));
  PetscCall(SetkaTableReset(&block));
  PetscCall(PCDestroy(&owner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BatchesOfAnyBlocksAreSolved(void)
{
  PetscFunctionBeginUser;
  for (int k = 0; k < 4; k++) PetscCall(SolveBlocks((PetscBool)(k % 2), (PetscBool)(k / 2)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A solid shows no grid. Its 36 boxes would share 445 of the nodes. */
static PetscErrorCode TheGraphIsCutEvenlyAndAlikeEachTime(void)
{
  const PetscScalar *part;
  PetscInt           size[36] = {0}, rows, subdomains, interface;
  PetscReal          distance;
  Attempt            first, second;

  PetscFunctionBeginUser;
  PetscCall(
      AttemptOnCells((Cells){.dim = 2, .n = 48, .elastic = PETSC_TRUE}, NULL, PCSCHWARZ, "-@subdomains 36", &first));
  PetscCall(PetscObjectReference((PetscObject)first.A));
  PetscCall(AttemptCreate(first.A, PCSCHWARZ, "-@subdomains 36", &second));
  PetscCall(TestDistance(first.pc, second.pc, &distance));
  PetscCall(AttemptView(&first, "graph cut by merging"));
  PetscCall(PCDecompositionGetSizes(first.pc, &subdomains, &interface, NULL));
  EXPECT(distance <= 1e-14 && subdomains == 36 && interface <= 2 * 445 * 1.35,
         "Two set-ups differ by %g; %" PetscInt_FMT " subdomains share %" PetscInt_FMT " rows", (double)distance,
         subdomains, interface);
  PetscCall(PCDecompositionGetPartition(first.pc, first.x, first.b));
  PetscCall(VecGetLocalSize(first.x, &rows));
  PetscCall(VecGetArrayRead(first.x, &part));
  for (PetscInt i = 0; i < rows; i++) size[(int)PetscRealPart(part[i])]++;
  PetscCall(VecRestoreArrayRead(first.x, &part));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, size, 36, MPIU_INT, MPI_SUM, PETSC_COMM_WORLD));
  for (int p = 0; p < 36; p++)
    EXPECT(60 <= size[p] && size[p] <= 185, "A subdomain has %" PetscInt_FMT " rows", size[p]);
  PetscCall(AttemptDestroy(&first));
  PetscCall(AttemptDestroy(&second));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of 6 x 6 subdomains the inner 16 float, with three rigid motions each. */
static PetscErrorCode FloatingSolidsMayRotate(void)
{
  const Cells       cells   = {.dim = 2, .n = 48, .kind = CELLS_SMOOTH, .elastic = PETSC_TRUE};
  const char *const words[] = {"order 108, for balancing", "order 108, for balancing", "order 48, for the rigid"};
  const PetscInt    most[]  = {26, 19, 17};

  PetscFunctionBeginUser;
  for (int t = 0; t < 3; t++) {
    Attempt attempt;
    IS      boxes;

    PetscCall(AttemptOnCells(cells, NULL, decompositions[t], "", &attempt));
    PetscCall(CellsCreateBoxes(attempt.A, cells, 6, &boxes));
    PetscCall(PCDecompositionSetPartition(attempt.pc, boxes));
    PetscCall(ISDestroy(&boxes));
    PetscCall(AttemptSolve(&attempt, most[t], 2e-8));
    PetscCall(AttemptView(&attempt, words[t]));
    PetscCall(AttemptDestroy(&attempt));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* GMRES trusts B to be linear. It is not if loads of 1e20 have to cancel in the coarse problem. */
static PetscErrorCode PenaltyRowsOnTheInterfaceLeaveNoError(void)
{
  PetscFunctionBeginUser;
  for (int t = 0; t < 6; t++) {
    const char *const spaces[] = {"", "", "", "", "-@coarse_space aggregates", "-@coarse_space nicolaides"};
    char              options[128];
    PetscInt          first, last;
    PetscReal         error;
    Attempt           attempt;
    Vec               exact;

    (void)snprintf(options, sizeof options,
                   "-@boxes 3,3 -ksp_type gmres -ksp_norm_type preconditioned -ksp_pc_side left %s", spaces[t]);
    PetscCall(AttemptOnCells((Cells){.dim = 2, .n = 18, .kind = CELLS_SMOOTH}, NULL, decompositions[PetscMin(t, 3)],
                             options, &attempt));
    PetscCall(MatGetOwnershipRange(attempt.A, &first, &last));
    for (PetscInt i = first; i < last; i++)
      if (i % 17 == 0) PetscCall(MatSetValue(attempt.A, i, i, 1e20, ADD_VALUES));
    PetscCall(MatAssemblyBegin(attempt.A, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(attempt.A, MAT_FINAL_ASSEMBLY));
    PetscCall(VecDuplicate(attempt.b, &exact));
    PetscCall(VecCopy(attempt.b, exact));
    PetscCall(MatMult(attempt.A, exact, attempt.b));
    PetscCall(AttemptSolve(&attempt, 35, 1e-6));
    PetscCall(AttemptView(&attempt, "9 subdomains"));
    PetscCall(VecAXPY(exact, -1, attempt.x));
    PetscCall(VecNorm(exact, NORM_INFINITY, &error));
    EXPECT(error <= 1e-6, "%s leaves the error %g", attempt.options, (double)error);
    PetscCall(VecDestroy(&exact));
    PetscCall(AttemptDestroy(&attempt));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const TestCase cases[] = {
    CASE(BatchesOfAnyBlocksAreSolved, "1"),
    CASE(TheGraphIsCutEvenlyAndAlikeEachTime, "1 2"),
    CASE(FloatingSolidsMayRotate, "1 2"),
    CASE(PenaltyRowsOnTheInterfaceLeaveNoError, "1 2"),
};
TEST_MAIN(cases)
