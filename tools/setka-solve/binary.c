#include "binary.h"
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { VECTOR_CLASS = 1211214, MATRIX_CLASS = 1211216, DENSE_COUNT = -1 };

typedef struct {
  const unsigned char *at, *end;
  int                  integer_size, real_size;
} Reader;

static uint64_t TakeBigEndian(Reader *reader, int size)
{
  uint64_t bits = 0;

  for (int i = 0; i < size; i++) bits = bits << 8 | *reader->at++;
  return bits;
}

static int64_t TakeInteger(Reader *reader)
{
  const uint64_t bits = TakeBigEndian(reader, reader->integer_size);

  return reader->integer_size == 4 ? (int32_t)bits : (int64_t)bits;
}

static double TakeReal(Reader *reader)
{
  const uint64_t bits = TakeBigEndian(reader, reader->real_size);
  const uint32_t low  = (uint32_t)bits;
  float          narrow;
  double         wide;

  memcpy(&narrow, &low, sizeof narrow);
  memcpy(&wide, &bits, sizeof wide);
  return reader->real_size == 4 ? narrow : wide;
}

/* The width of the integers is that with which the first one names a class; 0 if none does. */
static int IntegerSize(const unsigned char *at, const unsigned char *end)
{
  for (int size = 4; size <= 8 && size <= end - at; size += 4) {
    const int64_t class = TakeInteger(&(Reader){.at = at, .integer_size = size});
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

/* The file does not say what its scalars are. They are those with which the object ends at the end, or at another. */
static bool FindScalars(Reader *reader, double integers, double values, Market *market)
{
  static const struct {
    int  real_size;
    bool is_complex;
  } kinds[] = {{8, false}, {8, true}, {4, false}};

  for (size_t i = 0; i < sizeof kinds / sizeof *kinds; i++) {
    const double size = integers * reader->integer_size + values * kinds[i].real_size * (1 + kinds[i].is_complex);
    if (size > (double)(reader->end - reader->at)) continue;
    const unsigned char *const next = reader->at + (size_t)size;
    if (next < reader->end && !IntegerSize(next, reader->end)) continue;
    reader->real_size  = kinds[i].real_size;
    market->is_complex = kinds[i].is_complex;
    return true;
  }
  return Refuse(market, "the header does not fit the length of the file. It is truncated or damaged");
}

static bool ReadHeader(Reader *reader, Market *market)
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
  if (!FindScalars(reader, market->dense ? 0 : (double)market->rows + values, values, market)) return false;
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

static bool ReadValues(Reader *reader, Market *market)
{
  for (int64_t i = 0; i < market->count; i++) {
    MarketEntry *const entry = &market->entry[i];
    char               cause[128];

    if (market->dense) *entry = (MarketEntry){.row = i / market->columns, .column = i % market->columns};
    entry->real = TakeReal(reader);
    if (market->is_complex) entry->imaginary = TakeReal(reader);
    if (isfinite(entry->real) && isfinite(entry->imaginary)) continue;
    (void)snprintf(cause, sizeof cause,
                   "the value in row %" PRId64 ", column %" PRId64 " (counted from 0) is NaN or infinite", entry->row,
                   entry->column);
    return Refuse(market, cause);
  }
  return true;
}

bool BinaryParse(const char bytes[], size_t size, Market *market, size_t *used)
{
  Reader reader = {.at = (const unsigned char *)bytes, .end = (const unsigned char *)bytes + size};

  *market             = (Market){0};
  reader.integer_size = IntegerSize(reader.at, reader.end);
  if (!reader.integer_size) return Refuse(market, "this is not a matrix or a vector");
  if (!ReadHeader(&reader, market) || (!market->dense && !ReadPattern(&reader, market)) || !ReadValues(&reader, market))
    return false;
  *used = size - (size_t)(reader.end - reader.at);
  if (MarketMerge(market, true)) return true;
  MarketFree(market);
  return false;
}
