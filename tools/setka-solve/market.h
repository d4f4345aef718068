/* The Matrix Market format of Boisvert, Pozo and Remington. This parser uses the C library alone. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct {
  int64_t row, column; /* from 0 */
  double  real, imaginary;
} MarketEntry;

typedef struct {
  int64_t      rows, columns, count;
  MarketEntry *entry;      /* both triangles, each position once, by row and then by column */
  bool         dense;      /* the file is in array format */
  bool         is_complex; /* the file has imaginary parts */
  int64_t      repeats;    /* how many entries were merged into another at the same position */
  char         error[256]; /* the line and the cause, after a failure */
} Market;

/* Parses size bytes, and allocates in proportion to size whatever they claim. After a failure nothing is left to free. */
bool MarketParse(const char text[], size_t size, Market *market);
void MarketFree(Market *market);

/* The most entries that can be read, both triangles counted: by the counts of MPI, and by this machine's memory. */
double MarketMostEntries(void);

/* Sorts, and leaves one entry at each position: the sum, as in assembly, or else the value on which all must agree. */
bool MarketMerge(Market *market, bool sum);

/* Adds the transposes of the entries off the diagonal, with their parts times these signs. There must be room for them. */
bool MarketAddMirrorImages(Market *market, int real_sign, int imaginary_sign);
