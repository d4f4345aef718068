#include "binary.h"
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { VECTOR_CLASS = 1211214, MATRIX_CLASS = 1211216, INDEX_SET_CLASS = 1211218, DENSE_COUNT = -1 };
enum { FIRST_CLASS = 1211211, LAST_CLASS = 1211240 }; /* those of all PETSc's objects lie between */

typedef struct {
  const unsigned char *at, *end;
  int                  integer_size;
} Reader;

static int64_t TakeInteger(Reader *reader)
{
  const uint64_t bits = BigEndian(reader->at, reader->integer_size);

  reader->at += reader->integer_size;
  return reader->integer_size == 4 ? (int32_t)bits : (int64_t)bits;
}

/* The class of the object that starts here, or 0. */
static int64_t ClassAt(Reader reader)
{
  const int64_t class = reader.end - reader.at < reader.integer_size ? 0 : TakeInteger(&reader);

  return class >= FIRST_CLASS && class <= LAST_CLASS ? class : 0;
}

/* The width of the integers is that with which the first one names a matrix or a vector; 0 if none does. */
static int IntegerSize(const unsigned char *at, const unsigned char *end)
{
  for (int size = 4; size <= 8; size += 4) {
    const int64_t class = ClassAt((Reader){at, end, size});
    if (class == VECTOR_CLASS || class == MATRIX_CLASS) return size;
  }
  return 0;
}

bool BinaryRecognise(const char bytes[], size_t size)
{
  return IntegerSize((const unsigned char *)bytes, (const unsigned char *)bytes + size) > 0;
}

static bool Refuse(Market *market, const char cause[])
{
  (void)snprintf(market->error, sizeof market->error, "PETSc binary format: %s", cause);
  MarketFree(market);
  return false;
}

/* The size of a scalar is the least with which the object ends at another object, or at the end; 0 if there is none. */
static int FindScalarSize(Reader reader, double integers, double values)
{
  const unsigned char *const start = reader.at;

  for (int size = 4; size <= 32; size *= 2) {
    const double length = integers * reader.integer_size + values * size;

    if (length > (double)(reader.end - start)) break;
    reader.at = start + (size_t)length;
    if (reader.at == reader.end || ClassAt(reader)) return size;
  }
  return 0;
}

static bool ReadHeader(Reader *reader, Market *market, int *scalar_size)
{
  const bool vector = TakeInteger(reader) == VECTOR_CLASS;

  if ((reader->end - reader->at) / reader->integer_size < (vector ? 1 : 3))
    return Refuse(market, "the header is truncated");
  market->rows          = TakeInteger(reader);
  market->columns       = vector ? 1 : TakeInteger(reader);
  const int64_t entries = vector ? DENSE_COUNT : TakeInteger(reader);
  if (market->rows < 0 || market->columns < 0 || entries < DENSE_COUNT)
    return Refuse(market, "the header has a negative size");
  market->dense       = entries == DENSE_COUNT;
  const double values = market->dense ? (double)market->rows * (double)market->columns : (double)entries;
  if (values > MarketMostEntries())
    return Refuse(market, "the header announces more entries than can be read on this machine");
  *scalar_size = FindScalarSize(*reader, market->dense ? 0 : (double)market->rows + values, values);
  if (!*scalar_size)
    return Refuse(market, "the header does not fit the length of the file. It is truncated or damaged");
  market->count = (int64_t)values;
  market->entry = calloc((size_t)market->count + 1, sizeof *market->entry);
  return market->entry || Refuse(market, "there is not enough memory for the entries");
}

static bool ReadPattern(Reader *reader, Market *market)
{
  int64_t placed = 0;

  for (int64_t row = 0; row < market->rows; row++) {
    int64_t length = TakeInteger(reader);
    if (length < 0 || length > market->count - placed)
      return Refuse(market, "the rows hold more entries than the header says");
    while (length--) market->entry[placed++].row = row;
  }
  if (placed < market->count) return Refuse(market, "the rows hold fewer entries than the header says");
  for (int64_t i = 0; i < market->count; i++) {
    market->entry[i].column = TakeInteger(reader);
    if (market->entry[i].column < 0 || market->entry[i].column >= market->columns)
      return Refuse(market, "a column is outside the matrix");
  }
  return true;
}

