/*
  Elimination of the interiors I, which leaves the Schur complement S = A_GG - A_GI A_II^-1 A_IG on the interface G.
  The halo H is the part of I that is coupled to G, so that A_GI and A_IG need no vector as long as I.
*/
#pragma once

#include "subdomain/decomposition.h"

typedef struct {
  PetscLayout interface, halo;
  PetscInt   *number;                   /* the row of the interface for each entry of dd->border */
  Mat         R_G;                      /* takes the interface out of a full vector */
  Mat         A_GG, to_halo, from_halo; /* A_GG, -A_HG and -A_GH */

  PetscSF      map;     /* from a full vector to the interiors, one after another */
  SetkaBlocks  solver;  /* with A_II */
  PetscInt    *halo_at; /* where the halo lies in the interiors, ascending */
  PetscScalar *b, *y;
  Vec          on_halo;
  Vec          diagonal; /* that of the problem, on the interface */
} SetkaSchur;

/* Collective, as are the others. The caller factors the solver. */
PetscErrorCode SetkaSchurSetUp(SetkaDecomposition *dd, SetkaSchur *schur);
PetscErrorCode SetkaSchurReset(SetkaSchur *schur);

/* g = r_G - A_GI A_II^-1 r_I, where only the subdomains in stage 0 of the solver count. */
PetscErrorCode SetkaSchurCondense(const SetkaSchur *schur, Vec r, Vec g);

/* Follows Condense: x_G = u and x_I = A_II^-1 (r_I - A_IG u). */
PetscErrorCode SetkaSchurExpand(const SetkaSchur *schur, Vec u, Vec x);

/* The interior values -A_II^-1 A_IG Z of the harmonic extension of a sparse basis Z: a dense block for each subdomain. */
typedef struct {
  const SetkaSchur *schur;
  SetkaTable        columns; /* subdomain -> the columns of Z that reach it, in the order of its block */
  SetkaResponses    responses;
  PetscSF           map; /* from a coarse vector to the entries of columns */
} SetkaExtension;

/* Also gives W = S Z. */
PetscErrorCode SetkaExtensionSetUp(const SetkaSchur *schur, Mat Z, SetkaExtension *extension, Mat *W);
PetscErrorCode SetkaExtensionReset(SetkaExtension *extension);

/* With these interior values as X: x += X c, and c += X^H r. They use schur->y. */
PetscErrorCode SetkaExtensionProlongAdd(const SetkaExtension *extension, Vec c, Vec x);
PetscErrorCode SetkaExtensionRestrictAdd(const SetkaExtension *extension, Vec r, Vec c);
