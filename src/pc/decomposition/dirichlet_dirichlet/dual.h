/*
  The operators of FETI. Multipliers act only through the forces that they put on the copies, so these forces are the
  unknowns, and no jump operator is formed. With the weights D,

    J  = I - R R^T D          takes from each copy the mean of all copies of its row,
    P  = I - N C^-1 Y^H       removes the rigid motions that leave the least jump; Y = diag(K) J N, C = N^H Y,
    F  = J P K^+ P^H J^T      is the dual operator, and
    S~ = K_GG - K_GI K_II^-1 K_IG   its Dirichlet preconditioner.

  N also holds the constants that nearly float, and C their energy: else they would rule the spectrum of K^+. Where K stands
  in for a solid, N holds the rotations too. P K^+ P^H then inverts the least energy of K over all rigid motions of the
  subdomain, and by Korn's inequality that is equivalent to the elastic energy.
*/
#pragma once

#include "pc/decomposition/substructure.h"

typedef struct {
  const SetkaSubstructure *s;
  Mat                      N, Y; /* NULL if nothing floats */
  SetkaCoarseSolver        coarse;
  SetkaBlocks              own_interior; /* K_II, unless that is A_II */
  const SetkaBlocks       *interior;
  SetkaTable               K_GI, K_GG; /* by position among the interiors and the copies */
  Vec                      work, mean; /* on the copies, and on the interface */
} SetkaDual;

/* Collective, as are the others. S~ is prepared only on request. */
PetscErrorCode SetkaDualSetUp(const SetkaSubstructure *s, PetscBool dirichlet, SetkaDual *dual);
PetscErrorCode SetkaDualReset(SetkaDual *dual);

/* u = P K^+ P^H f: what the subdomains do under the loads f, once forces have balanced the floating ones. In place. */
PetscErrorCode SetkaDualDisplace(const SetkaDual *dual, Vec v);

/* v = J v, and v = J^T v. */
PetscErrorCode SetkaDualJump(const SetkaDual *dual, Vec v);
PetscErrorCode SetkaDualJumpTranspose(const SetkaDual *dual, Vec v);

/* force = S~ u */
PetscErrorCode SetkaDualDirichlet(const SetkaDual *dual, Vec u, Vec force);
