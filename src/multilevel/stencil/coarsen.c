/* From a level to the next: P = Pz Py Px, with a Galerkin product after each factor, as in Ashby and Falgout's PFMG. */
#include "multilevel/stencil/bare.h"
#include "multilevel/stencil/step.h"

/*
  Where a product goes that has so many others still to follow. The last one stays. The products of the finest level are
  large, and as nothing stays yet, they take turns with that arena: new pages cost more than the arithmetic.
*/
static SetkaArena *Room(SetkaSystem *system, const SetkaStencilLevel *level, int following)
{
  if (level->layout != &system->layout) return following ? &system->work : &system->coarse_arena;
  if (following % 2) return &system->work;
  SetkaArenaRewind(&system->coarse_arena);
  return &system->coarse_arena;
}

static PetscErrorCode AddLevel(SetkaSystem *system, SetkaStencilLevel *level, const SetkaLayout *layout)
{
  PetscFunctionBegin;
  PetscCall(SetkaArenaTakeZeroed(&system->arena, 1, sizeof *level, &level->next));
  level->next->layout     = layout;
  level->next->field      = level->field;
  level->next->lines      = level->lines; /* as a proposal */
  level->next->stairs     = level->stairs;
  level->next->base.depth = level->base.depth + 1;
  level->next->multigrid  = level->multigrid;
  PetscCall(SetkaExchangeCreate(&system->arena, layout, layout, layout->ghosts, sizeof(double), &level->next->halo));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The next level is A, which belongs to the last step of this one, on the given layout. */
static PetscErrorCode Move(SetkaSystem *system, SetkaStencilLevel *level, const SetkaOperator *A,
                           const SetkaLayout *layout)
{
  const size_t real = sizeof(double);
  SetkaLayout *kept;

  PetscFunctionBegin;
  PetscCall(SetkaArenaTake(&system->arena, 1, sizeof *kept, &kept));
  *kept        = *layout;
  level->moves = PETSC_TRUE;
  PetscCall(AddLevel(system, level, kept));
  PetscCall(SetkaExchangeCreate(&system->arena, A->layout, kept, kept->ghosts, real, &level->down));
  PetscCall(SetkaExchangeCreate(&system->arena, kept, A->layout, kept->ghosts, real, &level->up));
  PetscCall(SetkaOperatorOpen(Room(system, level, 0), kept, A->table.real, A->stencil.shape,
                              (PetscBool)A->stencil.symmetric, &level->next->A));
  PetscCall(SetkaExchangeTable(&level->down, &A->table, &level->next->A.table));
  SetkaLineTableClose(&level->next->A.table);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The layouts after each step, and that of the next level, which differs if it is gathered or a ring has one node left. */
static PetscErrorCode Arrange(SetkaArena *arena, SetkaStencilLevel *level, SetkaLayout *next, PetscBool *moves)
{
  const SetkaLayout *layout = level->layout;

  PetscFunctionBegin;
  for (int d = 2; d >= 0; d--) {
    if (SetkaIsHalved(level, d)) {
      SetkaLayout *halved;

      PetscCall(SetkaArenaTake(arena, 1, sizeof *halved, &halved));
      PetscCall(SetkaLayoutHalve(arena, layout, d, &level->step[d].halving, halved));
      layout = halved;
    }
    level->step[d].layout = layout;
  }
  PetscCall(SetkaLayoutGather(arena, layout, next));
  *moves = (PetscBool)(SetkaLayoutRanks(next) < SetkaLayoutRanks(layout));
  for (int d = 0; d < 3; d++)
    if (next->periodic[d] && next->n[d] == 1) {
      PetscCall(SetkaLayoutOpen(next, d, next));
      *moves = PETSC_TRUE;
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One step after another. Each has the ghost rows of the last at hand, and makes the shares of its ghosts itself. */
static PetscErrorCode StepInTurn(SetkaSystem *system, SetkaStencilLevel *level, int *following,
                                 SetkaOperator product[3], const SetkaOperator **A)
{
  PetscFunctionBegin;
  for (int d = 2; d >= 0; d--) {
    const SetkaLayout *const layout = level->step[d].layout;
    SetkaStepBuilder         builder;

    if (!SetkaIsHalved(level, d)) continue;
    PetscCall(SetkaStepStartShares(system, level, d, *A, setka_box_range(&layout->box, layout->ghosts), &builder));
    SetkaFillingFinish(&builder.shares);
    SetkaLineTableClose(&level->step[d].shares);
    PetscCall(SetkaStepStartProduct(system, &builder,
                                    level->stripped ? &system->work : Room(system, level, --*following),
                                    setka_box_range(&layout->box, 0), 0, &product[d]));
    SetkaFillingFinish(&builder.product);
    PetscCall(SetkaExchangeTable(&builder.halo, &product[d].table, &product[d].table));
    SetkaLineTableClose(&product[d].table);
    *A = &product[d];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the lines of a filling of step s up to this one, and before each of them whatever it reads. */
static void Demand(SetkaStepBuilder steps[], int s, SetkaFilling *filling, ptrdiff_t line)
{
  SetkaStepBuilder *const builder = &steps[s];
  const setka_box *const  box     = filling->table->box;

  while (SetkaFillingLacks(filling, line)) {
    const ptrdiff_t next = setka_line(box, filling->j, filling->k);

    if (filling == &builder->product)
      Demand(steps, s, &builder->shares, next + (builder->d == 2 ? 1 : setka_box_reach(box)));
    if (s)
      Demand(steps, s - 1, &steps[s - 1].product,
             SetkaFineLine(builder, filling->j, filling->k, 1) + setka_box_reach(builder->fine->stencil.box));
    SetkaFillingStep(filling);
  }
}

static int StepsAfter(const SetkaStencilLevel *level, int d)
{
  return (d > 0 && SetkaIsHalved(level, 0)) + (d > 1 && SetkaIsHalved(level, 1));
}

/*
  What the later steps read of the product of step d, and some layers more. One step reads two layers of ghosts, and two
  read three; the outermost for its weights towards the inside only. Three coarse layers can be made of seven fine ones.
*/
static setka_range Needed(const SetkaStencilLevel *level, int d, ptrdiff_t more)
{
  const setka_box *const box   = &level->step[d].layout->box;
  setka_range            range = setka_box_range(box, StepsAfter(level, d) + (StepsAfter(level, d) > 0) + more);

  for (int later = 0; later < d; later++)
    if (SetkaIsHalved(level, later)) range.lo[later] = 0, range.hi[later] = box->n[later];
  return range;
}

/*
  All steps side by side: of the products between them two planes at a time exist. A rank makes the few ghosts of these
  that it needs, and gets those of the later shares and of the last product from its neighbours.
*/
static PetscErrorCode StepTogether(SetkaSystem *system, SetkaStencilLevel *level, int *following,
                                   SetkaOperator product[3], const SetkaOperator **A)
{
  SetkaStepBuilder steps[3];
  int              count = 0;

  PetscFunctionBegin;
  for (int d = 2; d >= 0; d--) {
    if (!SetkaIsHalved(level, d)) continue;
    const SetkaLayout *const layout = level->step[d].layout;
    const PetscBool          last   = (PetscBool)!StepsAfter(level, d);

    --*following;
    PetscCall(SetkaStepStartShares(system, level, d, *A, Needed(level, d, count ? 1 : layout->ghosts), &steps[count]));
    PetscCall(SetkaStepStartProduct(system, &steps[count++], last ? Room(system, level, *following) : &system->work,
                                    Needed(level, d, 0), last ? 0 : 2 * (setka_box_reach(&layout->box) + 4),
                                    &product[d]));
    *A = &product[d];
  }
  if (!count) PetscFunctionReturn(PETSC_SUCCESS);
  SetkaStepBuilder *const last = &steps[count - 1];

  Demand(steps, count - 1, &last->product, (*A)->stencil.box->lines);
  SetkaFillingFinish(&steps[0].shares);
  PetscCall(SetkaExchangeTable(&last->halo, last->product.table, last->product.table));
  SetkaLineTableClose(last->product.table);
  for (SetkaStepBuilder *step = last; step > steps; step--) {
    PetscCall(SetkaExchangeTable(&step->halo, step->shares.table, step->shares.table));
    SetkaLineTableClose(step->shares.table);
  }
  SetkaLineTableClose(steps[0].shares.table);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lines that repeat are made once, which a window would not allow. The ranks agree, as the two ways differ in their messages. */
static PetscErrorCode RepeatsEverywhere(const SetkaOperator *A, int *repeats)
{
  PetscFunctionBegin;
  *repeats = !A->layout->active || A->table.repeats;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, repeats, 1, MPI_INT, MPI_MIN, A->layout->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaLevelCoarsen(SetkaSystem *system, SetkaStencilLevel *level)
{
  /* Strong coupling along lines gives negative weights too, and diffusion on these would swamp the weak direction. */
  const PetscBool      upwind = (PetscBool)(!system->form.symmetric && !level->lines);
  const SetkaOperator *A      = &level->A;
  SetkaOperator        product[4];
  SetkaBare            bare;
  SetkaLayout          next;
  PetscBool            moves = PETSC_FALSE;
  int                  following, in_turn = 1;

  PetscFunctionBegin;
  PetscCall(Arrange(&system->arena, level, &next, &moves));
  PetscCall(SetkaLevelStrip(system, level, &bare));
  if (level->stripped) A = &bare.A;
  following = (int)SetkaIsHalved(level, 0) + (int)SetkaIsHalved(level, 1) + (int)SetkaIsHalved(level, 2) + (int)upwind +
              (int)moves;
  if (!level->stripped) PetscCall(RepeatsEverywhere(A, &in_turn));
  PetscCall((in_turn ? StepInTurn : StepTogether)(system, level, &following, product, &A));
  if (level->stripped)
    PetscCall(SetkaLevelDress(system, level, &bare, A, Room(system, level, (int)moves), &product[3]));
  else if (upwind) PetscCall(SetkaOperatorUpwind(system, Room(system, level, --following), A, &product[3]));
  if (level->stripped || upwind) A = &product[3];
  if (moves) PetscCall(Move(system, level, A, &next));
  else {
    PetscCall(AddLevel(system, level, A->layout));
    level->next->A = *A;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
