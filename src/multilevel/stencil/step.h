/* Coarsening in one direction: what interpolation.c, galerkin.c and coarsen.c have in common. */
#pragma once

#include "multilevel/stencil/level.h"

typedef struct {
  int                         d;
  SetkaStep                  *step;
  const SetkaOperator        *fine;
  const setka_coarsen_loops  *loops;
  const setka_transfer_loops *transfer;
  ptrdiff_t                  *node;           /* in y and z, by coarse index: the fine one, or -1 beyond the fine box */
  char                       *averaged[2][3]; /* of the rows and the columns, if P is made of these instead */
} SetkaStepBuilder;

/* The fine line of coarse line (j, k), moved by offset along the direction. */
static inline ptrdiff_t SetkaFineLine(const SetkaStepBuilder *builder, ptrdiff_t j, ptrdiff_t k, int offset)
{
  return setka_line(builder->fine->stencil.box, builder->d == 1 ? builder->node[j] + offset : j,
                    builder->d == 2 ? builder->node[k] + offset : k);
}

/* In y and z: whether the fine box has a line of F-points on one side, -1 or 1, of coarse line (j, k). */
static inline PetscBool SetkaHasFPoint(const SetkaStepBuilder *builder, ptrdiff_t j, ptrdiff_t k, int side)
{
  const ptrdiff_t node = builder->node[builder->d == 1 ? j : k];

  return (PetscBool)(node >= 0 && builder->step->is_fpoint[node + side]);
}

/* Makes the interpolation weights, on the ghosts too, and the builder for the product. The step's layout is set. */
PetscErrorCode SetkaStepMakeInterpolation(SetkaSystem *system, SetkaStencilLevel *level, int d,
                                          const SetkaOperator *fine, SetkaStepBuilder *builder);

/* Collective. coarse = R A P, with its ghosts. */
PetscErrorCode SetkaStepMakeProduct(SetkaSystem *system, const SetkaStepBuilder *builder, SetkaArena *arena,
                                    SetkaOperator *coarse);
