/* One pass over the matrix that stores it in a guessed form, and finds out whether the guess was right. */
#pragma once

#include "multilevel/box/system.h"
#include "sys/check.h"

/* What one rank has seen. */
typedef struct {
  uint32_t   shape;
  double     least, most; /* of the magnitudes on the diagonal of live rows */
  PetscInt64 live, flipped;
  unsigned   mismatch;         /* between the rows and the columns; see kernel/entries.h */
  PetscBool  stray;            /* a nonzero between nodes that are no neighbours */
  PetscBool  irregular;        /* see setka_digest */
  PetscBool  decoupled_differ; /* from the flags that the pass began with */
  SetkaFault fault;            /* whatever the form */
  SetkaFault sign_fault;       /* provided that the sign of the scale is right */
} SetkaFindings;

typedef struct {
  SetkaSystem  *system;
  const char   *user;
  SetkaParser   parser;
  setka_rows    entries;         /* the parser's, from the start of the box's line */
  double       *coupled, *spare; /* lines like the parser's */
  uint8_t      *flags;           /* a line */
  char         *prints;          /* a field, in the precision of the exact operator */
  SetkaFindings found;
} SetkaReading;

/* Collective, as is the end. */
PetscErrorCode SetkaReadingBegin(SetkaSystem *system, PetscObject user, Mat aij, SetkaReading *reading);
PetscErrorCode SetkaReadingEnd(SetkaReading *reading);

/* Looks at a few lines and stores nothing: a first guess for the form. */
PetscErrorCode SetkaReadingProbe(SetkaReading *reading);

/* Collective. Builds the operators and the lists of decoupled rows. */
PetscErrorCode SetkaReadingPass(SetkaReading *reading);

/* form.c. Collective. Makes passes until the form is right. fits is false if an entry joins nodes that are no neighbours. */
PetscErrorCode SetkaSystemRead(SetkaSystem *system, PetscObject user, PetscBool *fits);
