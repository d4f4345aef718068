#include "market.h"
#include <inttypes.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include "lines.h"

typedef enum { FIELD_REAL, FIELD_INTEGER, FIELD_PATTERN, FIELD_COMPLEX } Field;
typedef enum { STORED_GENERAL, STORED_SYMMETRIC, STORED_SKEW, STORED_HERMITIAN } Storage;

static const char *const formats[]  = {"coordinate", "array", NULL};
static const char *const fields[]   = {"real", "integer", "pattern", "complex", NULL};
static const char *const storages[] = {"general", "symmetric", "skew-symmetric", "hermitian", NULL};

typedef struct {
  Lines   lines;
  Market *market;
  Field   field;
  Storage storage;
  int64_t announced;       /* entries in the file */
  int     indices, values; /* words on the line of an entry */
} Parser;

__attribute__((format(printf, 2, 3))) static bool Refuse(const Parser *parser, const char format[], ...)
{
  char *const error = parser->market->error;
  const int   used  = snprintf(error, sizeof parser->market->error, "line %" PRId64 ": ", parser->lines.number);
  va_list     arguments;

  va_start(arguments, format);
  (void)vsnprintf(error + used, sizeof parser->market->error - (size_t)used, format, arguments);
  va_end(arguments);
  return false;
}

static int Find(const char word[], const char *const list[])
{
  for (int i = 0; list[i]; i++)
    if (!strcmp(word, list[i])) return i;
  return -1;
}

/* The number of words that "%%MatrixMarket" takes at the start of this line; 0 if it is not there. */
static int BannerWords(const Lines *lines)
{
  const char *const name = lines->word[0] + strspn(lines->word[0], "%");

  if (!strcmp(name, "matrixmarket")) return 1;
  return !*name && lines->words > 1 && !strcmp(lines->word[1], "matrixmarket") ? 2 : 0;
}

static bool ReadBanner(Parser *parser)
{
  Lines *const lines = &parser->lines;

  do {
    if (LinesNext(lines, false)) continue;
    lines->number += !lines->number;
    return Refuse(parser, "the file is empty, or has only comments");
  } while (!BannerWords(lines) && strchr("%#", lines->word[0][0]));
  const int first = BannerWords(lines);
  if (!first)
    return Refuse(parser, "the banner is missing. Start the file with a line such as "
                          "\"%%%%MatrixMarket matrix coordinate real general\"");
  if (lines->words < first + 4 || strcmp(lines->word[first], "matrix") != 0)
    return Refuse(parser, "the banner needs \"matrix\" and then a format, a field and a symmetry, as in "
                          "\"%%%%MatrixMarket matrix coordinate real general\"");
  const char *const format = lines->word[first + 1], *const field = lines->word[first + 2];
  const char *const storage  = lines->word[first + 3];
  const int         field_at = strcmp(field, "double") ? Find(field, fields) : FIELD_REAL;
  if (Find(format, formats) < 0) return Refuse(parser, "the format \"%s\" is not coordinate or array", format);
  if (field_at < 0) return Refuse(parser, "the field \"%s\" is not real, integer, pattern or complex", field);
  if (Find(storage, storages) < 0)
    return Refuse(parser, "the symmetry \"%s\" is not general, symmetric, skew-symmetric or hermitian", storage);
  parser->field              = (Field)field_at;
  parser->storage            = (Storage)Find(storage, storages);
  parser->market->dense      = Find(format, formats) == 1;
  parser->market->is_complex = parser->field == FIELD_COMPLEX;
  parser->indices            = parser->market->dense ? 0 : 2;
  parser->values             = parser->field == FIELD_PATTERN ? 0 : 1 + parser->market->is_complex;
  return parser->indices + parser->values || Refuse(parser, "an array has values, so its field cannot be pattern");
}

/* On its way into a Mat an entry is held twice as a MarketEntry, and twice as PETSc holds it. */
double MarketMostEntries(void)
{
  return fmin(0x1p30 - 1, floor((double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE) / 96));
}

