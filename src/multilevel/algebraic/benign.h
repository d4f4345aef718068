#pragma once

#include "multilevel/algebraic/graph.h"

/*
  Collective. Whether the matrix of the finest level is one whose smooth errors aggregates and their modes are known to
  capture, so that its cycle needs no probe. was says the same of the last values on this pattern.
*/
PetscErrorCode SetkaIsBenign(const SetkaCoarsening *step, const SetkaModes *modes, const SetkaGraph *graph,
                             PetscBool was, PetscBool *benign);
