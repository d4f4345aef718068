#pragma once

#include "multilevel/general/transfer.h"

/*
  Collective. coarse = P^T A P, where t is the form of P that is applied and place orders its columns as in order.h. If
  coarse is not NULL, it is the last result, and A and P have kept their patterns. The result may live in the arena.
*/
PetscErrorCode SetkaGalerkin(Mat A, Mat P, const SetkaTransfer *t, const int place[], SetkaArena *arena,
                             SetkaArena *scratch, Mat *coarse);
