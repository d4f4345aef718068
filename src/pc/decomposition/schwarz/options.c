/* The options and public functions of PCSCHWARZ. */
#include "pc/decomposition/schwarz/schwarz.h"

const char *const setka_schwarz_types[]  = {"hybrid",  "additive",      "restricted",  "multiplicative",
                                            "forward", "PCSchwarzType", "PC_SCHWARZ_", NULL};
const char *const setka_schwarz_spaces[] = {
    "auto", "gdsw", "nicolaides", "none", "aggregates", "PCSchwarzCoarseSpace", "PC_SCHWARZ_COARSE_", NULL};
const char *const setka_schwarz_orders[] = {"colours",        "ascending",         "downwind",
                                            "PCSchwarzOrder", "PC_SCHWARZ_ORDER_", NULL};

/*@
  PCSchwarzSetType - Chooses how the subdomain solves and the coarse correction are put together

  Logically Collective

  Input Parameters:
+ pc   - the preconditioner
- type - `PC_SCHWARZ_HYBRID` by default

  Options Database Key:
. -pc_schwarz_type (hybrid|additive|restricted|multiplicative|forward) - the type

  Level: beginner

  Note:
  The multiplicative form takes half the iterations of the hybrid one for twice the subdomain solves. It is the faster of
  the two if each rank has subdomains of every colour.

.seealso: `PCSCHWARZ`, `PCSchwarzType`, `PCSchwarzSetOrder()`
@*/
PetscErrorCode PCSchwarzSetType(PC pc, PCSchwarzType type)
{
  return SetkaPCSet(pc, PC_Schwarz, type, type);
}

/*@
  PCSchwarzSetOverlap - Sets by how many layers of neighbours each subdomain grows

  Logically Collective

  Input Parameters:
+ pc      - the preconditioner
- overlap - the number of layers, or `PETSC_DECIDE` to choose by how many rows they add

  Options Database Key:
. -pc_schwarz_overlap overlap - the number of layers

  Level: beginner

.seealso: `PCSCHWARZ`, `PCSchwarzGetOverlap()`, `PCSchwarzSetOneShot()`
@*/
PetscErrorCode PCSchwarzSetOverlap(PC pc, PetscInt overlap)
{
  return SetkaPCSet(pc, PC_Schwarz, asked.layers, overlap);
}

