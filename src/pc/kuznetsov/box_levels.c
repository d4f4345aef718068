/* The levels on a box grid: which lines are coarse, the two-level bound, the pivots, and the Schur complement. */
#include "pc/kuznetsov/boxes.h"

/* By default the coarsest grid has no side longer than this, Dirichlet nodes not counted. */
#define COARSEST_SIDE 3

/* A grid this small costs little to solve directly, so a bad two-level bound on it need not be put up with. */
#define CHEAP_NODES 1024

/* 1 + the largest eigenvalue of A - B^-1 against B^-1 on one uniform cube: (7 + sqrt(19)) / 2. */
#define CUBE_BOUND 5.679449471770337

static const SetkaTheorem on_squares = {3, 6.464101615137754, "Theorem 2.6, cond <= 3 + 2 sqrt(3) = 6.4641"};
static const SetkaTheorem on_cubes   = {CUBE_BOUND, 9.9693, "Theorem 2.6 carried over to cubes, cond <= 9.9693"};

static const char not_uniform[] = "the matrix is not that of a coefficient constant on each coarse cube, with no mass "
                                  "term and with boundaries on coarse planes";
static const char broken_ring[] = "some nodes are joined only through the centre of a coarse cell";

/* What the nodes at one end of a direction are; a Dirichlet boundary kept as rows of its own is neither. */
enum { GROUNDED = 1, FREE = 2 };

static int ClassifyEnd(const SetkaBoxLevel *level, int d, int end)
{
  const setka_stencil *const A     = &level->A.stencil;
  setka_range                range = setka_box_range(A->box, 0);
  const ptrdiff_t            at    = (end ? level->layout->n[d] - 1 : 0) - level->layout->first[d];
  ptrdiff_t                  v[3];
  int                        found = 0;

  if (at < range.lo[d] || at >= range.hi[d]) return 0;
  range.lo[d] = at, range.hi[d] = at + 1;
  for (v[2] = range.lo[2]; v[2] < range.hi[2]; v[2]++)
    for (v[1] = range.lo[1]; v[1] < range.hi[1]; v[1]++)
      for (v[0] = range.lo[0]; v[0] < range.hi[0]; v[0]++) {
        const double inward = setka_star_weight(A, v, d, end ? -1 : 1), sum = setka_star_sum(A, v);
        const bool   penalty = sum > (1 - 1e-8) * setka_star_diagonal(A, v);

        /* A grounded node is next to a Dirichlet boundary. One with a penalty is on it. */
        if (inward > 0 || sum > 0) found |= inward > 0 && sum >= inward / 4 && !penalty ? GROUNDED : FREE;
      }
  return found;
}

