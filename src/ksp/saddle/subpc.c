/* The PCs that we create ourselves. */
#include <setka/multilevel.h>
#include "ksp/saddle/saddle.h"
#include "sys/failure.h"
#include "sys/matrix.h"
#include "sys/random.h"

/* Creates the PC on first use, and keeps its prefix current. */
PetscErrorCode SaddleGetSubPC(KSP ksp, int f, SaddleSubPC *sub)
{
  char prefix[256];

  PetscFunctionBegin;
  if (!sub->pc) {
    PetscCall(PCCreate(PetscObjectComm((PetscObject)ksp), &sub->pc));
    PetscCall(PetscObjectIncrementTabLevel((PetscObject)sub->pc, (PetscObject)ksp, 1));
    PetscCall(PetscObjectSetOptions((PetscObject)sub->pc, ((PetscObject)ksp)->options));
  }
  PetscCall(SaddleGetSubPrefix(ksp, f, prefix, sizeof prefix));
  PetscCall(PCSetOptionsPrefix(sub->pc, prefix[0] ? prefix : NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The type that the options or the program have given the field's PC, or an empty string. */
PetscErrorCode SaddleGetChosenType(KSP ksp, int f, char type[64])
{
  SaddleSubPCs *subs = &((Saddle *)ksp->data)->sub[f];
  PetscBool     is_ours;
  PCType        current;

  PetscFunctionBegin;
  PetscCall(SaddleGetSubPC(ksp, f, &subs->whole));
  PetscCall(SaddleGetTypedPC(ksp, ((PetscObject)subs->whole.pc)->prefix, type));
  PetscCall(PCGetType(subs->whole.pc, &current));
  PetscCall(PetscStrcmp(current, subs->default_type, &is_ours));
  if (!type[0] && current && !is_ours) PetscCall(PetscStrncpy(type, current, 64));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool SameIndices(const PetscInt a[], const PetscInt b[], PetscInt count)
{
  return !count || !memcmp(a, b, (size_t)count * sizeof *a) ? PETSC_TRUE : PETSC_FALSE;
}

static PetscBool SamePart(const SetkaCSR *a, const SetkaCSR *b, PetscInt rows)
{
  if (!a->start) return PETSC_TRUE;
  return SameIndices(a->start, b->start, rows + 1) ? SameIndices(a->column, b->column, a->start[rows]) : PETSC_FALSE;
}

static PetscErrorCode Compare(Mat M, Mat N, PetscBool *same_size, PetscBool *same_pattern)
{
  SetkaRows a, b;
  int       same[2];

  PetscFunctionBegin;
  PetscCall(SetkaMatGetRows(M, &a));
  PetscCall(SetkaMatGetRows(N, &b));
  same[0] = a.count == b.count;
  same[1] = same[0] && a.ghosts == b.ghosts && SameIndices(a.ghost_global, b.ghost_global, a.ghosts) &&
            SamePart(&a.own, &b.own, a.count) && SamePart(&a.ghost, &b.ghost, a.count);
  PetscCall(SetkaMatRestoreRows(N, &b));
  PetscCall(SetkaMatRestoreRows(M, &a));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, same, 2, MPI_INT, MPI_MIN, PetscObjectComm((PetscObject)M)));
  *same_size    = same[0] ? PETSC_TRUE : PETSC_FALSE;
  *same_pattern = same[1] ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  In old releases, 3.18 among them, the levels of GAMG outlive PCReset() with their matrices, and then refuse another
  size. Asking for another number of levels discards them.
*/
static PetscErrorCode ResetPC(PC pc)
{
  PetscBool is_gamg, has_matrix = PETSC_FALSE;
  PetscInt  levels = 0;
  KSP       finest;

  PetscFunctionBegin;
  PetscCall(PCReset(pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCGAMG, &is_gamg));
  if (is_gamg) PetscCall(PCMGGetLevels(pc, &levels));
  if (levels <= 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCMGGetSmoother(pc, levels - 1, &finest));
  PetscCall(KSPGetOperatorsSet(finest, NULL, &has_matrix));
  if (has_matrix) PetscCall(PCMGSetLevels(pc, levels == 1 ? 2 : 1, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* New values go into the matrix that the PC knows, so that it can keep its structure. */
static PetscErrorCode SetOwnMatrix(SaddleSubPC *sub, Mat M)
{
  PetscBool same_size = PETSC_TRUE, same_pattern = PETSC_FALSE;

  PetscFunctionBegin;
  if (sub->matrix == M) PetscFunctionReturn(PETSC_SUCCESS);
  if (sub->matrix) PetscCall(Compare(sub->matrix, M, &same_size, &same_pattern));
  if (same_pattern) {
    PetscCall(MatCopy(M, sub->matrix, SAME_NONZERO_PATTERN));
    PetscCall(SetkaMatPassOnProperties(M, sub->matrix));
  } else {
    if (!same_size) PetscCall(ResetPC(sub->pc));
    PetscCall(PetscObjectReference((PetscObject)M));
    PetscCall(MatDestroy(&sub->matrix));
    sub->matrix = M;
    PetscCall(PCSetOperators(sub->pc, M, M));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Makes sub a part of the preconditioner of field f. M is an AIJ matrix of our own, which may be overwritten later, or
  NULL if the PC has been given one of the program's.
*/
PetscErrorCode SaddleUseSubPC(KSP ksp, int f, SaddleSubPC *sub, PCType type, Mat M, IS rows)
{
  Saddle             *saddle = ksp->data;
  const SaddleSystem *system = &saddle->system;

  PetscFunctionBegin;
  PetscCall(SaddleGetSubPC(ksp, f, sub));
  PetscCall(M ? SetOwnMatrix(sub, M) : MatDestroy(&sub->matrix));
  const bool is_new = !((PetscObject)sub->pc)->type_name || strcmp(((PetscObject)sub->pc)->type_name, type) != 0;
  PetscCall(PCSetType(sub->pc, type));
  /* For a system the estimate of P^-1 A is check enough. A second sweep on the short rows of a staggered grid pays. */
  if (is_new && f == SADDLE_FIRST && system->components > 1 && !saddle->sub[f].chosen[0])
    PetscCall(PCGMGSetCheck(sub->pc, PETSC_FALSE));
  if (is_new && f == SADDLE_FIRST && !rows && system->staggered) PetscCall(PCGMGSetSweeps(sub->pc, 2, 2));
  PetscCall(PCSetFromOptions(sub->pc));
  PetscCall(PCSetFailedReason(sub->pc, PC_NOERROR));
  PetscCall(SaddleBlockPCAdd(&saddle->pc[f], sub->pc, rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The PC that the program may hold survives a reset, with its settings. */
PetscErrorCode SaddleSubPCsReset(SaddleSubPCs *subs, PetscBool destroy)
{
  PetscFunctionBegin;
  if (destroy) PetscCall(PCDestroy(&subs->whole.pc));
  else if (subs->whole.pc) PetscCall(ResetPC(subs->whole.pc));
  PetscCall(MatDestroy(&subs->whole.matrix));
  for (int c = 0; c < SADDLE_MAX_COMPONENTS; c++) {
    PetscCall(PCDestroy(&subs->component[c].pc));
    PetscCall(MatDestroy(&subs->component[c].matrix));
  }
  PetscCall(KSPDestroy(&subs->direct));
  subs->coupled = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* No PC is built on a matrix with a NaN or an Inf: some would raise an error, or never return. */
PetscErrorCode SaddleFailUnlessFinite(Saddle *saddle, Mat aij)
{
  PetscInt row;

  PetscFunctionBegin;
  PetscCall(SetkaMatFindNotFinite(aij, &row));
  if (row >= 0) saddle->failure = KSP_DIVERGED_NANORINF;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Programs with a Pmat of their own often change only its last block. */
static PetscErrorCode HasSameA(const Saddle *saddle, Mat aij, PetscBool *same)
{
  const SaddleField *field = &saddle->system.field[SADDLE_FIRST];
  const Vec *const   work  = saddle->work[SADDLE_FIRST];
  PetscReal          difference;
  Vec                x, y;

  PetscFunctionBegin;
  PetscCall(SetkaVecSetRandom(work[0], 4));
  PetscCall(VecPointwiseMult(work[0], work[0], field->weight));
  PetscCall(MatCreateVecs(aij, &x, &y));
  PetscCall(VecZeroEntries(x));
  PetscCall(VecISCopy(x, field->rows, SCATTER_FORWARD, work[0]));
  PetscCall(MatMult(aij, x, y));
  PetscCall(SaddleFieldGather(field, y, work[1]));
  PetscCall(VecScale(work[1], -field->factor));
  PetscCall(MatMultAdd(saddle->system.block[0][0], work[0], work[1], work[1]));
  PetscCall(VecPointwiseMult(work[1], work[1], field->weight));
  PetscCall(VecNorm(work[1], NORM_1, &difference));
  *same = (PetscBool)(!PetscIsInfOrNanReal(difference) &&
                      difference <= 16 * PETSC_MACHINE_EPSILON * (PetscReal)field->free_total);
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A diagonal block of Pmat, in the standard form; NULL if that has it already. */
PetscErrorCode SaddleCutFromPmat(KSP ksp, int f, Mat *block)
{
  const SaddleSystem *system = &((Saddle *)ksp->data)->system;
  Mat                 Amat, Pmat, aij;
  PetscBool           same = PETSC_FALSE;

  PetscFunctionBegin;
  *block = NULL;
  PetscCall(KSPGetOperators(ksp, &Amat, &Pmat));
  if (Amat == Pmat || system->matrix_free) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetkaMatGetAIJ((PetscObject)ksp, Pmat, &aij));
  if (f == SADDLE_FIRST) PetscCall(HasSameA(ksp->data, aij, &same));
  if (!same) PetscCall(SaddleCut(aij, &system->field[f], &system->field[f], block));
  PetscCall(MatDestroy(&aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The whole field's PC, of the chosen type or else of the default one. */
PetscErrorCode SaddleUseWhole(KSP ksp, int f, const char chosen[], PCType by_default, Mat M, const char on[])
{
  Saddle *saddle = ksp->data;

  PetscFunctionBegin;
  saddle->sub[f].default_type = chosen[0] ? NULL : by_default;
  PetscCall(SaddleDescribe(&saddle->pc[f], "%s on %s", chosen[0] ? chosen : by_default, on));
  PetscCall(SaddleUseSubPC(ksp, f, &saddle->sub[f].whole, chosen[0] ? chosen : by_default, M, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Attaches the DMDA of the second field to M, if M has as many rows. */
PetscErrorCode SaddleAttachCells(const SaddleSystem *system, Mat M)
{
  PetscInt rows, cells;

  PetscFunctionBegin;
  PetscCall(MatGetSize(M, &rows, NULL));
  PetscCall(ISGetSize(system->field[SADDLE_SECOND].rows, &cells));
  if (rows == cells) PetscCall(MatSetDM(M, system->split.cells));
  PetscFunctionReturn(PETSC_SUCCESS);
}