static bool ReadValues(Reader *reader, int size, Scalars *scalars, Market *market)
{
  if (ScalarsSize(*scalars) != size) *scalars = ScalarsGuess(size, reader->at, market);
  if (!*scalars)
    return Refuse(market, size == 8 ? "the values could be real in double precision or complex in single. Give "
                                      "-binary_scalars double or -binary_scalars complex_single"
                                    : "the values could be complex in double precision or real in quadruple. Give "
                                      "-binary_scalars complex_double or -binary_scalars quad");
  market->is_complex = ScalarsAreComplex(*scalars);
  for (int64_t i = 0; i < market->count; i++) {
    MarketEntry *const entry = &market->entry[i];
    char               cause[128];

    if (market->dense) *entry = (MarketEntry){.row = i / market->columns, .column = i % market->columns};
    ScalarsRead(*scalars, reader->at, entry);
    reader->at += size;
    if (isfinite(entry->real) && isfinite(entry->imaginary)) continue;
    (void)snprintf(cause, sizeof cause,
                   "the value in row %" PRId64 ", column %" PRId64 " (counted from 0) is NaN or infinite", entry->row,
                   entry->column);
    return Refuse(market, cause);
  }
  return true;
}

/* An SBAIJ matrix is written as its upper triangle of blocks, with no mark. */
static bool IsUpperTriangle(const Market *market)
{
  int64_t block = 1;
  bool    above = false;

  for (const MarketEntry *entry = market->entry; entry < market->entry + market->count; entry++)
    if (entry->row - entry->column >= block) block = entry->row - entry->column + 1;
  for (const MarketEntry *entry = market->entry; entry < market->entry + market->count; entry++) {
    if (entry->column / block < entry->row / block) return false;
    above |= entry->column / block > entry->row / block;
  }
  return above && market->rows == market->columns && market->rows % block == 0;
}

static bool CompleteTriangle(const BinaryHints *hints, Market *market)
{
  int64_t kept = 0;

  if (hints->triangle == TRIANGLE_GENERAL || market->dense || !IsUpperTriangle(market)) return true;
  if (hints->triangle == TRIANGLE_ASK)
    return Refuse(market, "it holds only an upper triangle, as PETSc writes an SBAIJ matrix. Give -binary_triangle "
                          "symmetric or hermitian, or general if the matrix is triangular");
  MarketEntry *const entry = realloc(market->entry, 2 * (size_t)market->count * sizeof *entry);

  if (!entry) return Refuse(market, "there is not enough memory for the entries");
  for (int64_t i = 0; i < market->count; i++)
    if (entry[i].column >= entry[i].row) entry[kept++] = entry[i];
  market->entry = entry, market->count = kept;
  return MarketAddMirrorImages(market, 1, hints->triangle == TRIANGLE_HERMITIAN ? -1 : 1);
}

static void SkipIndexSets(Reader *reader)
{
  while (ClassAt(*reader) == INDEX_SET_CLASS && (reader->end - reader->at) / reader->integer_size >= 2) {
    reader->at += reader->integer_size;
    const int64_t count = TakeInteger(reader), room = (reader->end - reader->at) / reader->integer_size;

    reader->at = count < 0 || count > room ? reader->end : reader->at + count * reader->integer_size;
  }
}

bool BinaryParse(const char bytes[], size_t size, BinaryHints *hints, Market *market, size_t *used)
{
  Reader reader = {.at = (const unsigned char *)bytes, .end = (const unsigned char *)bytes + size};
  int    scalar_size;

  *market             = (Market){0};
  reader.integer_size = IntegerSize(reader.at, reader.end);
  if (!reader.integer_size) return Refuse(market, "this is not a matrix or a vector");
  if (!ReadHeader(&reader, market, &scalar_size) || (!market->dense && !ReadPattern(&reader, market)) ||
      !ReadValues(&reader, scalar_size, &hints->scalars, market))
    return false;
  SkipIndexSets(&reader);
  *used = size - (size_t)(reader.end - reader.at);
  if (MarketMerge(market, true) && CompleteTriangle(hints, market)) return true;
  MarketFree(market);
  return false;
}
