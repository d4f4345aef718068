/*
  PETSc's binary format, as written by a build with any width of integers and any scalars in single or double precision.
  MatLoad() reads only what its own kind of build wrote, and trusts the header. This parser uses the C library alone.
*/
#pragma once

#include "market.h"

bool BinaryRecognise(const char bytes[], size_t size);

/* As MarketParse(), for the matrix or vector that the file starts with. *used is where the next one starts. */
bool BinaryParse(const char bytes[], size_t size, Market *market, size_t *used);