static bool ReadSizes(Parser *parser)
{
  Lines *const  lines  = &parser->lines;
  Market *const market = parser->market;
  const int     needed = market->dense ? 2 : 3;
  int64_t       size[3];

  if (!LinesNext(lines, true)) return Refuse(parser, "the file ends before the line of sizes");
  if (lines->words != needed)
    return Refuse(parser, "expected the numbers of %s",
                  market->dense ? "rows and columns, as the banner says array" : "rows, columns and entries");
  for (int i = 0; i < needed; i++)
    if (!WordToInteger(lines->word[i], &size[i]) || size[i] < 0)
      return Refuse(parser, "\"%s\" is not a size", lines->word[i]);
  market->rows    = size[0];
  market->columns = size[1];
  if (parser->storage != STORED_GENERAL && size[0] != size[1])
    return Refuse(parser, "a %s matrix must be square", storages[parser->storage]);

  const double  rows = (double)size[0], half = rows * (rows + (parser->storage == STORED_SKEW ? -1 : 1)) / 2;
  const double  claim = !market->dense                      ? (double)size[2]
                        : parser->storage == STORED_GENERAL ? rows * (double)size[1]
                                                            : half;
  const int64_t room  = LinesWordsLeft(lines) / (parser->indices + parser->values);
  const double  most  = floor(MarketMostEntries() / (parser->storage == STORED_GENERAL ? 1 : 2));
  if (claim > most)
    return Refuse(parser, "%.0f entries are announced, but at most %.0f can be read on this machine", claim, most);
  if (claim > (double)room)
    return Refuse(parser,
                  "%.0f entries are announced, but the rest of the file can hold at most %" PRId64
                  ". It is truncated, or the sizes are wrong",
                  claim, room);
  parser->announced = (int64_t)claim;
  return true;
}

static bool ReadIndex(const Parser *parser, int position, int64_t size, int64_t *index)
{
  const char *const word = parser->lines.word[position], *const name = position ? "column" : "row";

  if (!WordToInteger(word, index)) return Refuse(parser, "\"%s\" is not a %s number", word, name);
  if (!*index) return Refuse(parser, "%s 0: the indices seem to be zero-based. Add 1 to every row and column", name);
  if (*index < 0 || *index > size) return Refuse(parser, "%s %s is outside 1 to %" PRId64, name, word, size);
  --*index;
  return true;
}

static bool ReadValue(const Parser *parser, int position, double *value)
{
  const char *const word = parser->lines.word[parser->indices + position];

  if (!WordToReal(word, value))
    return Refuse(parser, "\"%s\" is not a number%s", word,
                  strchr(word, ',') ? ". Write a decimal point, and no commas" : "");
  if (!isfinite(*value)) return Refuse(parser, "the value \"%s\" is NaN or infinite", word);
  return true;
}

/* In an array, the entry comes with its position already set. */
static bool ReadEntry(const Parser *parser, MarketEntry *entry)
{
  const int words = parser->lines.words, needed = parser->indices + parser->values;

  if (words != needed)
    return Refuse(parser, "an entry of this %s %s file has %d numbers, but the line has %s",
                  formats[parser->market->dense], fields[parser->field], needed,
                  words < needed ? "fewer. Is it truncated, or not separated by spaces?" : "more");
  if (parser->indices && !(ReadIndex(parser, 0, parser->market->rows, &entry->row) &&
                           ReadIndex(parser, 1, parser->market->columns, &entry->column)))
    return false;
  if (parser->values > 0 && !ReadValue(parser, 0, &entry->real)) return false;
  if (parser->values > 1 && !ReadValue(parser, 1, &entry->imaginary)) return false;
  if (parser->storage == STORED_SKEW && entry->row == entry->column && (entry->real != 0 || entry->imaginary != 0))
    return Refuse(parser, "a skew-symmetric matrix has a zero diagonal");
  return true;
}

/* An array goes down each column; if it has a symmetry, from the diagonal (or just below, if that is zero). */
static int64_t TopRow(const Parser *parser, int64_t column)
{
  return parser->storage == STORED_GENERAL ? 0 : column + (parser->storage == STORED_SKEW);
}

