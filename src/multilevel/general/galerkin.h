#pragma once

#include "multilevel/general/transfer.h"

/*
  Collective. coarse = P^T A P, where t is the form of P that is applied. If coarse is not NULL, it is the last result,
  and A and P have kept their patterns.
*/
PetscErrorCode SetkaGalerkin(Mat A, Mat P, const SetkaTransfer *t, Mat *coarse);
