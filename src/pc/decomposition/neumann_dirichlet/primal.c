#include "pc/decomposition/neumann_dirichlet/primal.h"

/* The state of the set-up. The arrays and tables at its end belong to one subdomain at a time. */
typedef struct {
  SetkaCopyRole *role;
  SetkaTable     number; /* interface row -> its primal number, if it has one */
  PetscLayout    primal;
  SetkaBlocks    direct, *basis; /* the solver for Phi, which has to be exact even if the Neumann solves are not */
  SetkaResponses responses;
  SetkaEntries   own, Phi, S;
  Vec            mass;

  PetscInt   rest, owned; /* rows that are not primal, the last of which are owned */
  PetscInt  *place;       /* of each row of K_p among those, or -1 */
  SetkaTable primals;     /* one row: the primal rows of K_p */
  SetkaTable K_rr;
} Work;

static PetscErrorCode NumberPrimals(const SetkaSubstructure *s, Work *w)
{
  const SetkaTable *copy    = &s->neumann.copy;
  SetkaEntries      entries = {0};
  SetkaTable        marks   = {0};

  PetscFunctionBegin;
  for (PetscInt k = 0; k < copy->entries; k++)
    if (w->role[k] == SETKA_ROLE_PRIMAL) PetscCall(SetkaEntriesAdd(&entries, copy->index[k], 0, 0));
  PetscCall(SetkaTableAssemble(s->schur.interface, &entries, &marks));
  PetscCall(SetkaTableNumberRows(s->frame.dd.problem.comm, &marks, 1, &w->number, &w->primal));
  PetscCall(SetkaTableReset(&marks));
  for (PetscInt i = 0; i < w->number.rows; i++)
    for (PetscInt k = w->number.start[i]; k < w->number.start[i + 1]; k++)
      PetscCall(SetkaEntriesAdd(&w->Phi, w->number.first + i, w->number.index[k], 1));
  PetscCall(SetkaTableFetch(s->schur.interface, &w->number, copy));
  PetscCall(SetkaVecOnLayout(w->primal, &w->mass));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills in rest, owned, place and primals. */
static PetscErrorCode Arrange(const SetkaNeumannMatrix *matrix, const SetkaCopyRole role[], Work *w)
{
  const PetscInt interior = matrix->interior;

  PetscFunctionBegin;
  PetscCall(PetscFree(w->place));
  PetscCall(PetscMalloc1(matrix->K->rows, &w->place));
  SetkaTableClear(&w->primals);
  for (w->rest = 0, w->owned = 0; w->rest < interior; w->rest++) w->place[w->rest] = w->rest;
  for (PetscInt i = interior; i < matrix->K->rows; i++)
    if (role[i - interior] == SETKA_ROLE_OTHER) w->place[i] = w->rest++;
  for (PetscInt i = interior; i < matrix->K->rows; i++) {
    if (role[i - interior] == SETKA_ROLE_OWNED) w->place[i] = w->rest++, w->owned++;
    if (role[i - interior] != SETKA_ROLE_PRIMAL) continue;
    w->place[i] = -1;
    PetscCall(SetkaTableAdd(&w->primals, i, 0));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills in K_rr and the loads -K_rP. A floating component without primal rows has no neighbour, and is pinned. */
static PetscErrorCode Extract(const SetkaNeumannMatrix *matrix, Work *w)
{
  PetscBool *held;

  PetscFunctionBegin;
  SetkaTableClear(&w->K_rr);
  if (!w->owned && !w->primals.entries) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetkaTablePermute(matrix->K, w->place, &w->K_rr));
  PetscCall(PetscCalloc1(matrix->components, &held));
  for (PetscInt j = 0; j < w->primals.entries; j++) {
    const SetkaList row = SetkaTableRow(matrix->K, w->primals.index[j]);

    held[matrix->component[w->primals.index[j]]] = PETSC_TRUE;
    for (PetscInt k = 0; k < row.count; k++)
      if (w->place[row.index[k]] >= 0)
        PetscCall(SetkaTableAdd(&w->responses.loads, w->place[row.index[k]], -PetscConj(row.value[k])));
    PetscCall(SetkaTableEndRow(&w->responses.loads));
  }
  for (PetscInt c = 0; c < matrix->components; c++)
    if (!held[c] && matrix->about[c].anchoring == SETKA_FLOATS)
      SetkaDoubleDiagonal(&w->K_rr, w->place[matrix->about[c].pin]);
  PetscCall(PetscFree(held));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds what subdomain p brings to S and to Phi. Its responses are -K_rr^-1 K_rP. */
static PetscErrorCode AddCoarse(const SetkaNeumann *neumann, PetscInt p, Work *w)
{
  const SetkaNeumannMatrix *matrix = neumann->matrix[p];
  const PetscInt           *row = SetkaTableRow(&neumann->copy, p).index, interior = matrix->interior;

  PetscFunctionBegin;
  PetscCall(Arrange(matrix, w->role + neumann->copy.start[p], w));
  const PetscInt *primal = w->primals.index;
  for (PetscInt j = 0; j < w->primals.entries; j++) {
    const PetscScalar *x      = w->responses.solution[p] + (size_t)j * (size_t)w->rest;
    const PetscInt     column = SetkaTableRow(&w->number, row[primal[j] - interior]).index[0];
    const PetscScalar  mass = SetkaListValue(SetkaTableRow(matrix->K, primal[j]), primal[j]) * (PetscReal)(w->rest + 1);

    PetscCall(VecSetValue(w->mass, column, mass, ADD_VALUES));
    for (PetscInt i = 0; i < w->primals.entries; i++) {
      const SetkaList load   = SetkaTableRow(&w->responses.loads, w->responses.first[p] + i);
      PetscScalar     energy = SetkaListValue(SetkaTableRow(matrix->K, primal[i]), primal[j]);

      for (PetscInt k = 0; k < load.count; k++) energy -= PetscConj(load.value[k]) * x[load.index[k]];
      PetscCall(SetkaEntriesAdd(&w->S, SetkaTableRow(&w->number, row[primal[i] - interior]).index[0], column, energy));
    }
    for (PetscInt i = interior; i < matrix->K->rows; i++)
      if (w->place[i] >= w->rest - w->owned)
        PetscCall(SetkaEntriesAdd(&w->Phi, row[i - interior], column, x[w->place[i]]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddSubdomain(SetkaSubstructure *s, PetscInt p, Work *w)
{
  const SetkaNeumannMatrix *matrix = s->neumann.matrix[p];
  const SetkaList           copy   = SetkaTableRow(&s->neumann.copy, p);
  const SetkaCopyRole      *role   = w->role + s->neumann.copy.start[p];
  const SetkaEntries        none   = {0};

  PetscFunctionBegin;
  PetscCall(Arrange(matrix, role, w));
  PetscCall(Extract(matrix, w));
  for (PetscInt k = 0; k < copy.count; k++)
    if (role[k] == SETKA_ROLE_OWNED) PetscCall(SetkaEntriesAdd(&w->own, w->own.count, copy.index[k], 1));
  /* Primal points may fail to hold the kernel vectors of a MATIS that are not constants. */
  PetscCall(SetkaBlocksAdd(&s->solver, &w->K_rr, w->owned, matrix->more ? &none : NULL));
  if (w->basis != &s->solver) {
    if (!w->primals.entries) SetkaTableClear(&w->K_rr);
    PetscCall(SetkaBlocksAdd(w->basis, &w->K_rr, 0, matrix->more ? &none : NULL));
  }
  PetscCall(SetkaResponsesEndBlock(w->basis, p, &w->responses));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Turns the entries into matrices, and frees all the rest but the masses. */
static PetscErrorCode Finish(const SetkaSubstructure *s, Work *w, SetkaPrimal *primal)
{
  SetkaTable *const tables[] = {&w->number, &w->primals, &w->K_rr};
  PetscLayout       owned;

  PetscFunctionBegin;
  PetscCall(SetkaResponsesReset(&w->responses));
  PetscCall(SetkaBlocksReset(&w->direct));
  PetscCall(SetkaLayoutOfCount(w->primal->comm, w->own.count, &owned));
  for (PetscInt k = 0; k < w->own.count; k++) w->own.at[k].row += owned->rstart;
  PetscCall(SetkaMatFromEntries(owned, s->schur.interface, &w->own, &primal->own));
  PetscCall(SetkaVecOnLayout(owned, &primal->local));
  PetscCall(PetscLayoutDestroy(&owned));
  PetscCall(VecAssemblyBegin(w->mass));
  PetscCall(VecAssemblyEnd(w->mass));
  primal->coarse.b = w->mass;
  if (w->primal->N) {
    PetscCall(SetkaMatFromEntries(s->schur.interface, w->primal, &w->Phi, &primal->Phi));
    PetscCall(SetkaMatFromEntries(w->primal, w->primal, &w->S, &primal->coarse.E));
  }
  for (size_t t = 0; t < PETSC_STATIC_ARRAY_LENGTH(tables); t++) PetscCall(SetkaTableReset(tables[t]));
  PetscCall(PetscLayoutDestroy(&w->primal));
  PetscCall(PetscFree(w->role));
  PetscCall(PetscFree(w->place));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaPrimalSetUp(SetkaSubstructure *s, PCNeumannDirichletSide side, SetkaPrimal *primal)
{
  const SetkaDecomposition *dd    = &s->frame.dd;
  const PetscInt            count = dd->subdomains->n;
  Work                      w     = {0};

  PetscFunctionBegin;
  PetscCall(SetkaBlocksCreate(dd->problem.owner, "neumann_", SETKA_DIRECT_DEFINITE, count, &s->solver));
  w.basis = s->solver.exact ? &s->solver : &w.direct;
  if (!s->solver.exact)
    PetscCall(SetkaBlocksCreate(dd->problem.owner, "basis_", SETKA_DIRECT_DEFINITE, count, w.basis));
  PetscCall(PetscMalloc1(s->neumann.copy.entries, &w.role));
  PetscCall(SetkaAssignRoles(s, side, w.role));
  PetscCall(NumberPrimals(s, &w));
  for (PetscInt p = 0; p < count; p++) PetscCall(AddSubdomain(s, p, &w));
  PetscErrorCode code = SetkaDecompositionFactor(dd, &s->solver, 1, NULL);

  if (!code && !s->solver.exact) code = SetkaDecompositionFactor(dd, w.basis, 1, NULL);
  if (!code) code = SetkaBlocksRespond(w.basis, &w.responses);
  for (PetscInt p = 0; p < count && !code; p++) PetscCall(AddCoarse(&s->neumann, p, &w));
  PetscCall(Finish(s, &w, primal));
  PetscCall(code);
  if (primal->Phi) PetscCall(SetkaCoarseSolverSetUp(&dd->problem, &primal->coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaPrimalReset(SetkaPrimal *primal)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&primal->own));
  PetscCall(MatDestroy(&primal->Phi));
  PetscCall(VecDestroy(&primal->local));
  PetscCall(SetkaCoarseSolverReset(&primal->coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaPrimalApply(const SetkaSubstructure *s, const SetkaPrimal *primal)
{
  PetscFunctionBegin;
  PetscCall(MatMult(primal->own, s->g, primal->local));
  PetscCall(SetkaNeumannSolve(&s->solver, primal->local));
  PetscCall(MatMultTranspose(primal->own, primal->local, s->u));
  if (!primal->Phi) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatMultHermitianTranspose(primal->Phi, s->g, primal->coarse.b));
  PetscCall(SetkaCoarseSolverApply(&primal->coarse));
  PetscCall(MatMultAdd(primal->Phi, primal->coarse.x, s->u, s->u));
  PetscFunctionReturn(PETSC_SUCCESS);
}
