/*
  The figures of a large operator that is not symmetric in a known inner product, by SLEPc's Krylov-Schur.

  If the operator is far from normal, points far from any eigenvalue have vectors with small residuals. But such points
  move with the start vector and with the size of the residual, and an eigenvalue does not. So a figure counts only when
  three searches in a row agree on it, each from a new random vector and to a smaller residual.
*/
#include "spectrum/slepc.h"
#include "sys/random.h"

/*
  BA is of the size of its eigenvalues only in the right units of x. They are those of x itself if the rows of a
  symmetric matrix were scaled, follow the diagonal if the columns were, and its root if both were. A null space is
  projected out in the units of x, which then have to stay.
*/
static PetscErrorCode Balance(SetkaProduct *op, Vec scale, PetscReal *size)
{
  const Vec trial = op->work[0], x = op->work[1], y = op->work[2];

  PetscFunctionBegin;
  *size = INFINITY;
  PetscCall(VecSet(trial, 1));
  for (int power = 0; power <= (op->null ? 0 : 2); power++) {
    PetscReal before, after;

    PetscCall(SetkaVecSetRandom(x, 20));
    PetscCall(VecNorm(x, NORM_2, &before));
    PetscCall(VecPointwiseDivide(x, x, trial));
    PetscCall(SetkaProductApply(op, x, y));
    PetscCall(VecPointwiseMult(y, y, trial));
    PetscCall(VecNorm(y, NORM_2, &after));
    if (power == 0 || after / before < *size) {
      *size = after / before;
      PetscCall(VecCopy(trial, scale));
    }
    PetscCall(VecPointwiseMult(trial, trial, op->scale));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the last eigenvalue in the search. The range stays open unless the searches agree. */
static PetscErrorCode FindFigure(SetkaSearch *search, SetkaEffort effort, SetkaFigure *figure)
{
  const PetscInt limit    = search->op->applications + effort.max_it;
  PetscReal      older[2] = {INFINITY, INFINITY}, residual[2] = {0, 0};

  PetscFunctionBegin;
  *figure            = (SetkaFigure){.low = -INFINITY, .high = INFINITY};
  search->effort.tol = effort.tol / 4;
  for (int run = 0; run < 3 || search->effort.tol > PETSC_MACHINE_EPSILON; run++) {
    search->effort.max_it = limit - search->op->applications;
    PetscCall(SetkaVecSetRandom(search->start, 21 + run));
    PetscCall(SetkaSlepcSearch(search));
    figure->value = SetkaFigureOf(search->name, search->re, search->im);
    if (!isfinite(search->residual)) break;
    const PetscReal spread  = PetscMax(PetscAbsReal(figure->value - older[0]), PetscAbsReal(figure->value - older[1]));
    const PetscReal error   = search->residual + spread;
    const PetscReal allowed = effort.tol * PetscMax(PetscHypotReal(search->re, search->im), search->least);

    /* A spread that the residuals do not explain must be far smaller: it may be a sample of a wider scatter. */
    if (error <= allowed && spread <= PetscMax(allowed / 64, 8 * PetscMax(residual[0], residual[1]))) {
      *figure = (SetkaFigure){figure->value, figure->value - error, figure->value + error, search->residual};
      break;
    }
    older[run % 2] = figure->value, residual[run % 2] = search->residual;
    search->effort.tol /= run < 2 ? 5 : 25;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaArnoldiFigures(SetkaProduct *op, SetkaEffort effort, SetkaFigure figure[])
{
  SetkaSearch search[SETKA_FIGURES];
  PetscReal   size;

  PetscFunctionBegin;
  PetscCall(Balance(op, op->work[4], &size));
  for (SetkaFigureName name = SETKA_LEFT; name < SETKA_FIGURES; name++) {
    search[name]       = (SetkaSearch){.op = op, .name = name, .basis = 32, .scale = op->work[4], .start = op->work[5]};
    search[name].least = name <= SETKA_RIGHT ? 64 * PETSC_MACHINE_EPSILON * size / effort.tol
                                             : PetscMax(-figure[SETKA_LEFT].value, figure[SETKA_RIGHT].value);
    search[name].least = PetscMax(search[name].least, PETSC_REAL_MIN);
    PetscCall(FindFigure(&search[name], effort, &figure[name]));
  }
  /* A search can settle on an eigenvalue that is not the outermost: then another one may show that. */
  for (SetkaFigureName name = SETKA_LEFT; name < SETKA_FIGURES; name++)
    for (int other = 0; other < SETKA_FIGURES; other++) {
      const PetscReal    error = figure[other].high - figure[other].value;
      const PetscReal    seen  = SetkaFigureOf(name, search[other].re, search[other].im);
      SetkaFigure *const f     = &figure[name];

      if (SetkaOutward(name) * (seen - f->value) <= 4 * error) continue;
      f->low = PetscMin(f->low, seen), f->high = PetscMax(f->high, seen);
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}
