#pragma once

#include "multilevel/sparse/transfer.h"

/*
  Collective. coarse = P^T A P, where t is the form of P that is applied and place orders its columns as in order.h. On
  entry coarse is NULL or the last result, and same says that A and P have kept their patterns; on return, that coarse has.
  The result may live in the arena.
*/
PetscErrorCode SetkaGalerkin(Mat A, Mat P, const SetkaTransfer *t, const int place[], SetkaArena *arena,
                             SetkaArena *scratch, PetscBool *same, Mat *coarse);
