/* One level of the stencil multigrid, and the parts of the set-up that fill it. */
#pragma once

#include "kernel/coarsen.h"
#include "kernel/transfer.h"
#include "kernel/constant.h"
#include "multilevel/box/filling.h"
#include "multilevel/box/system.h"
#include "multilevel/core/level.h"

/* The way to the next level in one direction. The steps go down in the order z, y, x. */
typedef struct {
  SetkaFPoints       fpoints;       /* no runs: the direction stays as it is */
  const SetkaLayout *layout;        /* after this step */
  SetkaLineTable     interpolation; /* by the C-point below each F-point, on that layout */

  /* In y and z, by index in the box before the step: the coarse index at or below it, and whether it is an F-point. */
  ptrdiff_t *below;
  uint8_t   *is_fpoint;
  /* In x. */
  setka_stretches stretches;
} SetkaStep;

/* In y and z: whether line or plane i is of F-points, and the coarse one at or below it. */
static inline PetscBool SetkaIsFPoint(const SetkaStep *step, ptrdiff_t i)
{
  return (PetscBool)(step->is_fpoint && step->is_fpoint[i]);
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

typedef struct SetkaStencilChain SetkaStencilChain;
typedef struct SetkaLines        SetkaLines;
typedef struct SetkaStencilLevel SetkaStencilLevel;

/* The forms in which a cycle applies A. */
typedef struct {
  setka_stencil  swept;    /* A itself, or a copy in half precision */
  setka_constant constant; /* replaces swept if it has a scaling */
  SetkaLineTable scaling;
  SetkaOperator
      transposed; /* made on demand, in the precision of the vectors, which keeps the transposed cycle exact */
} SetkaStencilStorage;

typedef struct {
  SetkaPolynomial polynomial[2];    /* before and after the coarse correction */
  SetkaLineTable  inverse_diagonal; /* D; its blocks hold the coefficients too if these are in half precision */
  SetkaLineTable  transposed_inverse_diagonal;
  unsigned        lines; /* a bit for each direction of line relaxation, which then replaces D */
  SetkaLines     *solver[3];
  double          anisotropy; /* what the coarsening leaves to the smoother */
} SetkaStencilSmoother;

typedef struct {
  SetkaStep     step[3];
  PetscBool     agglomerates; /* the next level has another layout than step[0] */
  SetkaExchange down, up;     /* between these two */
} SetkaStencilTransfer;

typedef struct {
  size_t      real_size;
  SetkaLayers layers;
  char       *b, *x, *spare;
  char       *coarse_b, *coarse_x; /* on the layout of step[0] */
  char       *expanded;            /* the correction after its step in x */
  char       *scratch[SETKA_SCRATCH_LINES];
} SetkaStencilVectors;

/*
  The last of a list has no next, and is no level of the cycle: it holds the operator and the vectors that leave the
  chain.
*/
struct SetkaStencilLevel {
  SetkaLevel           base;
  SetkaStencilChain   *chain;
  SetkaStencilLevel   *next;
  const SetkaLayout   *layout;
  SetkaExchange        halo;
  SetkaOperator        A;
  setka_skew           skew; /* of A */
  SetkaStencilStorage  storage;
  SetkaStencilSmoother smoother;
  SetkaStencilTransfer transfer;
  SetkaStencilVectors  vectors;
};

static inline PetscBool SetkaIsCoarsened(const SetkaStencilLevel *level, int d)
{
  return (PetscBool)(level->transfer.step[d].fpoints.runs > 0);
}

static inline int SetkaDimensions(const SetkaLayout *layout)
{
  return (layout->n[0] > 1) + (layout->n[1] > 1) + (layout->n[2] > 1);
}

static inline size_t SetkaCoefficientSize(const SetkaStencilLevel *level)
{
  return level->A.table.real_size;
}

static inline size_t SetkaFieldLineBytes(const SetkaStencilLevel *level)
{
  return (size_t)level->layout->box.stride * level->vectors.real_size;
}

static inline PetscBool SetkaIsHalfPrecision(const SetkaStencilLevel *level)
{
  return (PetscBool)(level->storage.swept.real_size == sizeof(setka_half));
}

static inline PetscBool SetkaIsConstantStencil(const SetkaStencilLevel *level)
{
  return (PetscBool)(level->storage.constant.scaling != NULL);
}

/* What a sweep reads besides the inverse diagonal, or NULL. */
static inline const SetkaLineTable *SetkaSweptTable(const SetkaStencilLevel *level)
{
  return SetkaIsConstantStencil(level) ? &level->storage.scaling : SetkaIsHalfPrecision(level) ? NULL : &level->A.table;
}

/* constant.c: gives the level a scaling and an inverse diagonal, if its operator allows that. */
PetscErrorCode SetkaStencilMakeConstant(SetkaSystem *system, SetkaStencilLevel *level);

/* After a cycle, a line of the b that it was given, up to rounding. It lasts until the next call. */
const char *SetkaStencilRightHandSide(const SetkaStencilLevel *level, ptrdiff_t j, ptrdiff_t k);

/*
  survey.c: makes swept, any inverse diagonal that is missing, and the strengths (coarsen.h) of each own line, in the
  work arena.
*/
PetscErrorCode SetkaStencilSurvey(SetkaSystem *system, SetkaStencilLevel *level, const uint32_t ***strengths);

/* choose.c: the F-points, the anisotropy that they leave, and whether that calls for line relaxation. */
PetscErrorCode SetkaStencilChoose(SetkaSystem *system, SetkaStencilLevel *level, const uint32_t *const strengths[]);

/* coarsen.c: the interpolation weights of each step, and the layout and operator of the next level. */
PetscErrorCode SetkaStencilCoarsen(SetkaSystem *system, SetkaStencilLevel *level);

/* skew.c: what is made of the rows and the columns of a nonsymmetric operator. Both results have their ghosts. */
PetscErrorCode SetkaStencilTranspose(SetkaArena *arena, SetkaStencilLevel *level);
PetscErrorCode SetkaOperatorUpwind(SetkaSystem *system, SetkaArena *arena, const SetkaOperator *A,
                                   SetkaOperator *upwinded);
PetscErrorCode SetkaOperatorMeasureSkew(const SetkaOperator *A, setka_skew *skew);

/* lines.c: factors T, the diagonal and the couplings in direction d. */
PetscErrorCode SetkaStencilFactorLines(SetkaSystem *system, SetkaStencilLevel *level, int d);
/* The fields that these solves need, in the present precision of the level's. */
PetscErrorCode SetkaStencilAllocLineFields(SetkaArena *arena, const SetkaStencilLevel *level);
/*
  On the own nodes r = T^-1 r, or the same with the transpose, in reals of this size. If there is an x, it gets omega r
  divided by a bound on the spectrum of T^-1 A.
*/
PetscErrorCode SetkaStencilSolveLines(const SetkaStencilLevel *level, int d, PetscBool transpose, double omega,
                                      size_t real_size, char *r, char *x);
/*
  In a plane: three fields with the equations along direction d, averaged along the lines of the other direction by
  solving with them. Shares that follow these vary little along a strongly coupled line (Schaffer, "A semicoarsening
  multigrid method for elliptic partial differential equations with highly discontinuous and anisotropic coefficients").
*/
PetscErrorCode SetkaStencilAverageAlongLines(SetkaSystem *system, const SetkaStencilLevel *level, int d,
                                             PetscBool transpose, char *part[3]);

/* additive.c: for BPX, coarsens every direction and makes the smoother a scaling of some nodes. */
PetscErrorCode SetkaStencilMakeAdditive(SetkaSystem *system, SetkaStencilLevel *level, SetkaScaledNodes nodes);

/* transfer.c: on lines j0 <= j < j1 of plane k. Restriction reads the lines around them. */
void SetkaStencilRestrict(const SetkaStencilLevel *level, PetscBool transpose, const char *residual, ptrdiff_t j0,
                          ptrdiff_t j1, ptrdiff_t k);
/*
  x += P e, times the scaling on a constant-stencil level, where SetkaStencilExpand() has made expanded of the next
  level's e.
*/
const char *SetkaStencilExpand(const SetkaStencilLevel *level, PetscBool transpose, const char *e);
void        SetkaStencilInterpolate(const SetkaStencilLevel *level, PetscBool transpose, const char *expanded, char *x,
                                    ptrdiff_t j0, ptrdiff_t j1, ptrdiff_t k);

/* A line of zeros with room for a read before it. */
static inline PetscErrorCode SetkaAllocLine(SetkaArena *arena, const setka_box *box, size_t real_size, char **line)
{
  PetscFunctionBegin;
  PetscCall(SetkaArenaAllocZeroed(arena, (size_t)box->stride * real_size + 64, 1, line));
  *line += 64;
  PetscFunctionReturn(PETSC_SUCCESS);
}
