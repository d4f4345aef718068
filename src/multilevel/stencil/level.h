/* One level of the stencil multigrid, and the parts of the set-up that fill it. */
#pragma once

#include "kernel/coarsen.h"
#include "kernel/transfer.h"
#include "kernel/uniform.h"
#include "multilevel/box/filling.h"
#include "multilevel/box/system.h"
#include "multilevel/core/level.h"

/* The way to the next level in one direction. The steps go down in the order z, y, x. */
typedef struct {
  SetkaHalving       halving; /* no runs: the direction stays as it is */
  const SetkaLayout *layout;  /* after this step */
  SetkaLineTable     shares;  /* by gap, on that layout */

  /* In y and z, by index in the box before the step: the coarse index at or below it, and whether it is in a gap. */
  ptrdiff_t *below;
  uint8_t   *between;
  /* In x. */
  setka_stretches stretches;
} SetkaStep;

/* In y and z: whether line or plane i lies in a gap, and the coarse one at or below it. */
static inline PetscBool SetkaStepDrops(const SetkaStep *step, ptrdiff_t i)
{
  return (PetscBool)(step->between && step->between[i]);
}

static inline ptrdiff_t SetkaStepBelow(const SetkaStep *step, ptrdiff_t i)
{
  return step->below ? step->below[i] : i;
}

/* x += omega[s] D (b - A x) for s = 0, 1, ... */
typedef struct {
  PetscInt  degree;
  PetscBool chebyshev; /* or else the steps are equal */
  double   *omega;
} SetkaPolynomial;

/* The ghost layers that a cycle has use for. */
typedef struct {
  ptrdiff_t down;   /* of b */
  ptrdiff_t up;     /* of x, when the correction is added */
  ptrdiff_t coarse; /* of that correction */
} SetkaLayers;

enum { SETKA_SCRATCH_LINES = 3 };

typedef struct SetkaMultigrid    SetkaMultigrid;
typedef struct SetkaLines        SetkaLines;
typedef struct SetkaStencilLevel SetkaStencilLevel;
/* The last of a list has no next, and is no level of the cycle: it holds the operator and the fields that leave the chain. */
struct SetkaStencilLevel {
  SetkaLevel         base;
  SetkaMultigrid    *multigrid;
  const SetkaLayout *layout;
  SetkaExchange      halo;
  SetkaOperator      A;
  SetkaStencilLevel *next;
  size_t             field; /* bytes of a value of its vectors */

  SetkaLineTable  damping; /* D, behind the coefficients if these are brief */
  setka_stencil   swept;   /* A as the cycle applies it: itself, or a brief copy */
  setka_uniform   uniform; /* replaces swept if it has a gauge */
  SetkaLineTable  gauge;
  unsigned        lines; /* a bit for each direction of line relaxation, which then replaces D */
  SetkaLines     *solver[3];
  SetkaPolynomial smoother[2]; /* before and after the coarse correction */
  double          anisotropy;  /* what the choice of coarse nodes leaves to the smoother */
  setka_skew      skew;
  SetkaStep       step[3];
  SetkaLayers     layers;

  /* Where the next level has another layout than step[0], its vectors pass through coarse_b and coarse_x. */
  PetscBool     moves;
  SetkaExchange down, up;

  char *b, *x, *spare;
  char *coarse_b, *coarse_x;
  char *expanded; /* the correction after its step in x */
  char *scratch[SETKA_SCRATCH_LINES];

  /* Made on demand, in the precision of the vectors, which keeps the transposed cycle exact. */
  SetkaOperator  transposed;
  SetkaLineTable transposed_damping;
};

static inline PetscBool SetkaIsHalved(const SetkaStencilLevel *level, int d)
{
  return (PetscBool)(level->step[d].halving.runs > 0);
}

static inline int SetkaDimensions(const SetkaLayout *layout)
{
  return (layout->n[0] > 1) + (layout->n[1] > 1) + (layout->n[2] > 1);
}

static inline size_t SetkaCoefficientSize(const SetkaStencilLevel *level)
{
  return level->A.table.real;
}

static inline size_t SetkaFieldLineBytes(const SetkaStencilLevel *level)
{
  return (size_t)level->layout->box.stride * level->field;
}

static inline PetscBool SetkaIsBrief(const SetkaStencilLevel *level)
{
  return (PetscBool)(level->swept.real == sizeof(setka_brief));
}

static inline PetscBool SetkaIsUniform(const SetkaStencilLevel *level)
{
  return (PetscBool)(level->uniform.gauge != NULL);
}

/* What a sweep reads besides the damping, or NULL. */
static inline const SetkaLineTable *SetkaSweptTable(const SetkaStencilLevel *level)
{
  return SetkaIsUniform(level) ? &level->gauge : SetkaIsBrief(level) ? NULL : &level->A.table;
}

