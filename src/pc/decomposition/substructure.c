#include "pc/decomposition/substructure.h"

PetscErrorCode SetkaSubstructureSetUp(SetkaSubstructure *s)
{
  PetscFunctionBegin;
  s->frame.symmetric = PETSC_TRUE;
  PetscCall(SetkaDecompositionList(&s->frame.dd));
  PetscCall(SetkaSchurSetUp(&s->frame.dd, &s->schur));
  PetscCall(SetkaVecOnLayout(s->schur.interface, &s->g));
  PetscCall(VecDuplicate(s->g, &s->u));
  if (SetkaSubstructureHasInterface(s)) PetscCall(SetkaNeumannSetUp(&s->frame.dd, &s->schur, &s->neumann));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaSubstructureBalance(SetkaSubstructure *s, PetscInt further, const PetscScalar vectors[])
{
  const SetkaDecomposition *dd      = &s->frame.dd;
  const SetkaNeumann       *neumann = &s->neumann;
  SetkaCoarseSpace         *space   = &s->balance;
  PetscScalar              *w;
  Vec                       weight;
  Mat                       N;

  PetscFunctionBegin;
  PetscCall(SetkaNeumannGetModes(dd, neumann, further, vectors, &N));
  PetscCall(VecDuplicate(neumann->weight, &weight));
  PetscCall(VecCopy(neumann->weight, weight));
  PetscCall(VecGetArray(weight, &w));
  for (PetscInt k = 0; k < neumann->copy.entries; k++)
    if (SetkaReducedIsPenalty(&dd->problem, neumann->row[k])) w[k] = 0;
  PetscCall(VecRestoreArray(weight, &w));
  PetscCall(MatDiagonalScale(N, weight, NULL));
  PetscCall(VecDestroy(&weight));
  PetscCall(SetkaMatMultiplyAdjoint(neumann->R, N, &space->Z));
  PetscCall(MatDestroy(&N));
  PetscCall(SetkaExtensionSetUp(&s->schur, space->Z, &space->extension, &space->W));
  PetscCall(SetkaExtensionReset(&space->extension)); /* we stay on the interface */
  PetscCall(SetkaCoarseSpaceSetUp(&dd->problem, s->schur.diagonal, space));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaSubstructureReset(SetkaSubstructure *s)
{
  PetscFunctionBegin;
  PetscCall(SetkaCoarseSpaceReset(&s->balance));
  PetscCall(SetkaBlocksReset(&s->solver));
  PetscCall(SetkaNeumannReset(&s->neumann));
  PetscCall(SetkaSchurReset(&s->schur));
  PetscCall(VecDestroy(&s->g));
  PetscCall(VecDestroy(&s->u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaSubstructureApply(PC pc, PetscBool adjoint, Vec r, Vec x)
{
  const SetkaSubstructure *s = pc->data;
  Vec                      rest;

  PetscFunctionBegin;
  PetscCheck(!adjoint, PetscObjectComm((PetscObject)pc), PETSC_ERR_SUP,
             "%s applies its transpose only in the symmetric form. Give -pc_neumann_dirichlet_symmetric true",
             ((PetscObject)pc)->type_name);
  if (SetkaSubstructureHasInterface(s)) {
    PetscCall(SetkaSchurCondense(&s->schur, r, s->g));
    PetscCall(SetkaCoarseSpaceBegin(&s->balance, PETSC_FALSE, s->g, s->g, &rest));
    PetscCall(s->precondition(pc));
    PetscCall(SetkaCoarseSpaceEnd(&s->balance, PETSC_FALSE, s->u));
  } else PetscCall(SetkaMapGather(s->schur.map, r, s->schur.b));
  PetscCall(SetkaSchurExpand(&s->schur, s->u, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaSubstructureView(const SetkaSubstructure *s, PetscViewer viewer)
{
  const char *origin =
      s->neumann.sums_to_A ? "split from A, and sum to it" : "split from a network that stands in for A";

  PetscFunctionBegin;
  PetscCall(SetkaBlocksView(&s->schur.solver, "Dirichlet solvers", viewer));
  if (!SetkaSubstructureHasInterface(s)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetkaBlocksView(&s->solver, "Neumann solvers", viewer));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  Neumann matrices are %s; %" PetscInt_FMT " components float\n",
                                   s->frame.dd.from_matis ? "those of the MATIS" : origin, s->neumann.floating));
  if (s->neumann.rotations)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  the coarse problem lets each subdomain rotate freely\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void SetkaSubstructureBound(const SetkaSubstructure *s, PetscReal least, const char source[], SetkaBound *bound)
{
  const PetscBool shared = SetkaSubstructureHasInterface(s);
  /* The shift of the coarse matrix goes with its stiffest function, and can take this share from the softest. */
  const PetscReal loss = s->frame.coarse->ksp ? 0x1p27 * PETSC_MACHINE_EPSILON * s->frame.dd.problem.contrast : 0;

  SetkaBoundSource(bound, "%s", source);
  if (s->frame.dd.problem.pinned > s->frame.dd.problem.attached)
    SetkaBoundFails(bound, "the matrix has floating regions outside its null space");
  else if (shared && !s->neumann.sums_to_A) SetkaBoundFails(bound, "the Neumann matrices do not sum to A");
  else if (!s->schur.solver.exact || (shared && !s->solver.exact))
    SetkaBoundFails(bound, "the subdomain solves are not direct");
  else if (s->frame.coarse->inexact) SetkaBoundFails(bound, "the coarse solve is not direct");
  else if (loss > 0.5 || s->frame.coarse->indefinite)
    SetkaBoundFails(bound, "the coarse matrix is not definite beyond its rounding");
  else bound->lambda_min = loss > 1e-5 ? PetscSqr(1 - loss) * least : least; /* it corrects twice */
}
