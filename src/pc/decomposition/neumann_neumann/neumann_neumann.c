/*
  The Neumann-Neumann preconditioner of the Schur complement, B_1 = sum R_p^T D_p S_p^+ D_p R_p, between two Galerkin
  corrections on the span of the weighted constants and near-null vectors of all subdomains.

  If the Neumann matrices sum to A, then 1 <= lambda(BA) <= C (1 + log H/h)^2, whatever the number of subdomains and the
  jumps between them: Mandel, Balancing domain decomposition (1993); Mandel and Brezina (1996).
*/
#include "pc/decomposition/substructure.h"

typedef struct {
  SetkaSubstructure s;
  PetscBool         balance;
  PetscBool3        enrich;
  PetscInt          loads; /* whose responses have joined the coarse space */
  Vec               local; /* on the copies */
} PC_NeumannNeumann;

/* Numbers the faces, edges and cross points of each subdomain, as the sets of copies that have the same holders. */
static PetscErrorCode NumberPieces(const SetkaSubstructure *s, PetscInt piece[], PetscInt *most)
{
  const SetkaNeumann *neumann = &s->neumann;
  const SetkaTable   *sharing = &s->frame.dd.sharing;
  PetscInt           *example; /* a row of each piece */

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(neumann->copy.entries, &example));
  *most = 0;
  for (PetscInt p = 0; p < neumann->copy.rows; p++) {
    for (PetscInt k = neumann->copy.start[p], count = 0; k < neumann->copy.start[p + 1]; k++) {
      const SetkaList holders = SetkaTableRow(sharing, neumann->row[k]);

      piece[k] = 0;
      while (piece[k] < count && !SetkaListSameIndices(holders, SetkaTableRow(sharing, example[piece[k]]))) piece[k]++;
      if (piece[k] == count) example[count++] = neumann->row[k];
      *most = PetscMax(*most, count);
    }
  }
  PetscCall(PetscFree(example));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, most, 1, MPIU_INT, MPI_MAX, neumann->copies->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The responses of each subdomain to an even load on each of its pieces. They span the coarse basis of BDDC with the
  averages over all pieces, so the condition number is no more than that method's. Their cost goes with the square of the
  number of pieces, and their gain with log H/h: left to us, they are taken for wide subdomains in the plane.