/* The first coarse index in each direction, 0 or 1: if it can, it puts the boundaries on coarse lines. */
static PetscErrorCode ChooseCoarseLines(const SetkaBoxLevel *level, int first[3], PetscInt *longest_side)
{
  int ends[3][2];

  PetscFunctionBegin;
  for (int d = 0; d < 3; d++)
    for (int end = 0; end < 2; end++) ends[d][end] = level->layout->n[d] > 1 ? ClassifyEnd(level, d, end) : 0;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, ends, 6, MPI_INT, MPI_BOR, level->layout->comm));
  *longest_side = 0;
  for (int d = 0; d < 3; d++) {
    const PetscInt n = level->layout->n[d];

    first[d]      = ends[d][0] == GROUNDED && (n % 2 == 0 || ends[d][1] == GROUNDED);
    *longest_side = PetscMax(*longest_side, n - !ends[d][0] - !ends[d][1]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckCubes(const SetkaBoxLevel *level, SetkaLevelBound *own)
{
  int uniform = setka_kuznetsov_cubes_are_uniform(&level->kernel);

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &uniform, 1, MPI_INT, MPI_LAND, level->layout->comm));
  own->assumed = (PetscBool)!uniform;
  if (!uniform && !own->fails) own->fails = not_uniform;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaBoxesCheckFinest(SetkaBoxes *boxes)
{
  PetscFunctionBegin;
  if (boxes->bounds->level[0].assumed) PetscCall(CheckCubes(&boxes->level[0], &boxes->bounds->level[0]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves in f what is handed down. On a line the elimination is exact. */
static PetscErrorCode BoundTwoLevels(SetkaBoxLevel *level, PetscBool finest, SetkaLevelBound *own)
{
  int    axes[3], dimension = 0;
  bool   broken   = false;
  double found[2] = {1, 0};

  PetscFunctionBegin;
  for (int d = 0; d < 3; d++)
    if (level->layout->n[d] > 1) axes[dimension++] = d;
  if (dimension == 2) found[0] = setka_kuznetsov_squares(&level->kernel, axes, level->f, &broken);
  if (dimension == 3) found[0] = CUBE_BOUND, setka_kuznetsov_cubes(&level->kernel, level->f, &broken);
  found[1] = broken;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, found, 2, MPI_DOUBLE, MPI_MAX, level->layout->comm));
  own->c       = (PetscReal)found[0];
  own->fails   = found[1] > 0 ? broken_ring : NULL;
  own->assumed = (PetscBool)(dimension == 3);
  if (dimension == 3 && !finest) PetscCall(CheckCubes(level, own));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AllocField(SetkaArena *arena, const SetkaLayout *layout, double **field)
{
  return SetkaLayoutAllocField(arena, layout, sizeof(double), (char **)field);
}

static PetscErrorCode AllocLevel(SetkaArena *arena, SetkaBoxLevel *level)
{
  PetscFunctionBegin;
  for (int h = 0; h < 2; h++)
    PetscCall(SetkaExchangeCreate(arena, level->layout, level->layout, h + 1, sizeof(double), &level->halo[h]));
  PetscCall(AllocField(arena, level->layout, &level->f));
  level->kernel = (setka_kuznetsov){.A = &level->A.stencil};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The coarse grid on the ranks of the fine one, and on as few as suit it. A direct solver wants a single one. */
static PetscErrorCode LayOut(SetkaArena *arena, const SetkaLayout *fine, const int first[3], PetscBool last,
                             SetkaBoxLevel *below)
{
  SetkaLayout *layouts, before = *fine;

  PetscFunctionBegin;
  PetscCall(SetkaArenaAlloc(arena, 2, sizeof *layouts, &layouts));
  for (int d = 0; d < 3; d++) {
    PetscInt dropped = 1 - first[d], end = fine->n[d];

    PetscCall(SetkaLayoutCoarsen(arena, &before, d, &(SetkaFPoints){1, &dropped, &end}, &layouts[0]));
    before = layouts[0];
  }
  for (int d = 0; d < 3 && last; d++) {
    PetscCall(SetkaArenaAllocZeroed(arena, 2, sizeof(PetscInt), &before.cut[d]));
    before.parts[d] = 1, before.cut[d][1] = before.n[d];
  }
  PetscCall(SetkaLayoutAgglomerate(arena, &before, &layouts[1]));
  *below        = (SetkaBoxLevel){.spread = layouts};
  below->layout = SetkaLayoutRanks(&layouts[1]) < SetkaLayoutRanks(&layouts[0]) ? &layouts[1] : &layouts[0];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FormSchurComplement(SetkaArena *arena, const SetkaBoxLevel *level, SetkaBoxLevel *below)
{
  const setka_box *const box   = &below->spread->box;
  uint32_t               shape = level->A.stencil.shape;
  SetkaExchange          ghosts;
  SetkaOperator          spread;
  SetkaOperator *const   S = below->layout == below->spread ? &below->A : &spread;

  PetscFunctionBegin;
  for (int d = 0; d < 3; d++)
    if (below->layout->n[d] == 1)
      shape &= ~(1U << (SETKA_CENTRE - setka_slot_stride(d)) | 1U << (SETKA_CENTRE + setka_slot_stride(d)));
  PetscCall(SetkaExchangeCreate(arena, below->spread, below->layout, below->layout->ghosts, 0, &ghosts));
  PetscCall(SetkaOperatorOpen(arena, below->spread, sizeof(double), shape, PETSC_TRUE, S));
  for (ptrdiff_t k = box->lo[2]; k < box->hi[2]; k++)
    for (ptrdiff_t j = box->lo[1]; j < box->hi[1]; j++) {
      setka_kuznetsov_coarse_line(&level->kernel, level->f, &S->stencil, j, k, (double *)S->table.draft);
      SetkaLineTableKeep(&S->table, setka_line(box, j, k), box->lo[0], box->hi[0]);
    }
  if (S != &below->A) {
    SetkaLineTableClose(&S->table);
    PetscCall(SetkaOperatorOpen(arena, below->layout, sizeof(double), shape, PETSC_TRUE, &below->A));
  }
  PetscCall(SetkaExchangeTable(&ghosts, &S->table, &below->A.table));
  SetkaLineTableClose(&below->A.table);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Descend(SetkaArena *arena, SetkaBoxLevel *level, const int first[3], PetscBool last)
{
  SetkaBoxLevel *const   below  = level + 1;
  setka_kuznetsov *const kernel = &level->kernel;

  PetscFunctionBegin;
  PetscCall(AllocField(arena, level->layout, &kernel->inverse));
  setka_kuznetsov_pivots(kernel, level->f);
  PetscCall(SetkaExchangeField(&level->halo[0], sizeof(double), (char *)level->f, (char *)level->f));
  PetscCall(SetkaExchangeField(&level->halo[1], sizeof(double), (char *)kernel->inverse, (char *)kernel->inverse));
  PetscCall(LayOut(arena, level->layout, first, last, below));
  kernel->coarse = &below->spread->box;
  for (int d = 0; d < 3; d++) kernel->shift[d] = level->layout->first[d] - first[d] - 2 * below->spread->first[d];
  PetscCall(FormSchurComplement(arena, level, below));
  PetscCall(AllocLevel(arena, below));
  PetscCall(AllocField(arena, below->layout, &below->y));
  PetscCall(AllocField(arena, below->layout, &below->e));
  if (below->layout == below->spread) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(AllocField(arena, below->spread, &below->transit));
  PetscCall(SetkaExchangeCreate(arena, below->spread, below->layout, 0, sizeof(double), &below->down));
  PetscCall(SetkaExchangeCreate(arena, below->layout, below->spread, 1, sizeof(double), &below->up));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaBoxesCoarsen(SetkaBoxes *boxes, PetscInt levels)
{
  SetkaArena *const           arena  = &boxes->system.arena;
  SetkaKuznetsovBounds *const bounds = boxes->bounds;
  const PetscInt *const       n      = boxes->system.layout.n;

  PetscFunctionBegin;
  *bounds         = (SetkaKuznetsovBounds){.theorem = n[0] > 1 && n[1] > 1 && n[2] > 1 ? &on_cubes : &on_squares};
  boxes->level[0] = (SetkaBoxLevel){.layout = &boxes->system.layout, .A = boxes->system.A};
  PetscCall(AllocLevel(&boxes->system.work, &boxes->level[0])); /* on the pages that the reading has touched */
  for (int k = 0;; k++) {
    SetkaBoxLevel *const   level    = &boxes->level[k];
    SetkaLevelBound *const own      = &bounds->level[k];
    const PetscBool        may_stop = (PetscBool)(k > 0 && SetkaLayoutRanks(level->layout) == 1);
    PetscInt               side     = 0;
    int                    first[3];

    bounds->levels = k + 1;
    own->unknowns  = SetkaLayoutNodes(level->layout);
    PetscCall(ChooseCoarseLines(level, first, &side));
    if (may_stop && (levels ? k + 1 == levels || own->unknowns == 1 : side <= COARSEST_SIDE)) break;
    for (int d = 0; d < 3; d++) level->kernel.odd[d] = (int)((level->layout->first[d] + first[d]) % 2);
    PetscCall(BoundTwoLevels(level, (PetscBool)(k == 0), own));
    if (may_stop && !levels && own->c > SETKA_THREE_STEPS_UP_TO && own->unknowns <= CHEAP_NODES) break;
    PetscCall(Descend(arena, level, first, (PetscBool)(k + 2 == levels)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
