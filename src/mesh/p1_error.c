/* The error of a piecewise linear solution: measured against a known one, or estimated. */
#include <petscdt.h>
#include "mesh/p1.h"
#include "sys/check.h"

static PetscErrorCode GetMeshAndValues(DM dm, Vec values, SetkaSimplices *mesh, const PetscScalar **u)
{
  SetkaFault fault = {0};
  PetscInt   first, last, size;

  PetscFunctionBegin;
  PetscCall(DMPlexGetDepthStratum(dm, 0, &first, &last));
  PetscCall(VecGetLocalSize(values, &size));
  if (size != last - first)
    SetkaFaultSet(&fault, PETSC_ERR_ARG_SIZ,
                  "The vector has %" PetscInt_FMT " values on a rank with %" PetscInt_FMT
                  " vertices. Pass the result of SetkaMeshCreateVertexValues()",
                  size, last - first);
  PetscCall(SetkaFaultRaise(PetscObjectComm((PetscObject)dm), &fault));
  PetscCall(SetkaSimplicesGet(dm, mesh));
  PetscCall(VecGetArrayRead(values, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  SetkaMeshL2Error - Computes the L2 norm of the difference between a piecewise linear function and a given one

  Collective

  Input Parameters:
+ dm      - the mesh
. values  - the result of `SetkaMeshCreateVertexValues()`
. exact   - the function
- context - what it is called with

  Output Parameter:
. error - the norm, by a rule that is exact for degree 5

  Level: beginner

.seealso: `SetkaMeshCreateVertexValues()`, `SetkaMeshEstimateErrors()`
@*/
PetscErrorCode SetkaMeshL2Error(DM dm, Vec values, SetkaMeshFunction *exact, void *context, PetscReal *error)
{
  SetkaSimplices     mesh;
  PetscQuadrature    rule;
  const PetscScalar *u;
  const PetscReal   *points, *weights;
  PetscInt           count;
  PetscReal          sum = 0;

  PetscFunctionBegin;
  PetscCall(GetMeshAndValues(dm, values, &mesh, &u));
  PetscCall(PetscDTStroudConicalQuadrature(mesh.dim, 1, 3, -1, 1, &rule));
  PetscCall(PetscQuadratureGetData(rule, NULL, NULL, &count, &points, &weights));
  for (PetscInt cell = 0; cell < mesh.cells; cell++) {
    SetkaSimplex s;

    PetscCall(SetkaSimplexGet(&mesh, cell, &s));
    for (PetscInt q = 0; q < count && !mesh.foreign[cell]; q++) {
      PetscReal   lambda[4] = {1, 0, 0, 0}, x[3];
      PetscScalar difference;

      for (PetscInt d = 0; d < mesh.dim; d++) lambda[0] -= lambda[d + 1] = (points[q * mesh.dim + d] + 1) / 2;
      SetkaSimplexPoint(&s, lambda, x);
      difference = SetkaEvaluate(exact, x, context, 0);
      for (PetscInt i = 0; i <= mesh.dim; i++) difference -= lambda[i] * u[s.vertex[i]];
      /* PETSc's reference triangle has area 2, its tetrahedron volume 4 / 3. */
      sum += weights[q] * s.volume * (mesh.dim == 2 ? 0.5 : 0.75) * PetscSqr(PetscAbsScalar(difference));
    }
  }
  PetscCall(PetscQuadratureDestroy(&rule));
  PetscCall(VecRestoreArrayRead(values, &u));
  PetscCall(SetkaSimplicesRestore(&mesh));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &sum, 1, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)dm)));
  *error = PetscSqrtReal(sum);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For each face, the sum of the fluxes out of its cells, and the number of these. */
