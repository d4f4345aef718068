/* What a sparse factorisation would cost. It cannot be stopped once it has begun, so the race asks first. */
#pragma once

#include <setka.h>

typedef enum { DIRECT_NOT, DIRECT_SUBDOMAINS, DIRECT_PLAIN, DIRECT_SUPERNODAL } Direct;

/*
  Collective. The seconds that a factorisation of A takes, roughly and on a fast processor; the count ends once they exceed the
  limit. *operations starts as 0, and keeps the count for later calls, whose limits must be no larger.
*/
PetscErrorCode CostOfFactoring(Mat A, Direct kind, double limit, double *operations, double *seconds);