*/
static PetscErrorCode Enrich(PC_NeumannNeumann *nn, PetscScalar **responses)
{
  const PetscLayout copies     = nn->s.neumann.copies;
  const PetscInt    few_pieces = 8, long_border = 160;
  PetscInt         *piece;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(copies->n, &piece));
  PetscCall(NumberPieces(&nn->s, piece, &nn->loads));
  if (nn->enrich == PETSC_BOOL3_FALSE) nn->loads = 0;
  if (nn->enrich == PETSC_BOOL3_UNKNOWN &&
      (nn->loads > few_pieces || copies->N / nn->s.frame.dd.subdomains->N < long_border ||
       nn->s.frame.dd.problem.bs > 1))
    nn->loads = 0;
  PetscCall(PetscMalloc1((size_t)copies->n * (size_t)nn->loads + 1, responses));
  for (PetscInt j = 0; j < nn->loads; j++) {
    PetscScalar *v = *responses + (size_t)j * (size_t)copies->n;

    for (PetscInt k = 0; k < copies->n; k++) v[k] = piece[k] == j ? 1 : 0;
    PetscCall(SetkaBlocksSolve(&nn->s.solver, 0, v, v));
  }
  PetscCall(PetscFree(piece));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(PC pc)
{
  PC_NeumannNeumann *nn        = pc->data;
  SetkaSubstructure *s         = &nn->s;
  PetscScalar       *responses = NULL;

  PetscFunctionBegin;
  s->frame.coarse = &s->balance.solver;
  PetscCall(SetkaSubstructureSetUp(s));
  PetscCall(SetkaDecompositionFactor(&s->frame.dd, &s->schur.solver, 1, NULL));
  if (!SetkaSubstructureHasInterface(s)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetkaNeumannFactor(&s->frame.dd, &s->neumann, &s->solver));
  PetscCall(VecDuplicate(s->neumann.weight, &nn->local));
  if (nn->balance) {
    PetscCall(Enrich(nn, &responses));
    const PetscErrorCode code = SetkaSubstructureBalance(s, nn->loads, responses);

    PetscCall(PetscFree(responses));
    PetscCall(code);
  }
  PetscCall(SetkaNeumannForget(&s->neumann));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Precondition(PC pc)
{
  const PC_NeumannNeumann *nn = pc->data;

  PetscFunctionBegin;
  PetscCall(SetkaNeumannDistribute(&nn->s.neumann, nn->s.g, nn->local));
  PetscCall(SetkaNeumannSolve(&nn->s.solver, nn->local));
  PetscCall(SetkaNeumannAverage(&nn->s.neumann, nn->local, nn->s.u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View(PC pc, PetscViewer viewer)
{
  const PC_NeumannNeumann *nn = pc->data;

  PetscFunctionBegin;
  PetscCall(SetkaSubstructureView(&nn->s, viewer));
  PetscCall(SetkaCoarseSolverView(&nn->s.balance.solver, nn->loads ? "enriched" : "for balancing", viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Bound(PC pc, SetkaBound *bound)
{
  const PC_NeumannNeumann *nn = pc->data;

  PetscFunctionBegin;
  if (!nn->balance && (nn->s.neumann.floating || nn->s.frame.dd.from_matis))
    SetkaBoundFails(bound, "subdomains may float and are not balanced");
  else SetkaSubstructureBound(&nn->s, 1, "Mandel 1993", bound);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reset(PC pc)
{
  PC_NeumannNeumann *nn = pc->data;

  PetscFunctionBegin;
  PetscCall(VecDestroy(&nn->local));
  PetscCall(SetkaSubstructureReset(&nn->s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetFromOptions(PC pc, SetkaOptionItems PetscOptionsObject)
{
  PC_NeumannNeumann *nn     = pc->data;
  PetscBool          enrich = PETSC_FALSE, set;

  PetscFunctionBegin;
  PetscCall(PetscOptionsBool("-pc_neumann_neumann_enrich",
                             "Add a coarse function for each face and cross point of each subdomain",
                             "PCNeumannNeumannSetEnrich", enrich, &enrich, &set));
  if (set) nn->enrich = enrich ? PETSC_BOOL3_TRUE : PETSC_BOOL3_FALSE;
  PetscCall(PetscOptionsBool("-pc_neumann_neumann_balance", "Add the coarse problem", "PCNeumannNeumannSetBalance",
                             nn->balance, &nn->balance, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static SetkaMethod method = {
    .size           = sizeof(PC_NeumannNeumann),
    .family         = SETKA_FAMILY(PC_NeumannNeumann),
    .citation       = "@article{Mandel1993,\n"
                      "  author  = {Jan Mandel},\n"
                      "  title   = {Balancing domain decomposition},\n"
                      "  journal = {Communications in Numerical Methods in Engineering},\n"
                      "  volume  = {9},\n"
                      "  pages   = {233--241},\n"
                      "  year    = {1993}\n}\n",
    .setfromoptions = SetFromOptions,
    .setup          = SetUp,
    .apply          = SetkaSubstructureApply,
    .view           = View,
    .bound          = Bound,
    .reset          = Reset,
};

/*@
  PCNeumannNeumannSetBalance - Turns the coarse problem of `PCNEUMANNNEUMANN` on or off

  Logically Collective

  Input Parameters:
+ pc      - the preconditioner
- balance - `PETSC_TRUE`, the default, for the balanced method

  Options Database Key:
. -pc_neumann_neumann_balance (true|false) - the choice

  Level: intermediate

  Note:
  Without balancing, the method suits only a few subdomains that all touch a Dirichlet boundary.

.seealso: `PCNEUMANNNEUMANN`
@*/
PetscErrorCode PCNeumannNeumannSetBalance(PC pc, PetscBool balance)
{
  return SetkaPCSet(pc, PC_NeumannNeumann, balance, balance);
}

/*@
  PCNeumannNeumannSetEnrich - Adds to the coarse space a function for each face, edge and cross point of each subdomain

  Logically Collective

  Input Parameters:
+ pc     - the preconditioner
- enrich - the choice; by default it is made for plane subdomains that are some 40 nodes wide or more

  Options Database Key:
. -pc_neumann_neumann_enrich (true|false) - the choice

  Level: intermediate

  Note:
  This takes fewer iterations than `PCBDDC` does, for a dearer set-up. In 3D it is very dear.

.seealso: `PCNEUMANNNEUMANN`, `PCNeumannNeumannSetBalance()`
@*/
PetscErrorCode PCNeumannNeumannSetEnrich(PC pc, PetscBool enrich)
{
  return SetkaPCSet(pc, PC_NeumannNeumann, enrich, enrich ? PETSC_BOOL3_TRUE : PETSC_BOOL3_FALSE);
}

/*MC
  PCNEUMANNNEUMANN - Balancing Neumann-Neumann substructuring for a symmetric definite matrix, assembled or `MATIS`

  Options Database Keys:
+ -pc_neumann_neumann_subdomains n                                  - their number on all ranks together
. -pc_neumann_neumann_boxes x,y,z                                   - the boxes in each direction of a grid
. -pc_neumann_neumann_partition (auto|boxes|strips|graph|bisection) - how to cut
. -pc_neumann_neumann_view_partition [viewer]                       - write the partition and the interface
. -pc_neumann_neumann_check (true|false)                            - try the result out at the set-up
. -pc_neumann_neumann_enrich (true|false)                           - add coarse functions for faces and cross points
- -pc_neumann_neumann_balance (true|false)                          - add the coarse problem

  Level: beginner

  Notes:
  Unlike `PCNN` and `PCBDDC` it needs no `MATIS`, as it splits the assembled matrix into Neumann matrices. The weights
  follow their diagonals, so coefficients may jump between subdomains. For a system, set the block size and attach the
  rigid body modes with `MatSetNearNullSpace()`.

  The inner solvers have the prefixes `dirichlet_`, `neumann_` and `coarse_`.

.seealso: `PCNeumannNeumannSetBalance()`, `PCDecompositionSetSubdomains()`, `PCNEUMANNDIRICHLET`,
          `PCDIRICHLETDIRICHLET`, `PCSCHWARZ`, `PCBDDC`
M*/
PETSC_INTERN PetscErrorCode PCCreate_NeumannNeumann(PC pc)
{
  PetscFunctionBegin;
  PetscCall(SetkaFrameCreate(pc, &method));
  PC_NeumannNeumann *nn = pc->data;
  nn->s.precondition    = Precondition;
  nn->balance           = PETSC_TRUE;
  nn->enrich            = PETSC_BOOL3_UNKNOWN;
  PetscFunctionReturn(PETSC_SUCCESS);
}