static PetscErrorCode SumFluxes(const SetkaSimplices *mesh, const SetkaDiffusion *problem, const PetscScalar u[],
                                PetscScalar flux[], PetscInt cells[])
{
  PetscFunctionBegin;
  for (PetscInt cell = 0; cell < mesh->cells; cell++) {
    SetkaSimplex s;

    if (mesh->foreign[cell]) continue;
    PetscCall(SetkaSimplexGet(mesh, cell, &s));
    const PetscReal k = SetkaEvaluate(problem->k, s.centre, problem->context, 1);
    for (PetscInt f = 0; f <= mesh->dim; f++) {
      /* The gradient of a barycentric coordinate is the inward normal of its face times area / (dim volume). */
      for (PetscInt i = 0; i <= mesh->dim; i++)
        flux[mesh->first_face + s.face[f]] +=
            k * (PetscReal)mesh->dim * s.volume * SetkaDot3(s.gradient[f], s.gradient[i]) * u[s.vertex[i]];
      cells[mesh->first_face + s.face[f]]++;
    }
  }
  PetscCall(SetkaMeshCombine(mesh->dm, MPIU_SCALAR, MPIU_SUM, flux));
  PetscCall(SetkaMeshCombine(mesh->dm, MPIU_INT, MPI_SUM, cells));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  SetkaMeshEstimateErrors - Estimates each cell's share of the error in the energy norm, up to a constant

  Collective

  Input Parameters:
+ dm      - the mesh
. problem - the problem that was solved
- values  - the result of `SetkaMeshCreateVertexValues()`

  Output Parameter:
. estimates - one number for each cell of this rank

  Level: intermediate

  Note:
  This is the residual estimator: with h the size of the cell, its square is h^2 times the squared norm of f - c u in
  the cell, plus h / 2 times that of the jumps of the flux across its inner faces, both divided by k.

.seealso: `SetkaMeshRefineMarked()`, `SetkaMeshL2Error()`
@*/
PetscErrorCode SetkaMeshEstimateErrors(DM dm, const SetkaDiffusion *problem, Vec values, PetscReal estimates[])
{
  SetkaSimplices     mesh;
  const PetscScalar *u;
  PetscScalar       *flux;
  PetscInt           points, *cells;

  PetscFunctionBegin;
  PetscCall(GetMeshAndValues(dm, values, &mesh, &u));
  PetscCall(DMPlexGetChart(dm, NULL, &points));
  PetscCall(PetscCalloc2(points, &flux, points, &cells));
  PetscCall(SumFluxes(&mesh, problem, u, flux, cells));
  for (PetscInt cell = 0; cell < mesh.cells; cell++) {
    SetkaSimplex s;
    PetscScalar  mean  = 0;
    PetscReal    jumps = 0;

    PetscCall(SetkaSimplexGet(&mesh, cell, &s));
    for (PetscInt f = 0; f <= mesh.dim; f++) {
      const PetscInt  face = mesh.first_face + s.face[f];
      const PetscReal area = (PetscReal)mesh.dim * s.volume * PetscSqrtReal(SetkaDot3(s.gradient[f], s.gradient[f]));

      mean += u[s.vertex[f]] / (PetscReal)(mesh.dim + 1);
      if (cells[face] == 2) jumps += PetscSqr(PetscAbsScalar(flux[face])) / area;
    }
    const PetscReal h        = PetscPowReal(s.volume, 1 / (PetscReal)mesh.dim);
    const PetscReal residual = PetscAbsScalar(SetkaEvaluate(problem->f, s.centre, problem->context, 0) -
                                              SetkaEvaluate(problem->c, s.centre, problem->context, 0) * mean);
    estimates[cell]          = PetscSqrtReal((PetscSqr(h * residual) * s.volume + h / 2 * jumps) /
                                             PetscAbsReal(SetkaEvaluate(problem->k, s.centre, problem->context, 1)));
  }
  PetscCall(PetscFree2(flux, cells));
  PetscCall(VecRestoreArrayRead(values, &u));
  PetscCall(SetkaSimplicesRestore(&mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}
