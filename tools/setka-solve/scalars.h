/* The scalars of a PETSc binary file, which does not name them. They are told from its length and its bits. */
#pragma once

#include "market.h"

typedef enum {
  SCALARS_AUTO,
  SCALARS_DOUBLE,
  SCALARS_COMPLEX_DOUBLE,
  SCALARS_SINGLE,
  SCALARS_COMPLEX_SINGLE,
  SCALARS_QUAD,
  SCALARS_COMPLEX_QUAD,
  SCALARS_KINDS
} Scalars;

extern const char *const scalars_names[SCALARS_KINDS];

int  ScalarsSize(Scalars scalars); /* in bytes */
bool ScalarsAreComplex(Scalars scalars);
void ScalarsRead(Scalars scalars, const unsigned char bytes[], MarketEntry *entry);

/*
  A real number is as long as a complex one of half its precision. For the bytes of a matrix whose positions have been
  read, gives the kind of that size that they fit, or SCALARS_AUTO if they could well be either.
*/
Scalars ScalarsGuess(int size, const unsigned char bytes[], const Market *market);

uint64_t BigEndian(const unsigned char bytes[], int size);
