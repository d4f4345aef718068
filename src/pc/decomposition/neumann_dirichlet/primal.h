/*
  Each face between two subdomains belongs to one of them, the Neumann side. Primal rows stay continuous: those where
  three or more subdomains meet, and one in a face wherever that is needed to hold a floating subdomain. The
  preconditioner is

    B = O K_rr^-1 O^T + Phi S^-1 Phi^H,

  where O picks the owned rows, r are the rows that are not primal, Phi extends primal values with least energy, and S is
  that energy.
*/
#pragma once

#include "pc/decomposition/substructure.h"

/* In the order in which their rows stand in the factored matrix. */
typedef enum { SETKA_ROLE_OTHER, SETKA_ROLE_OWNED, SETKA_ROLE_PRIMAL } SetkaCopyRole;

/* Collective. Gives each copy its role. */
PetscErrorCode SetkaAssignRoles(const SetkaSubstructure *s, PCNeumannDirichletSide side, SetkaCopyRole role[]);

typedef struct {
  Mat               own, Phi; /* O^T and Phi, which is NULL without primal rows */
  Vec               local;
  SetkaCoarseSolver coarse;
} SetkaPrimal;

/* Collective. Also sets up s->solver. */
PetscErrorCode SetkaPrimalSetUp(SetkaSubstructure *s, PCNeumannDirichletSide side, SetkaPrimal *primal);
PetscErrorCode SetkaPrimalReset(SetkaPrimal *primal);

/* s->u = B s->g */
PetscErrorCode SetkaPrimalApply(const SetkaSubstructure *s, const SetkaPrimal *primal);
