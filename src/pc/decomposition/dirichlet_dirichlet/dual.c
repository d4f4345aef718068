#include "pc/decomposition/dirichlet_dirichlet/dual.h"

static PetscErrorCode SetUpProjection(SetkaDual *dual)
{
  const SetkaNeumann *neumann = &dual->s->neumann;
  Mat                 weighted, mean;
  Vec                 energy;

  PetscFunctionBegin;
  PetscCall(SetkaNeumannGetKernel(&dual->s->frame.dd, neumann, &dual->N, &energy));
  if (!dual->N) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatDuplicate(dual->N, MAT_COPY_VALUES, &weighted));
  PetscCall(MatDiagonalScale(weighted, neumann->weight, NULL));
  PetscCall(SetkaMatMultiplyAdjoint(neumann->R, weighted, &mean));
  PetscCall(SetkaMatMultiply(neumann->R, mean, &dual->Y));
  PetscCall(MatAYPX(dual->Y, -1, dual->N, SUBSET_NONZERO_PATTERN));
  PetscCall(MatDiagonalScale(dual->Y, neumann->diagonal, NULL));
  PetscCall(MatDestroy(&weighted));
  PetscCall(MatDestroy(&mean));
  PetscCall(SetkaMatMultiplyAdjoint(dual->N, dual->Y, &dual->coarse.E));
  PetscCall(MatDiagonalSet(dual->coarse.E, energy, ADD_VALUES));
  PetscCall(VecDestroy(&energy));
  PetscCall(MatCreateVecs(dual->N, &dual->coarse.b, NULL));
  PetscCall(SetkaMatAddColumnSquares(dual->N, neumann->diagonal, dual->coarse.b));
  PetscCall(SetkaCoarseSolverSetUp(&dual->s->frame.dd.problem, &dual->coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lists the rows of the copies of one subdomain, and factors its K_II if the solver of A_II will not do. */
static PetscErrorCode AddDirichlet(SetkaDual *dual, PetscInt p, SetkaTable *block)
{
  const SetkaNeumannMatrix *matrix   = dual->s->neumann.matrix[p];
  const PetscInt            interior = matrix->interior, offset = dual->s->schur.solver.start[p];
  const PetscInt            first   = dual->s->neumann.copy.start[p];
  SetkaEntries              outside = {0};
  PetscInt                 *rows;

  PetscFunctionBegin;
  for (PetscInt i = interior; i < matrix->K->rows; i++) {
    const SetkaList row = SetkaTableRow(matrix->K, i);

    for (PetscInt k = 0; k < row.count; k++) {
      if (row.index[k] < interior) PetscCall(SetkaTableAdd(&dual->K_GI, offset + row.index[k], row.value[k]));
      else PetscCall(SetkaTableAdd(&dual->K_GG, first + row.index[k] - interior, row.value[k]));
    }
    PetscCall(SetkaTableEndRow(&dual->K_GI));
    PetscCall(SetkaTableEndRow(&dual->K_GG));
  }
  if (dual->interior != &dual->own_interior) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(interior, &rows));
  for (PetscInt i = 0; i < interior; i++) rows[i] = i;
  PetscCall(SetkaTableRestrict(matrix->K, (SetkaList){interior, rows, NULL}, block, offset, &outside));
  PetscCall(SetkaBlocksAdd(&dual->own_interior, block, interior, &outside));
  PetscCall(SetkaEntriesReset(&outside));
  PetscCall(PetscFree(rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpDirichlet(SetkaDual *dual)
{
  const SetkaDecomposition *dd    = &dual->s->frame.dd;
  const PetscBool           own   = dual->s->neumann.sums_to_A ? PETSC_FALSE : PETSC_TRUE;
  SetkaTable                block = {0};

  PetscFunctionBegin;
  dual->interior = own ? &dual->own_interior : &dual->s->schur.solver;
  if (own)
    PetscCall(SetkaBlocksCreate(dd->problem.owner, "dirichlet_", SETKA_DIRECT_DEFINITE, dd->subdomains->n,
                                &dual->own_interior));
  dual->own_interior.batches.single = dual->s->neumann.may_round;
  for (PetscInt p = 0; p < dd->subdomains->n; p++) PetscCall(AddDirichlet(dual, p, &block));
  PetscCall(SetkaTableReset(&block));
  if (own) PetscCall(SetkaDecompositionFactor(dd, &dual->own_interior, 1, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaDualSetUp(const SetkaSubstructure *s, PetscBool dirichlet, SetkaDual *dual)
{
  PetscFunctionBegin;
  dual->s = s;
  PetscCall(MatCreateVecs(s->neumann.R, &dual->mean, &dual->work));
  PetscCall(SetUpProjection(dual));
  if (dirichlet) PetscCall(SetUpDirichlet(dual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaDualReset(SetkaDual *dual)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&dual->N));
  PetscCall(MatDestroy(&dual->Y));
  PetscCall(SetkaCoarseSolverReset(&dual->coarse));
  PetscCall(SetkaBlocksReset(&dual->own_interior));
  PetscCall(SetkaTableReset(&dual->K_GI));
  PetscCall(SetkaTableReset(&dual->K_GG));
  PetscCall(VecDestroy(&dual->work));
  PetscCall(VecDestroy(&dual->mean));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* v -= out C^-1 in^H v */
static PetscErrorCode Project(const SetkaDual *dual, Mat out, Mat in, Vec v)
{
  PetscFunctionBegin;
  if (!dual->N) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatMultHermitianTranspose(in, v, dual->coarse.b));
  PetscCall(VecScale(dual->coarse.b, -1));
  PetscCall(SetkaCoarseSolverApply(&dual->coarse));
  PetscCall(MatMultAdd(out, dual->coarse.x, v, v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaDualDisplace(const SetkaDual *dual, Vec v)
{
  PetscFunctionBegin;
  PetscCall(Project(dual, dual->Y, dual->N, v));
  PetscCall(SetkaNeumannSolve(&dual->s->solver, v));
  PetscCall(Project(dual, dual->N, dual->Y, v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaDualJump(const SetkaDual *dual, Vec v)
{
  PetscFunctionBegin;
  PetscCall(VecAXPBY(dual->work, -1, 0, v));
  PetscCall(SetkaNeumannAverage(&dual->s->neumann, dual->work, dual->mean));
  PetscCall(MatMultAdd(dual->s->neumann.R, dual->mean, v, v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaDualJumpTranspose(const SetkaDual *dual, Vec v)
{
  PetscFunctionBegin;
  PetscCall(MatMultTranspose(dual->s->neumann.R, v, dual->mean));
  PetscCall(SetkaNeumannDistribute(&dual->s->neumann, dual->mean, dual->work));
  PetscCall(VecAXPY(v, -1, dual->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaDualDirichlet(const SetkaDual *dual, Vec u, Vec force)
{
  const SetkaTable  *GI = &dual->K_GI, *GG = &dual->K_GG;
  PetscScalar       *y = dual->s->schur.y, *out; /* free between the condensation and the expansion */
  const PetscScalar *in;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(u, &in));
  PetscCall(VecGetArrayWrite(force, &out));
  PetscCall(PetscArrayzero(y, dual->interior->start[dual->interior->count]));
  for (PetscInt i = 0; i < GI->rows; i++)
    for (PetscInt k = GI->start[i]; k < GI->start[i + 1]; k++) y[GI->index[k]] -= PetscConj(GI->value[k]) * in[i];
  PetscCall(SetkaBlocksSolve(dual->interior, 0, y, y));
  for (PetscInt i = 0; i < GI->rows; i++) {
    out[i] = 0;
    for (PetscInt k = GI->start[i]; k < GI->start[i + 1]; k++) out[i] += GI->value[k] * y[GI->index[k]];
    for (PetscInt k = GG->start[i]; k < GG->start[i + 1]; k++) out[i] += GG->value[k] * in[GG->index[k]];
  }
  PetscCall(VecRestoreArrayWrite(force, &out));
  PetscCall(VecRestoreArrayRead(u, &in));
  PetscFunctionReturn(PETSC_SUCCESS);
}
