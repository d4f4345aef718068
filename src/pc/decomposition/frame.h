/*
  What the four decompositions share as PCs: the life cycle, the options of the partition, lone rows and the sign. The
  data of each type begins with a SetkaFrame. Its method sees only the problem of subdomain/problem.h.
*/
#pragma once

#include <petsc/private/pcimpl.h>
#include "subdomain/coarse.h"
#include "sys/bound.h"
#include "sys/failure.h"
#include "sys/probe.h"
#include "sys/scaling.h"

typedef struct {
  PetscBool   any_matrix; /* nonsymmetric and indefinite ones too */
  const char *citation;
  PetscBool  *cited;
  PetscErrorCode (*setfromoptions)(PC, SetkaOptionItems);
  PetscErrorCode (*setup)(PC);
  PetscErrorCode (*apply)(PC, Vec, Vec); /* ignores the lone rows of its input, and puts 0 in those of its output */
  PetscErrorCode (*view)(PC, PetscViewer);
  PetscErrorCode (*bound)(PC, SetkaBound *);
  PetscErrorCode (*reset)(PC);
  PetscErrorCode (*destroy)(PC); /* may be NULL */
} SetkaMethod;

typedef struct {
  const SetkaMethod     *method;
  SetkaPartitionSettings settings;
  PetscBool              split; /* take the Neumann matrices from A, even if a MATIS of a system has its own */
  PetscBool              check; /* probe B at the set-up, unless the matrix is benign */
  PetscViewer            drawing;
  PetscViewerFormat      drawing_format;

  SetkaPartition     partition; /* outlasts new values */
  SetkaDecomposition dd;
  PetscBool          ready;
  SetkaProbeVerdict  verdict; /* on the subdomains that were asked for */
  SetkaScaling       scaling; /* of the rows, if they failed without it */
  MatNullSpace       kernel;  /* that of the operator, if B projects it out */
  Vec                work;    /* only for that, the columns of lone rows, and the transpose with complex scalars */

  /* From the method's set-up. */
  PetscBool                symmetric;
  PetscBool                unprobed; /* B has a proof of its own, or rests on the user's inexact solvers */
  const SetkaCoarseSolver *coarse;
} SetkaFrame;

/* Gives the PC zeroed data of this size, and all its functions. */
PetscErrorCode SetkaFrameCreate(PC pc, const SetkaMethod *method, size_t size);

/* The data of the PC if it has this method, or with NULL any of the four. Else NULL, and a setter then does nothing. */
void *SetkaFrameOf(PC pc, const SetkaMethod *method);

/* Stores a setting, and makes the next use of the PC set it up again if that is a change. */
#define SETKA_FRAME_SET(pc, setting, value)                                                                            \
  do {                                                                                                                 \
    if ((setting) != (value)) PetscCall(SetkaPCAskForSetUp(pc));                                                       \
    (setting) = (value);                                                                                               \
  } while (0)

/* Collective. The number of rows on the interface. */
PetscErrorCode SetkaFrameCountInterface(const SetkaFrame *frame, PetscInt *count);

/* x = B b for the matrix of the problem, with its pins; and for the user's. */
PetscErrorCode SetkaFrameApplyPinned(void *pc, Vec b, Vec x);
PetscErrorCode PCApply_Decomposition(PC pc, Vec b, Vec x);
PetscErrorCode PCApplyTranspose_Decomposition(PC pc, Vec b, Vec x);

/* Reads the options of the partition. */
PetscErrorCode SetkaFrameSetFromOptions(PC pc, SetkaOptionItems PetscOptionsObject);
