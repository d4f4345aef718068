#include "bench/box/pfmg.h"
#include "bench/frame/measure.h"
#include "problems/box_rows.h"

#if defined(PETSC_HAVE_HYPRE) && !defined(PETSC_USE_COMPLEX)
  #include <HYPRE_struct_ls.h>

  #define CallHypre(call) PetscCheck(!(call), PETSC_COMM_SELF, PETSC_ERR_LIB, "%s failed", #call)

struct PFMGSystem {
  MPI_Comm            comm;
  const Box          *box;
  HYPRE_Int           low[3], high[3]; /* this rank's slab */
  HYPRE_Int           entries;
  int                 entry[BOX_STENCIL];
  HYPRE_StructGrid    grid;
  HYPRE_StructStencil stencil;
  HYPRE_StructMatrix  A;
  HYPRE_StructVector  b, x;
  HYPRE_StructSolver  krylov, pfmg;
};

/* A symmetric matrix is stored by its lower half, which is the fastest form for PFMG. */
static PetscErrorCode CreateStorage(PFMGSystem *s)
{
  const Box *const box  = s->box;
  const int        last = (int)box->dim - 1, symmetric = BoxIsSymmetric(box);
  PetscMPIInt      rank, size;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(s->comm, &rank));
  PetscCallMPI(MPI_Comm_size(s->comm, &size));
  for (int d = 0; d < 3; d++) s->high[d] = (HYPRE_Int)box->n[d] - 1;
  s->low[last]  = (HYPRE_Int)(box->n[last] * rank / size);
  s->high[last] = (HYPRE_Int)(box->n[last] * (rank + 1) / size) - 1;
  CallHypre(HYPRE_StructGridCreate(s->comm, last + 1, &s->grid));
  CallHypre(HYPRE_StructGridSetExtents(s->grid, s->low, s->high));
  CallHypre(HYPRE_StructGridAssemble(s->grid));
  for (int e = 0; e < (symmetric ? BOX_CENTRE + 1 : BOX_STENCIL); e++)
    if (BoxHasEntry(box, e)) s->entry[s->entries++] = e;
  CallHypre(HYPRE_StructStencilCreate(last + 1, s->entries, &s->stencil));
  for (int e = 0; e < s->entries; e++) {
    HYPRE_Int offset[3] = {BoxOffset(s->entry[e], 0), BoxOffset(s->entry[e], 1), BoxOffset(s->entry[e], 2)};

    CallHypre(HYPRE_StructStencilSetElement(s->stencil, e, offset));
  }
  CallHypre(HYPRE_StructMatrixCreate(s->comm, s->grid, s->stencil, &s->A));
  CallHypre(HYPRE_StructMatrixSetSymmetric(s->A, symmetric));
  CallHypre(HYPRE_StructMatrixInitialize(s->A));
  CallHypre(HYPRE_StructVectorCreate(s->comm, s->grid, &s->b) || HYPRE_StructVectorInitialize(s->b));
  CallHypre(HYPRE_StructVectorCreate(s->comm, s->grid, &s->x) || HYPRE_StructVectorInitialize(s->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Fill(PFMGSystem *s)
{
  const PetscInt first[3] = {s->low[0], s->low[1], s->low[2]};
  const PetscInt size[3]  = {s->high[0] - first[0] + 1, s->high[1] - first[1] + 1, s->high[2] - first[2] + 1};
  const PetscInt count    = size[0] * size[1] * size[2];
  HYPRE_Int      indices[BOX_STENCIL];
  double        *values, *source, sums[2] = {0, 0}; /* of the right-hand side, and of the held rows */
  BoxRows        rows;
  BoxRow         row;

  PetscFunctionBeginUser;
  for (int e = 0; e < s->entries; e++) indices[e] = e;
  PetscCall(BoxRowsCreate(s->box, first, size, &rows));
  PetscCall(PetscMalloc2(size[0] * s->entries, &values, count, &source));
  for (PetscInt line = 0; line < size[1] * size[2]; line++) {
    HYPRE_Int from[3] = {0, (HYPRE_Int)(first[1] + line % size[1]), (HYPRE_Int)(first[2] + line / size[1])};
    HYPRE_Int to[3]   = {s->high[0], from[1], from[2]};

    for (PetscInt i = 0; i < size[0]; i++) {
      BoxRowsGet(&rows, (const PetscInt[]){i, from[1], from[2]}, &row);
      for (int e = 0; e < s->entries; e++) values[i * s->entries + e] = row.value[s->entry[e]];
      source[line * size[0] + i] = row.source;
      sums[0] += row.source;
      sums[1] += row.held;
    }
    CallHypre(HYPRE_StructMatrixSetBoxValues(s->A, from, to, s->entries, indices, values));
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPI_DOUBLE, MPI_SUM, s->comm));
  if (sums[1] == 0)
    for (PetscInt i = 0; i < count; i++) source[i] -= sums[0] / (double)(s->box->n[0] * s->box->n[1] * s->box->n[2]);
  CallHypre(HYPRE_StructVectorSetBoxValues(s->b, s->low, s->high, source));
  CallHypre(HYPRE_StructMatrixAssemble(s->A) || HYPRE_StructVectorAssemble(s->b) || HYPRE_StructVectorAssemble(s->x));
  PetscCall(PetscFree2(values, source));
  PetscCall(BoxRowsDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreatePFMG(MPI_Comm comm, HYPRE_StructSolver *pfmg)
{
  PetscInt relax = 2, rap = 0, skip = 1, sweeps = 1, levels = 0;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-pfmg_relax", &relax, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-pfmg_rap", &rap, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-pfmg_skip", &skip, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-pfmg_sweeps", &sweeps, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-pfmg_levels", &levels, NULL));
  CallHypre(HYPRE_StructPFMGCreate(comm, pfmg));
  CallHypre(HYPRE_StructPFMGSetMaxLevels(*pfmg, (HYPRE_Int)levels));
  CallHypre(HYPRE_StructPFMGSetMaxIter(*pfmg, 1));
  CallHypre(HYPRE_StructPFMGSetTol(*pfmg, 0));
  CallHypre(HYPRE_StructPFMGSetZeroGuess(*pfmg));
  CallHypre(HYPRE_StructPFMGSetRelaxType(*pfmg, (HYPRE_Int)relax));
  CallHypre(HYPRE_StructPFMGSetRAPType(*pfmg, (HYPRE_Int)rap));
  CallHypre(HYPRE_StructPFMGSetSkipRelax(*pfmg, (HYPRE_Int)skip));
  CallHypre(HYPRE_StructPFMGSetNumPreRelax(*pfmg, (HYPRE_Int)sweeps));
  CallHypre(HYPRE_StructPFMGSetNumPostRelax(*pfmg, (HYPRE_Int)sweeps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

  /* hypre's Krylov methods have the same functions under different names. */
  #define KRYLOV(function) (BoxIsSymmetric(s->box) ? HYPRE_StructPCG##function : HYPRE_StructBiCGSTAB##function)

enum { MOST_ITERATIONS = 200 };

static PetscErrorCode CreateSolver(PFMGSystem *s)
{
  PetscFunctionBeginUser;
  PetscCall(CreatePFMG(s->comm, &s->pfmg));
  CallHypre(KRYLOV(Create)(s->comm, &s->krylov));
  CallHypre(KRYLOV(SetTol)(s->krylov, 1e-8) || KRYLOV(SetMaxIter)(s->krylov, MOST_ITERATIONS));
  if (BoxIsSymmetric(s->box)) CallHypre(HYPRE_StructPCGSetTwoNorm(s->krylov, 1));
  CallHypre(KRYLOV(SetPrecond)(s->krylov, HYPRE_StructPFMGSolve, HYPRE_StructPFMGSetup, s->pfmg));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroySolver(PFMGSystem *s)
{
  PetscFunctionBeginUser;
  if (s->krylov) CallHypre(KRYLOV(Destroy)(s->krylov) || HYPRE_StructPFMGDestroy(s->pfmg));
  s->krylov = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(PFMGSystem *s, BenchRun *run)
{
  HYPRE_Int iterations, error = 0;

  PetscFunctionBeginUser;
  PetscCall(BenchStart(s->comm, run));
  while (run->pass < run->passes) {
    const PetscBool set_up = (PetscBool)(!run->pass || run->new_values);

    if (set_up) PetscCall(DestroySolver(s));
    if (set_up) PetscCall(CreateSolver(s));
    CallHypre(HYPRE_StructVectorSetConstantValues(s->x, 0));
    PetscCall(BenchPass(run));
    if (set_up) CallHypre(KRYLOV(Setup)(s->krylov, s->A, s->b, s->x));
    PetscCall(BenchSetUpDone(run));
    error = KRYLOV(Solve)(s->krylov, s->A, s->b, s->x);
    PetscCall(BenchSolveDone(run));
    CallHypre(HYPRE_ClearAllErrors());
  }
  CallHypre(KRYLOV(GetNumIterations)(s->krylov, &iterations));
  run->iterations = iterations;
  run->converged  = (PetscBool)(!error && iterations < MOST_ITERATIONS);
  PetscCall(DestroySolver(s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* |b - A x| / |b|. The residual takes the place of b for a while. */
static PetscErrorCode Judge(PFMGSystem *s, PetscReal *residual)
{
  double *b, *r, sums[2] = {0, 0};
  size_t  count = 1;

  PetscFunctionBeginUser;
  for (int d = 0; d < 3; d++) count *= (size_t)(s->high[d] - s->low[d] + 1);
  PetscCall(PetscMalloc2(count, &b, count, &r));
  CallHypre(HYPRE_StructVectorGetBoxValues(s->b, s->low, s->high, b));
  CallHypre(HYPRE_StructMatrixMatvec(-1, s->A, s->x, 1, s->b));
  CallHypre(HYPRE_StructVectorGetBoxValues(s->b, s->low, s->high, r));
  CallHypre(HYPRE_StructVectorSetBoxValues(s->b, s->low, s->high, b));
  for (size_t i = 0; i < count; i++) sums[0] += r[i] * r[i], sums[1] += b[i] * b[i];
  PetscCall(PetscFree2(b, r));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPI_DOUBLE, MPI_SUM, s->comm));
  *residual = sqrt(sums[0] / sums[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BenchPFMG(PFMGSystem *s)
{
  BenchRun run;

  PetscFunctionBeginUser;
  PetscCall(Solve(s, &run));
  PetscCall(Judge(s, &run.residual));
  run.unknowns = s->box->n[0] * s->box->n[1] * s->box->n[2];
  PetscCall(BenchPrint(&run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PFMGSystemCreate(MPI_Comm comm, const Box *box, PFMGSystem **system)
{
  PetscFunctionBeginUser;
  PetscCheck(box->dim > 1 && !memchr(box->bc, 'P', (size_t)box->dim) && !box->solid && !box->per_volume, comm,
             PETSC_ERR_SUP, "The PFMG driver has no 1D or periodic grids, solids or divided rows");
  CallHypre(HYPRE_Init());
  PetscCall(PetscNew(system));
  (*system)->comm = comm, (*system)->box = box;
  PetscCall(CreateStorage(*system));
  PetscCall(Fill(*system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PFMGSystemDestroy(PFMGSystem **system)
{
  const PFMGSystem *const s = *system;

  PetscFunctionBeginUser;
  CallHypre(HYPRE_StructVectorDestroy(s->x) || HYPRE_StructVectorDestroy(s->b) || HYPRE_StructMatrixDestroy(s->A));
  CallHypre(HYPRE_StructStencilDestroy(s->stencil) || HYPRE_StructGridDestroy(s->grid) || HYPRE_Finalize());
  PetscCall(PetscFree(*system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#else

  #define NO_PFMG(comm) SETERRQ(comm, PETSC_ERR_SUP, "PFMG needs a PETSc with hypre and real scalars")

PetscErrorCode PFMGSystemCreate(MPI_Comm comm, const Box *box PETSC_UNUSED, PFMGSystem **system PETSC_UNUSED)
{
  NO_PFMG(comm);
}

PetscErrorCode PFMGSystemDestroy(PFMGSystem **system PETSC_UNUSED)
{
  NO_PFMG(PETSC_COMM_SELF);
}

PetscErrorCode BenchPFMG(PFMGSystem *s PETSC_UNUSED)
{
  NO_PFMG(PETSC_COMM_SELF);
}

#endif
