#include "pc/decomposition/frame.h"
#include "sys/log.h"

/* The most rows that one rank is left to factor, if the subdomains fail the probe. */
enum { MOST_UNDIVIDED_ROWS = 250000 };

/* Frees what depends on the values of the matrix. */
static PetscErrorCode ResetValues(PC pc)
{
  SetkaFrame *frame = pc->data;

  PetscFunctionBegin;
  PetscCall(frame->method->reset(pc));
  PetscCall(SetkaDecompositionReset(&frame->dd));
  PetscCall(VecDestroy(&frame->work));
  PetscCall(MatNullSpaceDestroy(&frame->kernel));
  PetscCall(SetkaScalingReset(&frame->scaling));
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

/* For a method that cannot use the local matrices of a system: the subdomains of the MATIS become a partition. */
static PetscErrorCode PartitionLikeMATIS(SetkaFrame *frame)
{
  SetkaDecomposition *dd      = &frame->dd;
  const SetkaReduced  problem = dd->problem;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(problem.nodes->n + 1, &frame->partition.label));
  PetscCall(PetscStrncpy(frame->partition.how, "those of the MATIS", sizeof frame->partition.how));
  for (PetscInt i = 0; i < dd->part.rows; i++)
    if (SetkaReducedHasRow(&problem, i))
      frame->partition.label[i / problem.bs] = SetkaTableLocalRow(&dd->part, i).index[0];
  dd->problem = (SetkaReduced){0};
  PetscCall(SetkaDecompositionReset(dd));
  dd->problem = problem;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Decompose(PC pc, const SetkaPartitionSettings *settings)
{
  SetkaFrame         *frame = pc->data;
  SetkaDecomposition *dd    = &frame->dd;
  PetscInt            modes;
  PetscBool           is_matis;
  PetscLogEvent       event;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)dd->problem.given, MATIS, &is_matis));
  /* A MATIS keeps its subdomains unless the user asks for others. */
  if (is_matis && settings->type == PC_DECOMPOSITION_AUTO && !settings->subdomains && !settings->boxes[0] &&
      !settings->given) {
    PetscCall(PetscFree(frame->partition.label));
    PetscCall(SetkaDecompositionFromMATIS(dd));
    PetscCall(SetkaReducedCountModes(&dd->problem, &modes));
    if (frame->split && modes > 1) PetscCall(PartitionLikeMATIS(frame));
  } else if (!frame->partition.label) PetscCall(SetkaPartitionSetUp(&dd->problem, settings, &frame->partition));
  PetscCall(SetkaLogEvent("DDInterface", &event));
  PetscCall(PetscLogEventBegin(event, pc, 0, 0, 0));
  if (!dd->from_matis) PetscCall(SetkaDecompositionFromPartition(dd, &frame->partition));
  PetscCall(PetscLogEventEnd(event, pc, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Stiff channels across the interface, a subdomain near resonance or scaled unknowns can give BA a condition number of
  1e10, and |B r| then says nothing of the error. The probe is stricter while the subdomains can be done without, and
  outside symmetric networks, where BA can be far off at both ends.
*/
static PetscErrorCode Probe(PC pc, SetkaProbeVerdict *verdict)
{
  SetkaFrame         *frame   = pc->data;
  const SetkaReduced *problem = &frame->dd.problem;
  const PetscReal     limit   = problem->rows->N <= MOST_UNDIVIDED_ROWS ? 1e3 : 1e4;
  SetkaProbe          probe   = {.apply     = SetkaFrameApplyPinned,
                                 .context   = pc,
                                 .reduction = 1e-5,
                                 .least     = 1 / limit,
                                 .most      = problem->symmetric && problem->network ? limit : limit / 10,
                                 .steps     = problem->undivided ? 2 : 200,
                                 .rate      = 1,
                                 .stretch   = &frame->base.stretch};
  Mat                 pinned  = NULL;

  PetscFunctionBegin;
  /* Where the pins are sure to hold, the pinned matrix answers for the singular one and has no kernel to be mistaken. */
  if (problem->pinned && (problem->symmetric || (problem->undivided && problem->pinned > problem->attached))) {
    PetscCall(MatDuplicate(problem->aij, MAT_COPY_VALUES, &pinned));
    PetscCall(MatSetNullSpace(pinned, NULL));
    PetscCall(MatDiagonalSet(pinned, problem->pins, ADD_VALUES));
  }
  /* A kernel that no one has found looks like a stiff inclusion. Only a factorisation of the whole can tell them apart. */
  probe.regular =
      (PetscBool)(!problem->undivided && problem->bs == 1 && !problem->singular && (pinned || !problem->pinned));
  probe.definite =
      (PetscBool)(frame->symmetric && problem->may_round && !problem->decoupled_columns && !problem->undivided);
  PetscCall(SetkaProbeRun(&probe, pinned ? pinned : problem->aij, verdict));
  PetscCall(MatDestroy(&pinned));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  What a load has along the kernel, if only by rounding, would act at the pins. If the KSP takes the kernel out of B r,
  it is taken out of r too: that spreads it evenly, and leaves the product symmetric. At an extreme contrast the
  rounding of the stiff rows would swamp the soft ones, and is better left to the pins.
*/
static PetscErrorCode ChooseProjection(PC pc)
{
  SetkaFrame         *frame   = pc->data;
  const SetkaReduced *problem = &frame->dd.problem;

  PetscFunctionBegin;
  if (!problem->pinned || !problem->symmetric || problem->decoupled.total ||
      problem->contrast > 1e-5 / PETSC_MACHINE_EPSILON)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetNullSpace(pc->mat, &frame->kernel));
  PetscCall(PetscObjectReference((PetscObject)frame->kernel));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the method up, on the subdomains that were asked for or on one. */
static PetscErrorCode Build(PC pc, SetkaProbeVerdict *verdict)
{
  static const SetkaPartitionSettings whole   = {.type = PC_DECOMPOSITION_BISECTION, .subdomains = 1};
  SetkaFrame                         *frame   = pc->data;
  SetkaReduced                       *problem = &frame->dd.problem;

  PetscFunctionBegin;
  PetscCall(SetkaReducedRead(problem));
  frame->settings.least_nodes = frame->method->least_nodes ? frame->method->least_nodes(pc) : 256;
  PetscCall(Decompose(pc, problem->undivided ? &whole : &frame->settings));
  if (frame->drawing) {
    PetscCall(PetscViewerPushFormat(frame->drawing, frame->drawing_format));
    PetscCall(SetkaDecompositionDraw(&frame->dd, frame->drawing));
    PetscCall(PetscViewerPopFormat(frame->drawing));
    PetscCall(PetscViewerDestroy(&frame->drawing));
  }
  frame->unprobed = PETSC_FALSE;
  PetscCall(frame->method->setup(pc));
  PetscCall(ChooseProjection(pc));
  if (frame->kernel || problem->decoupled_columns || PetscDefined(USE_COMPLEX))
    PetscCall(SetkaVecOnLayout(problem->rows, &frame->work));
  *verdict = SETKA_PROBE_SOUND, frame->base.stretch.least = 0;
  if (frame->base.check && !problem->benign && !frame->unprobed) PetscCall(Probe(pc, verdict));
  PetscCall(SetkaDecompositionForget(&frame->dd));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Local solves are blind to a scaling of the rows, but a Galerkin coarse problem is not. */
static PetscErrorCode BuildForScaledRows(PC pc)
{
  SetkaFrame  *frame   = pc->data;
  SetkaScaling scaling = {0};
  PetscBool    failed;

  PetscFunctionBegin;
  PetscCall(SetkaScalingFind(frame->dd.problem.aij, &scaling));
  if (!scaling.S || scaling.columns) {
    PetscCall(SetkaScalingReset(&scaling));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(ResetValues(pc));
  frame->scaling = scaling;
  PetscCall(SetkaReducedSetUp(pc, scaling.S, PETSC_TRUE, &frame->dd.problem, &failed));
  PetscCall(Build(pc, &frame->verdict));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetUp_Decomposition(PC pc)
{
  SetkaFrame       *frame   = pc->data;
  SetkaReduced     *problem = &frame->dd.problem;
  const bool        again   = frame->base.again && !problem->undivided;
  const PetscInt    bs      = problem->bs;
  SetkaProbeVerdict verdict;
  PetscBool         failed;

  PetscFunctionBegin;
  PetscCall(ResetValues(pc));
  PetscCall(SetkaReducedSetUp(pc, pc->pmat, frame->method->any_matrix, problem, &failed));
  if (failed) PetscFunctionReturn(PETSC_SUCCESS);
  if (!again || bs != problem->bs) {
    PetscCall(PetscFree(frame->partition.label));
    frame->conservative = PETSC_FALSE;
  }
  PetscCall(Build(pc, &frame->verdict));
  if (frame->verdict != SETKA_PROBE_SOUND && frame->aggressive) {
    PetscCall(PCReset_Decomposition(pc));
    frame->conservative = PETSC_TRUE;
    PetscCall(SetkaReducedSetUp(pc, pc->pmat, frame->method->any_matrix, problem, &failed));
    PetscCall(Build(pc, &frame->verdict));
  }
  if (frame->verdict != SETKA_PROBE_SOUND && !problem->symmetric) PetscCall(BuildForScaledRows(pc));
  verdict = frame->verdict;
  if (verdict != SETKA_PROBE_SOUND && problem->rows->N <= MOST_UNDIVIDED_ROWS) {
    PetscCall(PCReset_Decomposition(pc));
    problem->undivided = PETSC_TRUE;
    PetscCall(PetscInfo(pc, "The preconditioner %s, so the subdomains are given up\n", SetkaProbeDescribe(verdict)));
    PetscCall(SetkaReducedSetUp(pc, pc->pmat, PETSC_TRUE, problem, &failed));
    PetscCall(Build(pc, &verdict));
  }
  /* A direct solve that needs iterations has factored what is singular to working precision. */
  if (verdict != SETKA_PROBE_SOUND && (verdict != SETKA_PROBE_SLOW || problem->undivided))
    PetscCall(SetkaPCFail(pc, PC_SUBPC_ERROR,
                          "The preconditioner %s, so a small preconditioned residual would not mean a small error. Try "
                          "-pc_type gmg, or -pc_%s_check false with -ksp_norm_type unpreconditioned",
                          SetkaProbeDescribe(verdict), ((PetscObject)pc)->type_name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCView_Decomposition(PC pc, PetscViewer viewer)
{
  const SetkaFrame         *frame = pc->data;
  const SetkaDecomposition *dd    = &frame->dd;
  PetscInt                  interface;

  PetscFunctionBegin;
  if (!frame->base.ready) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetkaDecompositionCountInterface(dd, &interface));
  PetscCall(PetscViewerASCIIPrintf(
      viewer, "  %" PetscInt_FMT " subdomains (%s), %" PetscInt_FMT " rows on the interface\n", dd->subdomains->N,
      dd->from_matis ? "those of the MATIS" : frame->partition.how, interface));
  if (frame->verdict != SETKA_PROBE_SOUND)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  on the subdomains that were chosen the preconditioner %s%s\n",
                                     SetkaProbeDescribe(frame->verdict),
                                     dd->problem.undivided ? ", so the matrix is solved undivided" : ""));
  if (frame->conservative)
    PetscCall(
        PetscViewerASCIIPrintf(viewer, "  small subdomains or aggregates failed the trial solve, and were given up\n"));
  if (frame->scaling.S)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  built for the matrix with its rows scaled to symmetry\n"));
  if (dd->problem.pinned)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  %" PetscInt_FMT " null vectors are pinned\n", dd->problem.pinned));
  if (dd->problem.decoupled.total)
    PetscCall(PetscViewerASCIIPrintf(viewer,
                                     "  %" PetscInt_FMT " rows hold only a diagonal entry and are solved apart\n",
                                     dd->problem.decoupled.total));
  if (dd->problem.sign < 0) PetscCall(PetscViewerASCIIPrintf(viewer, "  built for -A, as the diagonal is negative\n"));
  PetscCall(frame->method->view(pc, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCDestroy_Decomposition(PC pc)
{
  SetkaFrame *frame = pc->data;

  PetscFunctionBegin;
  if (frame->method->destroy) PetscCall(frame->method->destroy(pc));
  PetscCall(ISDestroy(&frame->settings.given));
  PetscCall(PetscViewerDestroy(&frame->drawing));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaFrameCreate(PC pc, SetkaMethod *method)
{
  const SetkaPCOps ops = {.size           = method->size,
                          .family         = {SETKA_FAMILY(SetkaFrame), method->family},
                          .title          = "Domain decomposition options",
                          .citation       = method->citation,
                          .cited          = &method->cited,
                          .setup_event    = "DDSetUp",
                          .apply_event    = "DDApply",
                          .setfromoptions = SetkaFrameSetFromOptions,
                          .validate       = method->validate,
                          .setup          = PCSetUp_Decomposition,
                          .apply          = PCApply_Decomposition,
                          .view           = PCView_Decomposition,
                          .bound          = method->bound,
                          .reset          = PCReset_Decomposition,
                          .destroy        = PCDestroy_Decomposition};

  PetscFunctionBegin;
  PetscCall(SetkaPCCreate(pc, ops));
  ((SetkaFrame *)pc->data)->method = method;
  PetscFunctionReturn(PETSC_SUCCESS);
}
