#include "pc/decomposition/frame.h"
#include "sys/log.h"

/* Frees what depends on the values of the matrix. */
static PetscErrorCode ResetValues(PC pc)
{
  SetkaFrame *frame = pc->data;

  PetscFunctionBegin;
  frame->ready = PETSC_FALSE;
  PetscCall(frame->method->reset(pc));
  PetscCall(SetkaDecompositionReset(&frame->dd));
  PetscCall(VecDestroy(&frame->lone_x));
  PetscCall(VecDestroy(&frame->rest_b));
  PetscCall(VecDestroy(&frame->conjugate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCReset_Decomposition(PC pc)
{
  SetkaFrame *frame = pc->data;

  PetscFunctionBegin;
  PetscCall(ResetValues(pc));
  PetscCall(PetscFree(frame->partition.label));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A MATIS keeps its subdomains unless the user asks for others. */
static PetscErrorCode KeepsLocalMatrices(const SetkaFrame *frame, PetscBool *keeps)
{
  const SetkaPartitionSettings *asked = &frame->settings;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)frame->dd.problem.given, MATIS, keeps));
  if (asked->type != PC_DECOMPOSITION_AUTO || asked->subdomains || asked->boxes[0] || asked->given)
    *keeps = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a method that cannot use the local matrices of a system: the subdomains of the MATIS become a partition. */
static PetscErrorCode PartitionLikeMATIS(SetkaFrame *frame)
{
  SetkaDecomposition *dd      = &frame->dd;
  const SetkaProblem  problem = dd->problem;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(problem.nodes->n + 1, &frame->partition.label));
  PetscCall(PetscStrncpy(frame->partition.how, "those of the MATIS", sizeof frame->partition.how));
  for (PetscInt i = 0; i < dd->part.rows; i++)
    if (SetkaProblemHasRow(&problem, i))
      frame->partition.label[i / problem.bs] = SetkaTableLocalRow(&dd->part, i).index[0];
  dd->problem = (SetkaProblem){0};
  PetscCall(SetkaDecompositionReset(dd));
  dd->problem = problem;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Decompose(PC pc)
{
  SetkaFrame         *frame = pc->data;
  SetkaDecomposition *dd    = &frame->dd;
  PetscInt            modes;
  PetscBool           keeps;
  PetscLogEvent       event;

  PetscFunctionBegin;
  PetscCall(KeepsLocalMatrices(frame, &keeps));
  if (keeps) {
    PetscCall(PetscFree(frame->partition.label));
    PetscCall(SetkaDecompositionFromMATIS(dd));
    PetscCall(SetkaProblemCountModes(&dd->problem, &modes));
    if (frame->split && modes > 1) PetscCall(PartitionLikeMATIS(frame));
  } else if (!frame->partition.label) PetscCall(SetkaPartitionSetUp(&dd->problem, &frame->settings, &frame->partition));
  PetscCall(SetkaLogEvent("DDInterface", &event));
  PetscCall(PetscLogEventBegin(event, pc, 0, 0, 0));
  if (!dd->from_matis) PetscCall(SetkaDecompositionFromPartition(dd, &frame->partition));
  PetscCall(SetkaDecompositionList(dd));
  PetscCall(PetscLogEventEnd(event, pc, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrepareLoneColumns(SetkaFrame *frame)
{
  const SetkaProblem *problem = &frame->dd.problem;
  PetscBool           has_columns;

  PetscFunctionBegin;
  PetscCall(SetkaLoneHasColumns(&problem->lone, problem->aij, &has_columns));
  if (!has_columns) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateVecs(problem->aij, &frame->lone_x, &frame->rest_b));
  PetscCall(VecZeroEntries(frame->lone_x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetUp_Decomposition(PC pc)
{
  SetkaFrame     *frame = pc->data;
  const PetscBool again =
      frame->ready && pc->setupcalled && pc->flag == SAME_NONZERO_PATTERN ? PETSC_TRUE : PETSC_FALSE;
  const PetscInt bs = frame->dd.problem.bs;

  PetscFunctionBegin;
  PetscCall(PetscCitationsRegister(frame->method->citation, frame->method->cited));
  PetscCall(ResetValues(pc));
  pc->failedreason = PC_NOERROR; /* PETSc would hold an earlier failure against all later solves */
  PetscCall(SetkaProblemSetUp((PetscObject)pc, pc->pmat, frame->method->any_matrix, &frame->dd.problem));
  if (!again || bs != frame->dd.problem.bs) PetscCall(PetscFree(frame->partition.label));
  PetscCall(SetkaProblemRead(&frame->dd.problem));
  PetscCall(Decompose(pc));
  if (frame->drawing) {
    PetscCall(PetscViewerPushFormat(frame->drawing, frame->drawing_format));
    PetscCall(SetkaDecompositionDraw(&frame->dd, frame->drawing));
    PetscCall(PetscViewerPopFormat(frame->drawing));
    PetscCall(PetscViewerDestroy(&frame->drawing));
  }
  PetscCall(frame->method->setup(pc));
  PetscCall(SetkaDecompositionForget(&frame->dd));
  PetscCall(PrepareLoneColumns(frame));
  if (PetscDefined(USE_COMPLEX) && frame->symmetric)
    PetscCall(MatCreateVecs(frame->dd.problem.aij, NULL, &frame->conjugate));
  frame->ready = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApply_Decomposition(PC pc, Vec b, Vec x)
{
  const SetkaFrame   *frame   = pc->data;
  const SetkaProblem *problem = &frame->dd.problem;

  PetscFunctionBegin;
  if (!frame->ready) PetscCall(PCSetUp_Decomposition(pc)); /* PETSc forgets a failed set-up; this brings it back */
  if (frame->lone_x) {
    PetscCall(SetkaLoneSolve(&problem->lone, b, frame->lone_x));
    PetscCall(MatResidual(problem->aij, b, frame->lone_x, frame->rest_b));
  }
  PetscCall(frame->method->apply(pc, frame->lone_x ? frame->rest_b : b, x));
  PetscCall(VecScale(x, problem->sign));
  PetscCall(SetkaLoneSolve(&problem->lone, b, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApplyTranspose_Decomposition(PC pc, Vec b, Vec x)
{
  const SetkaFrame *frame = pc->data;

  PetscFunctionBegin;
  if (!frame->ready) PetscCall(PCSetUp_Decomposition(pc));
  PetscCheck(frame->symmetric && !frame->lone_x, PetscObjectComm((PetscObject)pc), PETSC_ERR_SUP,
             "%s applies its transpose only in a symmetric form and for a symmetric matrix. Use a KSP that needs none, "
             "such as gmres or bcgs",
             ((PetscObject)pc)->type_name);
  if (!PetscDefined(USE_COMPLEX)) PetscCall(PCApply_Decomposition(pc, b, x));
  else {
    PetscCall(VecCopy(b, frame->conjugate));
    PetscCall(VecConjugate(frame->conjugate));
    PetscCall(PCApply_Decomposition(pc, frame->conjugate, x));
    PetscCall(VecConjugate(x));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaFrameCountInterface(const SetkaFrame *frame, PetscInt *count)
{
  PetscFunctionBegin;
  *count = 0;
  for (PetscInt i = 0; i < frame->dd.sharing.rows; i++) *count += SetkaTableLocalRow(&frame->dd.sharing, i).count > 1;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, count, 1, MPIU_INT, MPI_SUM, frame->dd.problem.comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCView_Decomposition(PC pc, PetscViewer viewer)
{
  const SetkaFrame         *frame = pc->data;
  const SetkaDecomposition *dd    = &frame->dd;
  PetscInt                  interface;
  PetscBool                 ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii || !frame->ready) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetkaFrameCountInterface(frame, &interface));
  PetscCall(PetscViewerASCIIPrintf(
      viewer, "  %" PetscInt_FMT " subdomains (%s), %" PetscInt_FMT " rows on the interface\n", dd->subdomains->N,
      dd->from_matis ? "those of the MATIS" : frame->partition.how, interface));
  if (dd->problem.lone.total)
    PetscCall(PetscViewerASCIIPrintf(
        viewer, "  %" PetscInt_FMT " rows hold only a diagonal entry and are solved apart\n", dd->problem.lone.total));
  if (dd->problem.sign < 0) PetscCall(PetscViewerASCIIPrintf(viewer, "  built for -A, as the diagonal is negative\n"));
  PetscCall(frame->method->view(pc, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCDestroy_Decomposition(PC pc)
{
  SetkaFrame *frame = pc->data;

  PetscFunctionBegin;
  PetscCall(PCReset_Decomposition(pc));
  if (frame->method->destroy) PetscCall(frame->method->destroy(pc));
  PetscCall(ISDestroy(&frame->settings.given));
  PetscCall(PetscViewerDestroy(&frame->drawing));
  PetscCall(SetkaPCSetBoundFunction(pc, NULL));
  PetscCall(PetscFree(pc->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaFrameCreate(PC pc, const SetkaMethod *method, size_t size)
{
  PetscFunctionBegin;
  PetscCall(PetscCalloc(size, &pc->data));
  ((SetkaFrame *)pc->data)->method = method;

  pc->ops->setfromoptions = SetkaFrameSetFromOptions;
  pc->ops->setup          = PCSetUp_Decomposition;
  pc->ops->apply          = PCApply_Decomposition;
  pc->ops->applytranspose = PCApplyTranspose_Decomposition;
  pc->ops->view           = PCView_Decomposition;
  pc->ops->reset          = PCReset_Decomposition;
  pc->ops->destroy        = PCDestroy_Decomposition;
  PetscCall(SetkaPCSetBoundFunction(pc, method->bound));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void *SetkaFrameOf(PC pc, const SetkaMethod *method)
{
  if (pc->ops->setup != PCSetUp_Decomposition) return NULL;
  return !method || ((SetkaFrame *)pc->data)->method == method ? pc->data : NULL;
}
