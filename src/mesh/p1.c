/* Linear finite elements for -div(k grad u) + c u = f. Dirichlet vertices are eliminated. */
#include <petscfe.h>
#include "mesh/nested.h"
#include "mesh/p1.h"

/* Refinement passes the element on, but not the section that says where the Dirichlet boundary is. So it names that. */
#define ITS_SECTION "SetkaP1Section"

/* Marks the vertices of the labelled points, on all ranks that have them. */
static PetscErrorCode MarkVertices(DM dm, DMLabel label, PetscInt points, PetscInt marks[])
{
  PetscInt first, last;

  PetscFunctionBegin;
  PetscCall(DMLabelGetBounds(label, &first, &last));
  PetscCall(DMLabelCreateIndex(label, 0, points));
  for (PetscInt p = PetscMax(first, 0); p < last; p++) {
    PetscInt  size, *closure = NULL;
    PetscBool has;

    PetscCall(DMLabelHasPoint(label, p, &has));
    if (!has) continue;
    PetscCall(DMPlexGetTransitiveClosure(dm, p, PETSC_TRUE, &size, &closure));
    for (PetscInt i = 0; i < size; i++) marks[closure[2 * i]] = 1;
    PetscCall(DMPlexRestoreTransitiveClosure(dm, p, PETSC_TRUE, &size, &closure));
  }
  PetscCall(DMLabelDestroyIndex(label));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSection(DM dm, const PetscInt constrained[], PetscSection *section)
{
  const PetscInt zero = 0;
  PetscInt       first, last;

  PetscFunctionBegin;
  PetscCall(DMPlexGetDepthStratum(dm, 0, &first, &last));
  PetscCall(PetscSectionCreate(PetscObjectComm((PetscObject)dm), section));
  PetscCall(PetscSectionSetNumFields(*section, 1));
  PetscCall(PetscSectionSetFieldName(*section, 0, "u"));
  PetscCall(PetscSectionSetChart(*section, 0, last));
  for (PetscInt v = first; v < last; v++) {
    PetscCall(PetscSectionSetDof(*section, v, 1));
    PetscCall(PetscSectionSetFieldDof(*section, v, 0, 1));
    PetscCall(PetscSectionSetConstraintDof(*section, v, constrained[v]));
    PetscCall(PetscSectionSetFieldConstraintDof(*section, v, 0, constrained[v]));
  }
  PetscCall(PetscSectionSetUp(*section));
  for (PetscInt v = first; v < last; v++) {
    if (!constrained[v]) continue;
    PetscCall(PetscSectionSetConstraintIndices(*section, v, &zero));
    PetscCall(PetscSectionSetFieldConstraintIndices(*section, v, 0, &zero));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  SetkaMeshSetUpP1 - Gives a mesh one unknown on each vertex that is not on the Dirichlet boundary

  Collective

  Input Parameters:
+ dm        - a `DMPLEX` of triangles or tetrahedra
- dirichlet - the name of a label whose points, with any value, are the Dirichlet boundary, such as "boundary"; or `NULL`

  Level: beginner

  Note:
  Call it for the mesh that is solved on, and again after each refinement. The multilevel preconditioners do not need it for the coarser ones.

.seealso: `SetkaMeshAssembleP1()`, `SetkaMeshCreateFromFile()`
@*/
PetscErrorCode SetkaMeshSetUpP1(DM dm, const char dirichlet[])
{
  DMLabel      label = NULL;
  PetscSection section;
  PetscFE      element;
  PetscInt     dim, points, *constrained;

  PetscFunctionBegin;
  if (dirichlet) PetscCall(DMGetLabel(dm, dirichlet, &label));
  PetscCheck(label || !dirichlet, PetscObjectComm((PetscObject)dm), PETSC_ERR_ARG_WRONG,
             "The mesh has no label \"%s\". DMView() lists those it has", dirichlet);
  PetscCall(DMGetDimension(dm, &dim));
  PetscCall(DMPlexGetChart(dm, NULL, &points));
  PetscCall(PetscCalloc1(points, &constrained));
  if (label) PetscCall(MarkVertices(dm, label, points, constrained));
  PetscCall(SetkaMeshCombine(dm, MPIU_INT, MPI_MAX, constrained));
  PetscCall(CreateSection(dm, constrained, &section));
  PetscCall(PetscFree(constrained));
  /* The element is for PETSc's viewers and its own interpolation. */
  PetscCall(PetscFECreateLagrange(PETSC_COMM_SELF, dim, 1, PETSC_TRUE, 1, PETSC_DETERMINE, &element));
  PetscCall(PetscObjectSetName((PetscObject)element, "u"));
  if (label) PetscCall(PetscObjectCompose((PetscObject)element, ITS_SECTION, (PetscObject)section));
  PetscCall(DMSetField(dm, 0, NULL, (PetscObject)element));
  PetscCall(PetscFEDestroy(&element));
  PetscCall(DMCreateDS(dm));
  PetscCall(DMSetLocalSection(dm, section));
  PetscCall(PetscSectionDestroy(&section));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetRows(DM dm, SetkaVertexRows *rows)
{
  PetscObject  element = NULL, its_section = NULL;
  PetscSection section;
  PetscInt     fields;

  PetscFunctionBegin;
  PetscCall(DMGetNumFields(dm, &fields));
  if (fields) PetscCall(DMGetField(dm, 0, NULL, &element));
  if (element) PetscCall(PetscObjectQuery(element, ITS_SECTION, &its_section));
  PetscCall(DMGetLocalSection(dm, &section));
  PetscCheck(!its_section || its_section == (PetscObject)section, PetscObjectComm((PetscObject)dm),
             PETSC_ERR_ARG_WRONGSTATE,
             "The Dirichlet boundary was set on another mesh. Call SetkaMeshSetUpP1() after the last refinement");
  PetscCall(SetkaVertexRowsOfSection(dm, rows));
  if (rows->components == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetkaVertexRowsReset(rows));
  SETERRQ(PetscObjectComm((PetscObject)dm), PETSC_ERR_ARG_WRONGSTATE,
          "The mesh must have one unknown on each vertex. Call SetkaMeshSetUpP1() after the last refinement");
}

/* A row has an entry for each edge of its vertex, on whichever rank. */
static PetscErrorCode CreateMatrix(const SetkaSimplices *mesh, const SetkaVertexRows *rows, Mat *A)
{
  PetscInt points, all, *edges, *own, *other;

  PetscFunctionBegin;
  PetscCall(DMPlexGetChart(mesh->dm, NULL, &points));
  PetscCall(PetscCalloc3(points, &edges, rows->count, &own, rows->count, &other));
  for (PetscInt v = mesh->first_vertex; v < mesh->first_vertex + mesh->vertices; v++)
    PetscCall(DMPlexGetSupportSize(mesh->dm, v, &edges[v]));
  PetscCall(SetkaMeshCombine(mesh->dm, MPIU_INT, MPI_SUM, edges));
  PetscCallMPI(MPI_Allreduce(&rows->count, &all, 1, MPIU_INT, MPI_SUM, PetscObjectComm((PetscObject)mesh->dm)));
  for (PetscInt v = 0; v < mesh->vertices; v++) {
    const PetscInt i = rows->row[v] - rows->first;

    if (i < 0 || i >= rows->count) continue;
    own[i]   = PetscMin(edges[mesh->first_vertex + v] + 1, rows->count);
    other[i] = PetscMin(edges[mesh->first_vertex + v], all - rows->count);
  }
  PetscCall(
      MatCreateAIJ(PetscObjectComm((PetscObject)mesh->dm), rows->count, rows->count, all, all, 0, own, 0, other, A));
  PetscCall(MatSetDM(*A, mesh->dm));
  PetscCall(PetscFree3(edges, own, other));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rule for c and f has a point near each vertex, and is exact for degree 2. */
static void Integrate(PetscInt dim, const SetkaSimplex *s, const SetkaDiffusion *problem, PetscScalar matrix[16],
                      PetscScalar load[4])
{
  const PetscInt  n   = dim + 1;
  const PetscReal far = (1 - 1 / PetscSqrtReal((PetscReal)dim + 2)) / (PetscReal)n;
  const PetscReal k   = SetkaEvaluate(problem->k, s->centre, problem->context, 1);

  for (PetscInt i = 0; i < n; i++)
    for (PetscInt j = 0; j < n; j++) matrix[i * n + j] = k * s->volume * SetkaDot3(s->gradient[i], s->gradient[j]);
  for (PetscInt q = 0; q < n && (problem->c || problem->f); q++) {
    PetscReal lambda[4] = {far, far, far, dim == 3 ? far : 0}, x[3];

    lambda[q] = 1 - (PetscReal)dim * far;
    SetkaSimplexPoint(s, lambda, x);
    const PetscReal c = SetkaEvaluate(problem->c, x, problem->context, 0) * s->volume / (PetscReal)n;
    const PetscReal f = SetkaEvaluate(problem->f, x, problem->context, 0) * s->volume / (PetscReal)n;
    for (PetscInt i = 0; i < n; i++) {
      load[i] += f * lambda[i];
      for (PetscInt j = 0; j < n; j++) matrix[i * n + j] += c * (lambda[i] * lambda[j]);
    }
  }
}

static PetscErrorCode AddCells(const SetkaSimplices *mesh, const SetkaVertexRows *rows, const SetkaDiffusion *problem,
                               Mat A, Vec b)
{
  const PetscInt n = mesh->dim + 1;

  PetscFunctionBegin;
  for (PetscInt cell = 0; cell < mesh->cells; cell++) {
    PetscScalar  matrix[16] = {0}, load[4] = {0};
    PetscInt     row[4];
    SetkaSimplex s;

    if (mesh->foreign[cell]) continue;
    PetscCall(SetkaSimplexGet(mesh, cell, &s));
    Integrate(mesh->dim, &s, problem, matrix, load);
    for (PetscInt j = 0; j < n; j++) {
      const PetscReal g =
          (row[j] = rows->row[s.vertex[j]]) < 0 ? SetkaEvaluate(problem->g, s.x[j], problem->context, 0) : 0;

      for (PetscInt i = 0; i < n; i++) load[i] -= matrix[i * n + j] * g;
    }
    PetscCall(MatSetValues(A, n, row, n, row, matrix, ADD_VALUES));
    PetscCall(VecSetValues(b, n, row, load, ADD_VALUES));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  SetkaMeshAssembleP1 - Assembles -div(k grad u) + c u = f with linear elements

  Collective

  Input Parameters:
+ dm      - a mesh, after `SetkaMeshSetUpP1()`
- problem - the coefficients and the data

  Output Parameters:
+ A - the matrix; it carries the mesh, so a multilevel preconditioner finds the hierarchy without `KSPSetDM()`
- b - the right-hand side, with the Dirichlet values moved into it

  Level: beginner

.seealso: `SetkaDiffusion`, `SetkaMeshSetUpP1()`, `SetkaMeshCreateVertexValues()`, `PCGMG`
@*/
PetscErrorCode SetkaMeshAssembleP1(DM dm, const SetkaDiffusion *problem, Mat *A, Vec *b)
{
  SetkaSimplices  mesh;
  SetkaVertexRows rows;

  PetscFunctionBegin;
  PetscCall(SetkaMeshCheck(dm));
  PetscCall(GetRows(dm, &rows));
  PetscCall(SetkaSimplicesGet(dm, &mesh));
  PetscCall(CreateMatrix(&mesh, &rows, A));
  PetscCall(DMCreateGlobalVector(dm, b));
  PetscCall(VecSetOption(*b, VEC_IGNORE_NEGATIVE_INDICES, PETSC_TRUE));
  PetscCall(AddCells(&mesh, &rows, problem, *A, *b));
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(VecAssemblyBegin(*b));
  PetscCall(VecAssemblyEnd(*b));
  PetscCall(SetkaSimplicesRestore(&mesh));
  PetscCall(SetkaVertexRowsReset(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  SetkaMeshCreateVertexValues - Joins a solution and the Dirichlet values into a vector over all vertices of this rank

  Collective

  Input Parameters:
+ dm      - a mesh, after `SetkaMeshSetUpP1()`
. problem - the problem that was solved
- u       - the solution

  Output Parameter:
. values - a local vector of the mesh, in the order of its vertices; `VecView()` writes it to a VTK viewer

  Level: beginner

.seealso: `SetkaMeshAssembleP1()`, `SetkaMeshL2Error()`, `SetkaMeshEstimateErrors()`
@*/
PetscErrorCode SetkaMeshCreateVertexValues(DM dm, const SetkaDiffusion *problem, Vec u, Vec *values)
{
  SetkaSimplices  mesh;
  SetkaVertexRows rows;
  PetscScalar    *value;

  PetscFunctionBegin;
  PetscCall(GetRows(dm, &rows));
  PetscCall(SetkaSimplicesGet(dm, &mesh));
  PetscCall(DMCreateLocalVector(dm, values));
  PetscCall(PetscObjectSetName((PetscObject)*values, "solution"));
  PetscCall(DMGlobalToLocal(dm, u, INSERT_VALUES, *values));
  PetscCall(VecGetArray(*values, &value));
  for (PetscInt v = 0; v < mesh.vertices; v++) {
    PetscReal x[3] = {0, 0, 0};

    if (rows.row[v] >= 0) continue;
    for (PetscInt d = 0; d < mesh.dim; d++) x[d] = PetscRealPart(mesh.x[v * mesh.dim + d]);
    value[v] = SetkaEvaluate(problem->g, x, problem->context, 0);
  }
  PetscCall(VecRestoreArray(*values, &value));
  PetscCall(SetkaSimplicesRestore(&mesh));
  PetscCall(SetkaVertexRowsReset(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}
