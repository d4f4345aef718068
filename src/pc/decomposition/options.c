/* The options and public functions that all four decompositions have. */
#include "pc/decomposition/frame.h"

static const char *const partition_types[] = {
    "auto", "boxes", "strips", "graph", "bisection", "PCDecompositionPartitionType", "PC_DECOMPOSITION_", NULL};

static const char *Name(PC pc)
{
  return ((PetscObject)pc)->type_name ? ((PetscObject)pc)->type_name : "<type>";
}

/*@
  PCDecompositionSetSubdomains - Sets the number of subdomains, on all ranks together

  Logically Collective

  Input Parameters:
+ pc         - a `PCNEUMANNDIRICHLET`, `PCNEUMANNNEUMANN`, `PCDIRICHLETDIRICHLET` or `PCSCHWARZ`
- subdomains - their number, or `PETSC_DECIDE` for subdomains of a few hundred nodes, and at least one for each rank

  Options Database Key:
. -pc_<type>_subdomains subdomains - the number

  Level: beginner

  Note:
  The number need not fit that of the ranks. Subdomains that come out empty are dropped.

.seealso: `PCDecompositionSetBoxes()`, `PCDecompositionSetPartitionType()`, `PCDecompositionSetPartition()`
@*/
PetscErrorCode PCDecompositionSetSubdomains(PC pc, PetscInt subdomains)
{
  PetscFunctionBegin;
  PetscCheck(subdomains > 0 || subdomains == PETSC_DECIDE, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE,
             "-pc_%s_subdomains must be positive, not %" PetscInt_FMT, Name(pc), subdomains);
  PetscCall(SetkaPCSet(pc, SetkaFrame, settings.subdomains, PetscMax(subdomains, 0)));
  PetscCall(SetkaPCSet(pc, SetkaFrame, settings.boxes[0], 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCDecompositionSetBoxes - Cuts the grid into so many boxes in each direction

  Logically Collective

  Input Parameters:
+ pc - one of the four decompositions
. x  - the number of boxes in the direction in which the rows count fastest
. y  - that in the second direction, or 1
- z  - that in the third direction, or 1

  Options Database Key:
. -pc_<type>_boxes x,y,z - the numbers; missing ones are 1

  Level: intermediate

.seealso: `PCDecompositionSetSubdomains()`, `PCDecompositionSetPartitionType()`
@*/
PetscErrorCode PCDecompositionSetBoxes(PC pc, PetscInt x, PetscInt y, PetscInt z)
{
  PetscFunctionBegin;
  PetscCheck(x > 0 && y > 0 && z > 0, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE,
             "-pc_%s_boxes must be positive, not %" PetscInt_FMT ",%" PetscInt_FMT ",%" PetscInt_FMT, Name(pc), x, y,
             z);
  PetscCall(SetkaPCSetArray(pc, SetkaFrame, settings.boxes, ((PetscInt[]){x, y, z})));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCDecompositionSetPartitionType - Chooses how the rows are cut into subdomains

  Logically Collective

  Input Parameters:
+ pc   - one of the four decompositions
- type - the way to cut

  Options Database Keys:
+ -pc_<type>_partition (auto|boxes|strips|graph|bisection) - the way to cut
- -mat_partitioning_type name                              - the library that cuts the graph

  Level: intermediate

.seealso: `PCDecompositionPartitionType`, `PCDecompositionSetSubdomains()`, `MatPartitioningSetType()`
@*/
PetscErrorCode PCDecompositionSetPartitionType(PC pc, PCDecompositionPartitionType type)
{
  return SetkaPCSet(pc, SetkaFrame, settings.type, type);
}

/*@
  PCDecompositionSetPartition - Gives the user's own subdomains

  Logically Collective

  Input Parameters:
+ pc   - one of the four decompositions
- part - the number of a subdomain for each local row, as from `MatPartitioningApply()`; or `NULL` to take it back

  Level: intermediate

  Note:
  A subdomain may be disconnected and may hold rows of several ranks, and numbers may go unused. The rows of a block must
  stay together. Where two subdomains meet, the interface is made of rows of the one with the higher number.

.seealso: `PCDecompositionGetPartition()`, `PCDecompositionSetSubdomains()`
@*/
PetscErrorCode PCDecompositionSetPartition(PC pc, IS part)
{
  SetkaFrame *frame;

  PetscFunctionBegin;
  PetscCall(SetkaGetData(pc, SetkaFrame, &frame));
  if (!frame) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectReference((PetscObject)part));
  PetscCall(ISDestroy(&frame->settings.given));
  frame->settings.given = part;
  PetscCall(SetkaPCAskForSetUp(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCDecompositionSetCheck - Chooses whether the set-up tries the preconditioner out

  Logically Collective

  Input Parameters:
+ pc    - one of the four decompositions
- check - `PETSC_TRUE` by default

  Options Database Key:
. -pc_<type>_check (true|false) - the choice

  Level: advanced

  Note:
  If a trial solve shows that a small preconditioned residual would not mean a small error, the matrix is solved as one
  subdomain, or the set-up fails if it is too large for that. Turn this off to study a method outside its theory.

.seealso: `PCDecompositionGetSizes()`, `PCGetFailedReason()`
@*/
PetscErrorCode PCDecompositionSetCheck(PC pc, PetscBool check)
{
  return SetkaPCSet(pc, SetkaFrame, base.check, check);
}

static PetscErrorCode GetReadyFrame(PC pc, const SetkaFrame **frame)
{
  PetscFunctionBegin;
  PetscCall(SetkaGetData(pc, SetkaFrame, frame));
  PetscCheck(*frame && (*frame)->base.ready, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONGSTATE,
             "The PC is not a decomposition that has been set up. Choose its type and call PCSetUp() first");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCDecompositionGetPartition - Gives the partition and the interface as vectors, to be viewed

  Logically Collective

  Input Parameter:
. pc - one of the four decompositions, set up

  Output Parameters:
+ part    - the number of each row's subdomain; -1 for a row that holds only a diagonal entry
- holders - how many subdomains hold each row, which is more than 1 on the interface

  Options Database Key:
. -pc_<type>_view_partition [viewer] - writes both vectors at the next set-up; a small plane grid is drawn in ASCII

  Level: intermediate

.seealso: `PCDecompositionSetPartition()`, `PCDecompositionGetSizes()`
@*/
PetscErrorCode PCDecompositionGetPartition(PC pc, Vec part, Vec holders)
{
  const SetkaFrame *frame;
  PetscInt          sizes[2];

  PetscFunctionBegin;
  PetscCall(GetReadyFrame(pc, &frame));
  PetscCall(VecGetLocalSize(part, &sizes[0]));
  PetscCall(VecGetLocalSize(holders, &sizes[1]));
  PetscCheck(sizes[0] == frame->dd.part.rows && sizes[1] == sizes[0], PETSC_COMM_SELF, PETSC_ERR_ARG_SIZ,
             "The vectors do not fit the matrix. Make them with MatCreateVecs()");
  PetscCall(SetkaDecompositionGetVectors(&frame->dd, part, holders));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCDecompositionGetSizes - Gives the sizes of a decomposition

  Collective

  Input Parameter:
. pc - one of the four decompositions, set up

  Output Parameters:
+ subdomains - their number, or `NULL`
. interface  - the number of rows that several subdomains hold, or `NULL`
- coarse     - the order of the coarse problem, or `NULL`

  Level: intermediate

.seealso: `PCDecompositionGetPartition()`
@*/
PetscErrorCode PCDecompositionGetSizes(PC pc, PetscInt *subdomains, PetscInt *interface, PetscInt *coarse)
{
  const SetkaFrame *frame;

  PetscFunctionBegin;
  PetscCall(GetReadyFrame(pc, &frame));
  if (subdomains) *subdomains = frame->dd.subdomains->N;
  if (interface) PetscCall(SetkaDecompositionCountInterface(&frame->dd, interface));
  if (coarse) *coarse = 0;
  if (coarse && frame->coarse->ksp) PetscCall(VecGetSize(frame->coarse->b, coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const char *Option(PC pc, const char ending[], char name[64])
{
  (void)snprintf(name, 64, "-pc_%s_%s", Name(pc), ending);
  return name;
}

PetscErrorCode SetkaFrameSetFromOptions(PC pc, SetkaOptionItems PetscOptionsObject)
{
  SetkaFrame *frame      = pc->data;
  PetscInt    subdomains = frame->settings.subdomains ? frame->settings.subdomains : PETSC_DECIDE;
  PetscInt    boxes[3] = {1, 1, 1}, directions = 3;
  PetscViewer viewer = NULL;
  PetscBool   set, boxed;
  char        name[64];

  PetscFunctionBegin;
  PetscCall(PetscOptionsInt(Option(pc, "subdomains", name), "Subdomains on all ranks together; -1 to choose",
                            "PCDecompositionSetSubdomains", subdomains, &subdomains, &set));
  PetscCall(PetscOptionsIntArray(Option(pc, "boxes", name), "Boxes in each direction of the grid",
                                 "PCDecompositionSetBoxes", boxes, &directions, &boxed));
  if (set && !boxed) PetscCall(PCDecompositionSetSubdomains(pc, subdomains));
  if (boxed) PetscCall(PCDecompositionSetBoxes(pc, boxes[0], boxes[1], boxes[2]));
  PetscCall(PetscOptionsEnum(Option(pc, "partition", name), "How to cut", "PCDecompositionSetPartitionType",
                             partition_types, (PetscEnum)frame->settings.type, (PetscEnum *)&frame->settings.type,
                             NULL));
  PetscCall(frame->method->setfromoptions(pc, PetscOptionsObject));
  /* A refusal brings the old settings back, so none may come after the old viewer has gone. */
  if (frame->method->validate) PetscCall(frame->method->validate(pc));
  PetscCall(PetscOptionsViewer(Option(pc, "view_partition", name), "Write the partition and the interface",
                               "PCDecompositionGetPartition", &viewer, &frame->drawing_format, &set));
  if (set) {
    PetscCall(PetscViewerDestroy(&frame->drawing));
    frame->drawing = viewer;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