/*@
  PCSchwarzGetOverlap - Gives the number of layers by which the subdomains have grown

  Not Collective

  Input Parameter:
. pc - the preconditioner, set up

  Output Parameter:
. overlap - the number of layers

  Level: intermediate

.seealso: `PCSCHWARZ`, `PCSchwarzSetOverlap()`, `PCSchwarzSetOneShot()`
@*/
PetscErrorCode PCSchwarzGetOverlap(PC pc, PetscInt *overlap)
{
  const PC_Schwarz *schwarz;

  PetscFunctionBegin;
  PetscCall(SetkaGetData(pc, PC_Schwarz, &schwarz));
  PetscCheck(schwarz && schwarz->frame.base.ready, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE,
             "The PC is not a schwarz that has been set up. Choose its type and call PCSetUp() first");
  *overlap = schwarz->overlap.layers;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCSchwarzSetCoarseSpace - Chooses the coarse space

  Logically Collective

  Input Parameters:
+ pc    - the preconditioner
- space - `PC_SCHWARZ_COARSE_AUTO` by default

  Options Database Key:
. -pc_schwarz_coarse_space (auto|gdsw|aggregates|nicolaides|none) - the space

  Level: intermediate

.seealso: `PCSCHWARZ`, `PCSchwarzCoarseSpace`, `PCSchwarzSetCoarseBasis()`, `MatSetNearNullSpace()`
@*/
PetscErrorCode PCSchwarzSetCoarseSpace(PC pc, PCSchwarzCoarseSpace space)
{
  return SetkaPCSet(pc, PC_Schwarz, coarse, space);
}

/*@
  PCSchwarzSetCoarseBasis - Gives the user's own coarse space

  Logically Collective

  Input Parameters:
+ pc - the preconditioner
- Z  - an AIJ or dense matrix with the rows of the operator and a column for each basis function; or `NULL` for none

  Level: advanced

  Note:
  The columns need not be independent. The basis is used while the coarse space is `PC_SCHWARZ_COARSE_AUTO`.

.seealso: `PCSCHWARZ`, `PCSchwarzSetCoarseSpace()`
@*/
PetscErrorCode PCSchwarzSetCoarseBasis(PC pc, Mat Z)
{
  PC_Schwarz *schwarz;

  PetscFunctionBegin;
  PetscCall(SetkaGetData(pc, PC_Schwarz, &schwarz));
  if (!schwarz) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectReference((PetscObject)Z));
  PetscCall(MatDestroy(&schwarz->basis));
  schwarz->basis = Z;
  PetscCall(SetkaPCAskForSetUp(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCSchwarzSetOrder - Chooses the order of the subdomains in a multiplicative or forward sweep

  Logically Collective

  Input Parameters:
+ pc    - the preconditioner
- order - `PC_SCHWARZ_ORDER_COLOURS` by default

  Options Database Key:
. -pc_schwarz_order (colours|ascending|downwind) - the order

  Level: intermediate

  Note:
  Where convection dominates, a forward sweep downwind is nearly a direct solve. Subdomains that do not touch are still
  solved at the same time.

.seealso: `PCSCHWARZ`, `PCSchwarzOrder`, `PCSchwarzSetType()`
@*/
PetscErrorCode PCSchwarzSetOrder(PC pc, PCSchwarzOrder order)
{
  return SetkaPCSet(pc, PC_Schwarz, order, order);
}

/*@
  PCSchwarzSetOneShot - Makes one application solve a strictly diagonally dominant system, such as an implicit time step

  Logically Collective

  Input Parameters:
+ pc        - the preconditioner
- tolerance - the largest error allowed, relative to the largest entry of the solution; 0, the default, turns this off

  Options Database Key:
. -pc_schwarz_one_shot tolerance - the tolerance

  Level: intermediate

  Note:
  Use it with `KSPPREONLY`. It selects the restricted form without a coarse space, and grows the overlap until a bound
  that is computed from the matrix meets the tolerance. For I - tau Laplacian the overlap is up to
  2 sqrt(2 tau) log(1 / tolerance) wide.

.seealso: `PCSCHWARZ`, `PCSchwarzGetOverlap()`
@*/
PetscErrorCode PCSchwarzSetOneShot(PC pc, PetscReal tolerance)
{
  return SetkaPCSet(pc, PC_Schwarz, asked.tolerance, tolerance);
}

PetscErrorCode SetkaSchwarzSetFromOptions(PC pc, SetkaOptionItems PetscOptionsObject)
{
  PC_Schwarz *s = pc->data;

  PetscFunctionBegin;
  PetscCall(PetscOptionsEnum("-pc_schwarz_type", "How the solves are put together", "PCSchwarzSetType",
                             setka_schwarz_types, (PetscEnum)s->type, (PetscEnum *)&s->type, NULL));
  PetscCall(PetscOptionsInt("-pc_schwarz_overlap", "Layers of overlap; -1 to choose", "PCSchwarzSetOverlap",
                            s->asked.layers, &s->asked.layers, NULL));
  PetscCall(PetscOptionsEnum("-pc_schwarz_coarse_space", "The coarse space", "PCSchwarzSetCoarseSpace",
                             setka_schwarz_spaces, (PetscEnum)s->coarse, (PetscEnum *)&s->coarse, NULL));
  PetscCall(PetscOptionsEnum("-pc_schwarz_order", "The order of a multiplicative or forward sweep", "PCSchwarzSetOrder",
                             setka_schwarz_orders, (PetscEnum)s->order, (PetscEnum *)&s->order, NULL));
  PetscCall(PetscOptionsReal("-pc_schwarz_one_shot", "Solve a dominant matrix to this error in one application",
                             "PCSchwarzSetOneShot", s->asked.tolerance, &s->asked.tolerance, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaSchwarzValidate(PC pc)
{
  const SetkaOverlapSettings asked = ((PC_Schwarz *)pc->data)->asked;

  PetscFunctionBegin;
  PetscCheck(asked.layers >= 0 || asked.layers == PETSC_DECIDE, PetscObjectComm((PetscObject)pc),
             PETSC_ERR_ARG_OUTOFRANGE, "-pc_schwarz_overlap must be 0 or more, not %" PetscInt_FMT, asked.layers);
  PetscCheck(isfinite(asked.tolerance) && asked.tolerance >= 0 && asked.tolerance < 1, PetscObjectComm((PetscObject)pc),
             PETSC_ERR_ARG_OUTOFRANGE, "-pc_schwarz_one_shot must lie between 0 and 1, not %g",
             (double)asked.tolerance);
  PetscFunctionReturn(PETSC_SUCCESS);
}