static bool ReadEntries(Parser *parser)
{
  Market *const market = parser->market;
  MarketEntry   next   = {.row = TopRow(parser, 0), .real = 1};

  market->entry = calloc((size_t)parser->announced + 1, (parser->storage == STORED_GENERAL ? 1 : 2) * sizeof next);
  if (!market->entry) return Refuse(parser, "there is not enough memory for the entries");
  for (; market->count < parser->announced; market->count++) {
    if (!LinesNext(&parser->lines, true))
      return Refuse(parser, "the file is truncated: it ends after %" PRId64 " of %" PRId64 " entries", market->count,
                    parser->announced);
    if (!ReadEntry(parser, &next)) return false;
    market->entry[market->count] = next;
    if (market->dense && ++next.row == market->rows) next.row = TopRow(parser, ++next.column);
  }
  if (LinesNext(&parser->lines, true))
    return Refuse(parser, "the file goes on after the %" PRId64 " entries that its line of sizes announces",
                  parser->announced);
  return true;
}

static int ByPosition(const void *left, const void *right)
{
  const MarketEntry *const a = left, *const b = right;

  if (a->row != b->row) return a->row < b->row ? -1 : 1;
  return (a->column > b->column) - (a->column < b->column);
}

static bool IsSorted(const Market *market)
{
  for (int64_t i = 1; i < market->count; i++)
    if (ByPosition(&market->entry[i - 1], &market->entry[i]) > 0) return false;
  return true;
}

static bool RefuseEntry(Market *market, const MarketEntry *entry, const char cause[])
{
  (void)snprintf(market->error, sizeof market->error, "row %" PRId64 ", column %" PRId64 ": %s", entry->row + 1,
                 entry->column + 1, cause);
  return false;
}

bool MarketMerge(Market *market, bool sum)
{
  int64_t kept = 0;

  if (!IsSorted(market)) qsort(market->entry, (size_t)market->count, sizeof *market->entry, ByPosition);
  for (int64_t i = 0; i < market->count; i++) {
    const MarketEntry entry = market->entry[i];
    if (!kept || ByPosition(&market->entry[kept - 1], &entry)) {
      market->entry[kept++] = entry;
      continue;
    }
    MarketEntry *const last = &market->entry[kept - 1];
    if (sum) {
      last->real += entry.real;
      last->imaginary += entry.imaginary;
      market->repeats++;
      if (!isfinite(last->real) || !isfinite(last->imaginary))
        return RefuseEntry(market, last, "the sum of its entries overflows");
    } else if (last->real != entry.real || last->imaginary != entry.imaginary)
      return RefuseEntry(
          market, last,
          "its mirror image is in the file with another value. Keep one triangle, or write general in the banner");
  }
  market->count = kept;
  return true;
}

bool MarketAddMirrorImages(Market *market, int real_sign, int imaginary_sign)
{
  for (int64_t i = 0, stored = market->count; i < stored; i++) {
    const MarketEntry entry = market->entry[i];
    if (entry.row == entry.column) continue;
    market->entry[market->count++] =
        (MarketEntry){entry.column, entry.row, real_sign * entry.real, imaginary_sign * entry.imaginary};
  }
  return MarketMerge(market, false);
}

bool MarketParse(const char text[], size_t size, Market *market)
{
  Parser parser = {.market = market};

  *market = (Market){0};
  LinesOpen(text, size, &parser.lines);
  if (ReadBanner(&parser) && ReadSizes(&parser) && ReadEntries(&parser) &&
      MarketMerge(market, parser.field != FIELD_PATTERN) &&
      (parser.storage == STORED_GENERAL || MarketAddMirrorImages(market, parser.storage == STORED_SKEW ? -1 : 1,
                                                                 parser.storage == STORED_SYMMETRIC ? 1 : -1)))
    return true;
  MarketFree(market);
  return false;
}

void MarketFree(Market *market)
{
  free(market->entry);
  market->entry = NULL;
  market->count = 0;
}
