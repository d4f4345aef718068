/* One look at the entries, by which a preconditioner tells whether its theory covers the matrix or it must be probed. */
#pragma once

#include "sys/compat.h"

/* Up to this ratio of the strongest coupling to the weakest, no method hides an error from the usual tolerances. */
#define SETKA_TAME_CONTRAST 1e3

/* Entries count only in rows that have couplings. A row sum counts as positive if it has the sign of the diagonal. */
typedef struct {
  PetscReal largest;            /* entry, the diagonal included */
  PetscReal strongest, weakest; /* coupling, but for what an assembly leaves of an exact zero */
  PetscBool deficit;            /* a row sum is negative, as under a negative shift */
  PetscBool loose;              /* one is neither rounding nor clearly positive, so a region may nearly float */
} SetkaSurvey;

/* Collective. The entries must be finite. */
PetscErrorCode SetkaMatSurvey(Mat aij, SetkaSurvey *survey);
