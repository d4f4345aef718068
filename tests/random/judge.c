#include "random/judge.h"
#include <setka.h>

#define MAX_ITERATIONS 300

enum { GMRES, CG, BCGS, FGMRES };
static const KSPType methods[] = {KSPGMRES, KSPCG, KSPBCGS, KSPFGMRES};

static const struct {
  const char *name;
  PCType      type;
} peers[] = {{"GAMG", PCGAMG}, {"BoomerAMG", PCHYPRE}};

static const int peer_count = PetscDefined(HAVE_HYPRE) ? 2 : 1;

PetscErrorCode ContestCreate(PetscInt seed, Contest *contest)
{
  const PetscReal tolerances[] = {1e-8, 1e-9, 1e-10};
  Features *const features     = &contest->problem.features;

  PetscFunctionBeginUser;
  PetscCall(PetscMemzero(contest, sizeof *contest));
  PetscCall(ProblemCreate(seed, &contest->problem));
  if (!contest->problem.velocities)
    contest->ksp = methods[FeatureChoice(features, "krylov",
                                         contest->problem.definite ? "gmres:4 cg:4 bcgs:1 fgmres:1"
                                                                   : "gmres:7 cg:0 bcgs:2 fgmres:1")];
  contest->rtol = tolerances[FeatureChoice(features, "rtol", "1e-8:2 1e-9:1 1e-10:1")];
  contest->subdomains =
      FeatureInteger(features, "subdomains", 2 + (PetscInt)(15 * PetscSqr(FeatureNoise(features, "subdomains", 0))));
  PetscCall(SpreadCreate(PETSC_COMM_WORLD, &contest->problem, features, &contest->spread));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ContestDestroy(Contest *contest)
{
  PetscFunctionBeginUser;
  PetscCall(SpreadDestroy(&contest->spread));
  PetscCall(ProblemDestroy(&contest->problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateKSP(const Contest *contest, const Spread *spread, KSPType type, KSP *ksp, PC *pc)
{
  PetscFunctionBeginUser;
  PetscCall(KSPCreate(PetscObjectComm((PetscObject)spread->A), ksp));
  PetscCall(KSPSetOperators(*ksp, spread->A, spread->A));
  PetscCall(KSPSetType(*ksp, type));
  PetscCall(KSPSetTolerances(*ksp, contest->rtol, PETSC_DEFAULT, PETSC_DEFAULT, MAX_ITERATIONS));
  PetscCall(KSPGetPC(*ksp, pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ContestCreateKSP(const Contest *contest, const Entrant *entrant, KSP *ksp)
{
  PC pc;

  PetscFunctionBeginUser;
  PetscCall(CreateKSP(contest, &contest->spread, entrant->ksp ? entrant->ksp : contest->ksp, ksp, &pc));
  if (entrant->pc) PetscCall(PCSetType(pc, entrant->pc));
  if (entrant->hierarchy) PetscCall(SpreadSetProlongations(&contest->spread, pc));
  PetscCall(PCDecompositionSetSubdomains(pc, contest->subdomains));
  if (entrant->saddle && FeatureNoise(&contest->problem.features, "fields", 0) < 0.5) {
    IS velocity, pressure;

    PetscCall(SpreadCreateFields(&contest->spread, &velocity, &pressure));
    PetscCall(KSPSaddleSetIS(*ksp, velocity, pressure));
    PetscCall(ISDestroy(&velocity));
    PetscCall(ISDestroy(&pressure));
  }
  if (entrant->adjust) PetscCall(entrant->adjust(pc));
  PetscCall(KSPSetFromOptions(*ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Catch(MPI_Comm comm PETSC_UNUSED, int line PETSC_UNUSED, const char *function, const char *file,
                            PetscErrorCode code, PetscErrorType type, const char *message, void *context)
{
  Judgement *const judgement = context;
  const bool       refusal   = !strncmp(file, "src/", 4) && code != PETSC_ERR_PLIB && code != PETSC_ERR_LIB;

  if (type != PETSC_ERROR_INITIAL) return code;
  judgement->finding = refusal ? FINDING_REFUSED : FINDING_FAULT;
  (void)snprintf(judgement->text, sizeof judgement->text, "error in %s(): %.300s", function, message);
  return code;
}

PetscErrorCode JudgeCatchErrors(Judgement *judgement)
{
  *judgement = (Judgement){.finding = FINDING_RIGHT};
  return PetscPushErrorHandler(Catch, judgement);
}

/* An error counts as a breakdown, and is described in the judgement. */
static PetscErrorCode Solve(const Spread *spread, KSP ksp, Answer *answer, Judgement *judgement)
{
  Vec       b, x, whole;
  PetscReal size;

  PetscFunctionBeginUser;
  *answer = (Answer){.reason = KSP_DIVERGED_BREAKDOWN, .error = 1, .residual = 1};
  PetscCall(VecDuplicate(spread->b, &x));
  PetscCall(VecDuplicate(spread->problem->b, &whole));
  PetscCall(VecDuplicate(spread->b, &b)); /* an error leaves it locked */
  PetscCall(VecCopy(spread->b, b));
  PetscCall(JudgeCatchErrors(judgement));
  const PetscErrorCode failed = KSPSolve(ksp, b, x);

  PetscCall(PetscPopErrorHandler());
  if (!failed) {
    PetscCall(KSPGetConvergedReason(ksp, &answer->reason));
    PetscCall(KSPGetIterationNumber(ksp, &answer->iterations));
    PetscCall(SpreadGather(spread, x, whole));
    PetscCall(ProblemError(spread->problem, whole, &answer->error));
    PetscCall(MatResidual(spread->A, spread->b, x, b));
    PetscCall(VecNorm(b, NORM_2, &answer->residual));
    PetscCall(VecNorm(spread->b, NORM_2, &size));
    answer->residual /= size;
  }
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The block factorisation, with the peer for A and Jacobi on B diag(A)^-1 B^T. */
static PetscErrorCode SplitFields(const Spread *spread, PCType peer, PC pc)
{
  IS velocity, pressure;

  PetscFunctionBeginUser;
  PetscCall(SpreadCreateFields(spread, &velocity, &pressure));
  PetscCall(PCSetType(pc, PCFIELDSPLIT));
  PetscCall(PCFieldSplitSetIS(pc, "u", velocity));
  PetscCall(PCFieldSplitSetIS(pc, "p", pressure));
  PetscCall(PCFieldSplitSetType(pc, PC_COMPOSITE_SCHUR));
  PetscCall(PCFieldSplitSetSchurPre(pc, PC_FIELDSPLIT_SCHUR_PRE_SELFP, NULL));
  PetscCall(PetscOptionsSetValue(NULL, "-peer_fieldsplit_u_ksp_type", KSPPREONLY));
  PetscCall(PetscOptionsSetValue(NULL, "-peer_fieldsplit_u_pc_type", peer));
  PetscCall(PetscOptionsSetValue(NULL, "-peer_fieldsplit_p_ksp_type", KSPPREONLY));
  PetscCall(PetscOptionsSetValue(NULL, "-peer_fieldsplit_p_pc_type", PCJACOBI));
  PetscCall(ISDestroy(&velocity));
  PetscCall(ISDestroy(&pressure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A peer runs on one rank, so that the standard is the same on any number of them. */
static PetscErrorCode AskPeer(Contest *contest, int method, int peer, Answer *answer)
{
  Answer *const known = &contest->peers[method][peer];
  PetscMPIInt   rank;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  if (!known->reason && rank == 0) {
    Spread    alone;
    Judgement ignored;
    KSP       ksp;
    PC        pc;

    PetscCall(SpreadCreate(PETSC_COMM_SELF, &contest->problem, NULL, &alone));
    PetscCall(CreateKSP(contest, &alone, methods[method], &ksp, &pc));
    PetscCall(KSPSetOptionsPrefix(ksp, "peer_"));
    if (contest->problem.velocities) PetscCall(SplitFields(&alone, peers[peer].type, pc));
    else PetscCall(PCSetType(pc, peers[peer].type));
    PetscCall(KSPSetFromOptions(ksp));
    PetscCall(Solve(&alone, ksp, known, &ignored));
    PetscCall(KSPDestroy(&ksp));
    PetscCall(SpreadDestroy(&alone));
  }
  PetscCallMPI(MPI_Bcast(known, (PetscMPIInt)sizeof *known, MPI_BYTE, 0, PETSC_COMM_WORLD));
  *answer = *known;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The KSP of the peers: the same, or PETSc's nearest to one of setka's. */
static int PeerMethod(const Contest *contest, const Entrant *entrant)
{
  const KSPType type = entrant->ksp ? entrant->ksp : contest->ksp;

  if (!strcmp(type, KSPSTENCILCG)) return contest->problem.definite ? CG : BCGS;
  for (int method = CG; method <= FGMRES; method++)
    if (!strcmp(type, methods[method])) return method;
  return GMRES;
}

static void Describe(Judgement *judgement, const char who[], const Answer *answer)
{
  const size_t used = strlen(judgement->text);

  (void)snprintf(judgement->text + used, sizeof judgement->text - used,
                 "%s%s %s, %" PetscInt_FMT " its, error %.1e, residual %.1e", used ? "; " : "", who,
                 KSPConvergedReasons[answer->reason], answer->iterations, (double)answer->error,
                 (double)answer->residual);
}

/* Whether some peer is right, or all are. */
static PetscErrorCode PeersAreRight(Contest *contest, const Entrant *entrant, bool all, Judgement *judgement,
                                    bool *right)
{
  PetscFunctionBeginUser;
  *right = all;
  for (int peer = peer_count - 1; peer >= 0 && *right == all; peer--) {
    Answer answer;

    PetscCall(AskPeer(contest, PeerMethod(contest, entrant), peer, &answer));
    Describe(judgement, peers[peer].name, &answer);
    *right = answer.reason > 0 && answer.error < JUDGE_RIGHT;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode JudgeSolver(Contest *contest, const Entrant *entrant, Judgement *judgement)
{
  KSP    ksp;
  Answer answer;
  bool   fault = false;

  PetscFunctionBeginUser;
  PetscCall(ContestCreateKSP(contest, entrant, &ksp));
  PetscCall(Solve(&contest->spread, ksp, &answer, judgement));
  PetscCall(KSPDestroy(&ksp));
  judgement->iterations = answer.iterations;
  if (judgement->finding == FINDING_RIGHT) {
    Describe(judgement, entrant->ksp ? entrant->ksp : contest->ksp, &answer);
    if (answer.reason == KSP_DIVERGED_ITS) judgement->finding = FINDING_SLOW;
    else if (answer.reason <= 0) judgement->finding = FINDING_DIVERGED;
    else if (!(answer.error < JUDGE_RIGHT))
      judgement->finding = answer.error <= JUDGE_WRONG ? FINDING_ROUGH : FINDING_AS_PEERS;
  }
  if (judgement->finding == FINDING_AS_PEERS) PetscCall(PeersAreRight(contest, entrant, false, judgement, &fault));
  else if (entrant->robust && (judgement->finding == FINDING_DIVERGED || judgement->finding == FINDING_REFUSED))
    PetscCall(PeersAreRight(contest, entrant, true, judgement, &fault));
  if (fault) judgement->finding = FINDING_FAULT;
  PetscFunctionReturn(PETSC_SUCCESS);
}