/* uniform.c: gives the level a gauge and a damping, if its operator allows that. */
PetscErrorCode SetkaLevelMakeUniform(SetkaSystem *system, SetkaStencilLevel *level);

/* After a cycle, a line of the b that it was given, up to rounding. It lasts until the next call. */
const char *SetkaLevelRightHandSide(const SetkaStencilLevel *level, ptrdiff_t j, ptrdiff_t k);

/* survey.c: makes swept, any damping that is missing, and the weaknesses (coarsen.h) of each own line, in the work arena. */
PetscErrorCode SetkaLevelSurvey(SetkaSystem *system, SetkaStencilLevel *level, const uint32_t ***weakness);

/* choose.c: the halvings, the anisotropy that they leave, and whether that calls for line relaxation. */
PetscErrorCode SetkaLevelChoose(SetkaSystem *system, SetkaStencilLevel *level, const uint32_t *const weakness[]);

/* coarsen.c: the shares of each step, and the layout and operator of the next level. */
PetscErrorCode SetkaLevelCoarsen(SetkaSystem *system, SetkaStencilLevel *level);

/* skew.c: what is made of the rows and the columns of a nonsymmetric operator. Both results have their ghosts. */
PetscErrorCode SetkaLevelTranspose(SetkaArena *arena, SetkaStencilLevel *level);
PetscErrorCode SetkaOperatorUpwind(SetkaSystem *system, SetkaArena *arena, const SetkaOperator *A,
                                   SetkaOperator *upwinded);
PetscErrorCode SetkaOperatorMeasureSkew(const SetkaOperator *A, setka_skew *skew);

/* lines.c: factors T, the diagonal and the couplings in direction d. */
PetscErrorCode SetkaLevelFactorLines(SetkaSystem *system, SetkaStencilLevel *level, int d);
/* The fields that these solves need, in the present precision of the level's. */
PetscErrorCode SetkaLevelTakeLineFields(SetkaArena *arena, const SetkaStencilLevel *level);
/*
  On the own nodes r = T^-1 r, or the same with the transpose, in reals of this size. If there is an x, it gets omega r
  divided by a bound on the spectrum of T^-1 A.
*/
PetscErrorCode SetkaLevelSolveLines(const SetkaStencilLevel *level, int d, PetscBool transpose, double omega,
                                    size_t real, char *r, char *x);
/*
  In a plane: three fields with the equations along direction d, averaged along the lines of the other direction by
  solving with them. Shares that follow these vary little along a strongly coupled line (Schaffer, "A semicoarsening
  multigrid method for elliptic partial differential equations with highly discontinuous and anisotropic coefficients").
*/
PetscErrorCode SetkaLevelAverageAlongLines(SetkaSystem *system, const SetkaStencilLevel *level, int d,
                                           PetscBool transpose, char *part[3]);

/* additive.c: for BPX, halves every direction and makes the smoother a scaling of some nodes. */
PetscErrorCode SetkaLevelMakeAdditive(SetkaSystem *system, SetkaStencilLevel *level, SetkaScaledNodes nodes);

/* handover.c: the operator of the last of the list as a matrix; its b into a vector, and its x out of one. */
PetscErrorCode SetkaLevelAssemble(SetkaArena *work, const SetkaStencilLevel *level, Mat *rest);
PetscErrorCode SetkaLevelExport(const SetkaStencilLevel *level, Vec b);
PetscErrorCode SetkaLevelImport(const SetkaStencilLevel *level, Vec x);

/* transfer.c: on lines j0 <= j < j1 of plane k. Restriction reads the lines around them. */
void SetkaLevelRestrict(const SetkaStencilLevel *level, PetscBool transpose, const char *residual, ptrdiff_t j0,
                        ptrdiff_t j1, ptrdiff_t k);
/* x += P e, times the gauge on a uniform level, where SetkaLevelExpand() has made expanded of the next level's e. */
const char *SetkaLevelExpand(const SetkaStencilLevel *level, PetscBool transpose, const char *e);
void        SetkaLevelInterpolate(const SetkaStencilLevel *level, PetscBool transpose, const char *expanded, char *x,
                                  ptrdiff_t j0, ptrdiff_t j1, ptrdiff_t k);

/* A line of zeros with room for a read before it. */
static inline PetscErrorCode SetkaTakeLine(SetkaArena *arena, const setka_box *box, size_t real, char **line)
{
  PetscFunctionBegin;
  PetscCall(SetkaArenaTakeZeroed(arena, (size_t)box->stride * real + 64, 1, line));
  *line += 64;
  PetscFunctionReturn(PETSC_SUCCESS);
}
