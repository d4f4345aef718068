/*
  What the four decompositions share as PCs: the partition and its options, the probe, decoupled rows and the sign. The
  data of each type begins with a SetkaFrame. Its method sees only the problem of subdomain/reduced.h.
*/
#pragma once

#include "subdomain/coarse.h"
#include "sys/failure.h"
#include "sys/lifecycle.h"
#include "sys/scaling.h"

/* The operations are as in SetkaPCOps, but reset comes before every set-up, and view only after a good one. */
typedef struct {
  PetscBool   any_matrix; /* nonsymmetric and indefinite ones too */
  size_t      size;
  const char *family, *citation;
  PetscBool   cited;
  PetscErrorCode (*setfromoptions)(PC, SetkaOptionItems);
  PetscErrorCode (*validate)(PC);
  PetscInt (*least_nodes)(PC); /* as in subdomain/partition.h; NULL for 256 */
  PetscErrorCode (*setup)(PC);
  /* Ignores the decoupled rows of its input, and puts 0 in those of its output. A symmetric B is not asked for its adjoint. */
  PetscErrorCode (*apply)(PC, PetscBool adjoint, Vec, Vec);
  PetscErrorCode (*view)(PC, PetscViewer);
  PetscErrorCode (*bound)(PC, SetkaBound *);
  PetscErrorCode (*reset)(PC);
  PetscErrorCode (*destroy)(PC);
} SetkaMethod;

typedef struct {
  SetkaPC                base;
  const SetkaMethod     *method;
  SetkaPartitionSettings settings;
  PetscBool              split; /* take the Neumann matrices from A, even if a MATIS of a system has its own */
  PetscViewer            drawing;
  PetscViewerFormat      drawing_format;

  SetkaPartition     partition; /* outlasts new values */
  SetkaDecomposition dd;
  SetkaProbeVerdict  verdict; /* on the subdomains that were asked for */
  SetkaScaling       scaling; /* of the rows, if they failed without it */
  MatNullSpace       kernel;  /* that of the operator, if B projects it out */
  Vec                work;    /* only for that, the columns of decoupled rows, and the transpose with complex scalars */

  PetscBool conservative; /* the method's fast choices have failed the probe; it outlasts new values */

  /* From the method's set-up. */
  PetscBool                aggressive; /* it has made such choices */
  PetscBool                symmetric;
  PetscBool                unprobed; /* B has a proof of its own, or rests on the user's inexact solvers */
  const SetkaCoarseSolver *coarse;
} SetkaFrame;

PetscErrorCode SetkaFrameCreate(PC pc, SetkaMethod *method);

/* x = B b for the matrix of the problem, with its pins; and for the user's. */
PetscErrorCode SetkaFrameApplyPinned(void *pc, Vec b, Vec x);
PetscErrorCode PCApply_Decomposition(PC pc, PetscBool transpose, Vec b, Vec x);

/* Reads the options of the partition. */
PetscErrorCode SetkaFrameSetFromOptions(PC pc, SetkaOptionItems PetscOptionsObject);
