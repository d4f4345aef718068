#include "scalars.h"
#include <math.h>
#include <string.h>

const char *const scalars_names[] = {"auto",           "double", "complex_double", "single",
                                     "complex_single", "quad",   "complex_quad"};

int ScalarsSize(Scalars scalars)
{
  return (const int[]){0, 8, 16, 4, 8, 16, 32}[scalars];
}

bool ScalarsAreComplex(Scalars scalars)
{
  return scalars == SCALARS_COMPLEX_SINGLE || scalars == SCALARS_COMPLEX_DOUBLE || scalars == SCALARS_COMPLEX_QUAD;
}

uint64_t BigEndian(const unsigned char bytes[], int size)
{
  uint64_t bits = 0;

  for (int i = 0; i < size; i++) bits = bits << 8 | bytes[i];
  return bits;
}

/* A binary128 number has a sign, 15 bits of exponent and 112 of fraction, of which 64 are enough here. */
static double ReadReal(const unsigned char bytes[], int size)
{
  const uint64_t bits = BigEndian(bytes, size == 16 ? 2 : size);
  const uint32_t low  = (uint32_t)bits;
  float          narrow;
  double         wide;

  if (size == 16)
    return ldexp((1 + 0x1p-64 * (double)BigEndian(bytes + 2, 8)) * (bits >> 15 ? -1 : 1), (int)(bits & 0x7FFF) - 16383);
  memcpy(&narrow, &low, sizeof narrow);
  memcpy(&wide, &bits, sizeof wide);
  return size == 4 ? narrow : wide;
}

void ScalarsRead(Scalars scalars, const unsigned char bytes[], MarketEntry *entry)
{
  const int size = ScalarsSize(scalars) / (1 + ScalarsAreComplex(scalars));

  entry->real      = ReadReal(bytes, size);
  entry->imaginary = ScalarsAreComplex(scalars) ? ReadReal(bytes + size, size) : 0;
}

/* What the values look like if they are read as complex. */
typedef struct {
  double least[2], most[2]; /* magnitudes of the nonzero real and imaginary parts; most is infinite if one is NaN */
  int    distinct;          /* nonzero imaginary parts, up to ENOUGH */
  bool   round;             /* one of them has few digits */
} Survey;

enum { ENOUGH = 8 };

static Survey SurveyAsComplex(Scalars scalars, const unsigned char bytes[], int64_t count)
{
  Survey survey = {.least = {INFINITY, INFINITY}};
  double seen[ENOUGH];

  for (int64_t i = 0; i < count; i++) {
    MarketEntry entry;
    int         k = 0, exponent;

    ScalarsRead(scalars, bytes + i * ScalarsSize(scalars), &entry);
    const double part[] = {fabs(entry.real), fabs(entry.imaginary)};

    for (int p = 0; p < 2; p++) {
      if (part[p] == 0) continue;
      survey.least[p] = fmin(survey.least[p], part[p]);
      survey.most[p]  = isnan(part[p]) ? INFINITY : fmax(survey.most[p], part[p]);
    }
    while (k < survey.distinct && seen[k] != part[1]) k++;
    if (part[1] == 0 || k < survey.distinct || k == ENOUGH) continue;
    seen[survey.distinct++] = part[1];
    /* The second half of a double that was made from a float can read as 2. */
    survey.round |= part[1] != 2 && fmod(frexp(part[1], &exponent), 0x1p-10) == 0;
  }
  return survey;
}

/* Read as a double, a float comes out near its eighth power. Then one entry dwarfs the others in most rows. */
static bool OneEntryDwarfsItsRow(const unsigned char bytes[], const Market *market)
{
  int64_t votes = 0;

  for (int64_t i = 0; i < market->count;) {
    double first = 0, second = 0;

    for (const int64_t row = market->entry[i].row; i < market->count && market->entry[i].row == row; i++) {
      const double size = fabs(ReadReal(bytes + 8 * i, 8));

      second = fmax(second, fmin(first, size));
      first  = fmax(first, size);
    }
    if (second > 0) votes += first > 200 * second ? 1 : -1;
  }
  return votes > 0;
}

/* The second half of a real number is zero or noise. Taken for an imaginary part, noise is of any magnitude. */
Scalars ScalarsGuess(int size, const unsigned char bytes[], const Market *market)
{
  if (size != 8 && size != 16) return size == 4 ? SCALARS_SINGLE : SCALARS_COMPLEX_QUAD;
  const Survey s = SurveyAsComplex(size == 8 ? SCALARS_COMPLEX_SINGLE : SCALARS_COMPLEX_DOUBLE, bytes, market->count);

  if (size == 16) {
    /* The first half of a quad reads as a double between 1/4 and 16, and between 3/2 and 4 if it is near 1. */
    if (s.least[0] < 0.25 || s.most[0] > 16 || s.most[0] == 0) return SCALARS_COMPLEX_DOUBLE;
    if (s.most[1] > 1e50 || s.least[1] < 1e-50) return SCALARS_QUAD;
    return !market->dense && !s.distinct && s.least[0] > 1.5 && s.most[0] < 4 ? SCALARS_AUTO : SCALARS_COMPLEX_DOUBLE;
  }
  const bool tame = s.most[1] < 0x1p20 * s.most[0] && s.least[1] > 0x1p-40 * s.least[0];

  if (tame && (s.distinct == ENOUGH || s.round)) return SCALARS_COMPLEX_SINGLE;
  return tame && !market->dense && OneEntryDwarfsItsRow(bytes, market) ? SCALARS_AUTO : SCALARS_DOUBLE;
}
