/*
  PETSc's binary format, as written by a build with any width of integers and any scalars. MatLoad() reads only what its
  own kind of build wrote, and trusts the header. This parser uses the C library alone.
*/
#pragma once

#include "scalars.h"

typedef enum { TRIANGLE_ASK, TRIANGLE_GENERAL, TRIANGLE_SYMMETRIC, TRIANGLE_HERMITIAN } Triangle;

/* What the format leaves unsaid. Start from zero to have it found out. */
typedef struct {
  Scalars  scalars;  /* those to take if they fit; afterwards, those that were read */
  Triangle triangle; /* the meaning of an upper one */
} BinaryHints;

/* Whether the bytes start with a matrix or a vector. */
bool BinaryRecognise(const char bytes[], size_t size);

/* As MarketParse(), for that matrix or vector. *used is where the next object but an index set starts. */
bool BinaryParse(const char bytes[], size_t size, BinaryHints *hints, Market *market, size_t *used);
