#include "multilevel/sparse/links.h"

#define SINGLE_FROM  20000 /* unknowns; a smaller problem stays in the cache in double precision too */
#define SINGLE_RANGE 1e25  /* between the rows of a matrix in floats */
#define OMEGA        1.15  /* for multicolour sweeps; it saves up to one iteration in ten */

/* What neither the options nor the coarsener say follows from the matrix. */
static void ChooseSmoother(const SetkaCoarsening *step, const SetkaSparseLink *first, SetkaSparseLink *link)
{
  const SetkaSmoother *const named[]  = {[PC_GMG_SMOOTHER_JACOBI]    = &SetkaJacobi,
                                         [PC_GMG_SMOOTHER_GS]        = &SetkaGaussSeidel,
                                         [PC_GMG_SMOOTHER_SGS]       = &SetkaSymmetricGaussSeidel,
                                         [PC_GMG_SMOOTHER_CHEBYSHEV] = &SetkaChebyshev};
  const SetkaOptions *const  options  = step->options;
  SetkaSparseLevel *const    level    = &link->level;
  SetkaHints                 hints    = step->hints;
  const PetscBool            additive = (PetscBool)(options->cycle == PC_GMG_CYCLE_ADDITIVE);
  /* Wide rows mean tetrahedra, higher order or a system. With one symmetric sweep the count grows with the levels. */
  const PetscBool wide = (PetscBool)(first->entries > 10 * (PetscReal)first->unknowns);

  if (options->smoother || options->damping > 0)
    hints = (SetkaHints){named[options->smoother ? options->smoother : PC_GMG_SMOOTHER_JACOBI],
                         .omega = options->damping, .ordered = PETSC_TRUE};
  if (options->foreign) hints = (SetkaHints){.smoother = &SetkaForeignSmoother};
  if (options->sweeps[0] != PETSC_DECIDE && !hints.smoother)
    hints.smoother = &SetkaSymmetricGaussSeidel, hints.ordered = PETSC_TRUE;
  level->coloured =
      (PetscBool)(SETKA_HAVE_SLICES && !hints.ordered && !additive && (step->survey->symmetric || hints.smoother) &&
                  step->A->height * step->P.width == 1 && (!hints.smoother || hints.smoother->sweeps));
  if (!hints.smoother && (wide || level->coloured)) {
    hints.smoother = &SetkaGaussSeidel;
    if (!hints.sweeps) hints.sweeps = link->unknowns <= (wide ? first->unknowns - 1 : first->unknowns / 8) ? 4 : 2;
  }
  level->smoother = hints.smoother ? hints.smoother : &SetkaSymmetricGaussSeidel;

  level->omega     = hints.omega > 0 && level->smoother != &SetkaIncompleteLU ? hints.omega
                     : level->smoother == &SetkaJacobi                        ? PetscMin(1.6 / step->survey->bound, 1)
                     : level->coloured                                        ? OMEGA
                                                                              : 1;
  level->sweeps[0] = level->sweeps[1] = hints.sweeps ? hints.sweeps : level->smoother == &SetkaChebyshev ? 2 : 1;
  /* An additive cycle needs no second half to be symmetric, unless its sweeps go one way. */
  if (additive && level->smoother != &SetkaGaussSeidel) level->sweeps[1] = 0;
  /* Over-relaxation gains most if it keeps its direction, which it may where no symmetry is lost. */
  if (!step->P.total && !step->survey->symmetric) level->sweeps[0] *= 2, level->sweeps[1] = 0;
  for (int k = 0; k < 2 && options->sweeps[0] != PETSC_DECIDE; k++) level->sweeps[k] = options->sweeps[k];
}

void SetkaSparseChoose(const SetkaCoarsening *step, const SetkaSparseLink *first, SetkaSparseLink *link)
{
  const PCGMGPrecision    precision = step->options->precision;
  SetkaSparseLevel *const level     = &link->level;

  level->bound     = step->survey->bound;
  level->symmetric = (PetscBool)(step->survey->self_adjoint && !PetscDefined(USE_COMPLEX));
  level->single    = (PetscBool)(SETKA_HAVE_SLICES && step->survey->largest / SINGLE_RANGE <= step->survey->least &&
                              (precision ? precision == PC_GMG_PRECISION_SINGLE
                                            : first->unknowns >= SINGLE_FROM && !step->hints.in_double));
  if (step->keep) return;
  ChooseSmoother(step, first, link);
  level->base.cycle_index = step->options->cycle ? 1 : PetscMax(step->hints.cycle_index, 1);
  /* If it branched at levels that are refined only locally, a W-cycle would cost 2^levels. */
  if (step->options->cycle == PC_GMG_CYCLE_W &&
      step->P.total * step->P.width <= link->unknowns / (step->hints.passive ? 2 : 1))
    level->base.cycle_index = 2;
}
