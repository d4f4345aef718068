#include "support/harness.h"
#include "sys/random.h"
#include "tools/fuzz.h"
#include "tools/setka-solve/market.h"

#define BANNER(kind) "%%MatrixMarket matrix " kind "\n"
#define GENERAL      BANNER("coordinate real general")
#define SYMMETRIC    BANNER("coordinate real symmetric")

/* Two by two matrices, by rows. */
static const struct {
  const char *text;
  double      real[4], imaginary[4];
} good[] = {
    {GENERAL "2 2 3\n2 2 4\n1 1 1.5\n2 1 -2e0\n", {1.5, 0, -2, 4}, {0}},
    {GENERAL "2 2 3\r\n1 1 1.5\r\n2 1 -2\r\n2 2 4\r\n\x1A", {1.5, 0, -2, 4}, {0}},
    {GENERAL "2 2 3\r1 1 1.5\r2 1 -2\r2 2 4", {1.5, 0, -2, 4}, {0}},
    {"\xEF\xBB\xBF" GENERAL "\t2\t2\t3 \n 1\t1\xC2\xA0+1.5\n2  1 -2.\n2 2 .4e1\n", {1.5, 0, -2, 4}, {0}},
    {"\n% a title\n" GENERAL "%\n\n2 2 3\n% more\n1 1 1.5 % first\n\n# note\n2 1 -2\n2 2 4\n\n%end\n",
     {1.5, 0, -2, 4},
     {0}},
    {"%%matrixMARKET Matrix COORDINATE Double General\n2 2 3\n1 1 0.15D+01\n2 1 -2d0\n2 2 0.4+001\n",
     {1.5, 0, -2, 4},
     {0}},
    {"%% MatrixMarket matrix coordinate real general\n2 2 3\n1.0e+00 1.0 1.5\n2 1 -2\n2 2 4\n", {1.5, 0, -2, 4}, {0}},
    {GENERAL "2 2 5\n1 1 1\n2 1 -2\n2 2 2\n1 1 0.5\n2 2 2\n", {1.5, 0, -2, 4}, {0}},
    {SYMMETRIC "2 2 2\n2 1 3\n1 1 1\n", {1, 3, 3, 0}, {0}},
    {SYMMETRIC "2 2 2\n1 2 3\n1 1 1\n", {1, 3, 3, 0}, {0}},
    {SYMMETRIC "2 2 3\n1 2 3\n2 1 3\n1 1 1\n", {1, 3, 3, 0}, {0}},
    {SYMMETRIC "2 2 3\n2 1 1\n2 1 2\n1 1 1\n", {1, 3, 3, 0}, {0}},
    {BANNER("coordinate integer skew-symmetric") "2 2 1\n2 1 3\n", {0, -3, 3, 0}, {0}},
    {BANNER("coordinate pattern symmetric") "2 2 3\n2 1\n2 2\n2 2\n", {0, 1, 1, 1}, {0}},
    {BANNER("coordinate complex hermitian") "2 2 2\n2 1 3 5\n1 1 1 0\n", {1, 3, 3, 0}, {0, -5, 5, 0}},
    {BANNER("coordinate complex symmetric") "2 2 1\n2 1 3 5\n", {0, 3, 3, 0}, {0, 5, 5, 0}},
    {BANNER("array real general") "2 2\n1\n2\n3\n4\n", {1, 3, 2, 4}, {0}},
    {BANNER("array integer symmetric") "2 2\n1\n2\n3", {1, 2, 2, 3}, {0}},
    {BANNER("array real skew-symmetric") "2 2\n2\n", {0, -2, 2, 0}, {0}},
};

static const struct {
  const char *text, *error;
} bad[] = {
    {"", "line 1: the file is empty"},
    {"% notes\n2 2 1\n1 1 1\n", "line 2: the banner is missing"},
    {"%%MatrixMarket matrix coordinate real\n", "line 1: the banner needs"},
    {BANNER("sparse real general"), "line 1: the format \"sparse\""},
    {BANNER("array float general"), "line 1: the field \"float\""},
    {BANNER("array real lower"), "line 1: the symmetry \"lower\""},
    {BANNER("array pattern general"), "line 1: an array has values"},
    {GENERAL "%\n", "line 2: the file ends before the line of sizes"},
    {GENERAL "2 2\n1 1 1\n", "line 2: expected the numbers of rows, columns and entries"},
    {GENERAL "2 -2 1\n1 1 1\n", "line 2: \"-2\" is not a size"},
    {SYMMETRIC "2 3 1\n1 1 1\n", "line 2: a symmetric matrix must be square"},
    {GENERAL "2 2 4000000000000\n1 1 1\n", "line 2: 4000000000000 entries are announced"},
    {BANNER("array real general") "4294967296 4294967296\n1\n", "line 2: 18446744073709551616 entries are announced"},
    {GENERAL "2 2 2\n1 1 1.000000000\n", "line 3: the file is truncated: it ends after 1 of 2"},
    {GENERAL "2 2 2\n1 1 1.000000000\n2 2",
     "line 4: an entry of this coordinate real file has 3 numbers, but the line has fewer"},
    {GENERAL "2 2 1\n1 1 1 0\n", "but the line has more"},
    {GENERAL "2 2 1\n1 1 1\n2 2 1\n", "line 4: the file goes on after the 1 entries"},
    {GENERAL "2 2 2\r\n1 1 1\r\n1 0 1\r\n", "line 4: column 0: the indices seem to be zero-based"},
    {GENERAL "2 2 1\n3 1 1\n", "line 3: row 3 is outside 1 to 2"},
    {GENERAL "2 2 1\n1.5 1 1\n", "line 3: \"1.5\" is not a row number"},
    {GENERAL "2 2 1\n1 1 NaN\n", "line 3: the value \"nan\" is NaN or infinite"},
    {GENERAL "2 2 1\n1 1 1e999\n", "line 3: the value \"1e999\" is NaN or infinite"},
    {GENERAL "2 2 1\n1 1 1,5\n", "line 3: \"1,5\" is not a number. Write a decimal point"},
    {GENERAL "2 2 1\n1 1 1.5-2\n", "line 3: \"1.5-2\" is not a number"},
    {GENERAL "2 2 1\n1 1 0x10\n", "line 3: \"0x10\" is not a number"},
    {GENERAL "2 2 2\n1 1 1e308\n1 1 1e308\n", "row 1, column 1: the sum of its entries overflows"},
    {SYMMETRIC "2 2 2\n1 2 3\n2 1 4\n", "row 1, column 2: its mirror image is in the file with another value"},
    {BANNER("coordinate real skew-symmetric") "2 2 1\n1 1 3\n", "line 3: a skew-symmetric matrix has a zero diagonal"},
};

static PetscErrorCode ExpectMatrix(size_t i, const char text[], size_t size)
{
  double real[4] = {0}, imaginary[4] = {0};
  Market market;

  PetscFunctionBeginUser;
  EXPECT(MarketParse(text, size, &market) && market.rows == 2 && market.columns == 2, "File %zu: %s", i, market.error);
  for (const MarketEntry *entry = market.entry; entry < market.entry + market.count; entry++) {
    real[2 * entry->row + entry->column] += entry->real;
    imaginary[2 * entry->row + entry->column] += entry->imaginary;
  }
  MarketFree(&market);
  for (int k = 0; k < 4; k++)
    EXPECT(real[k] == good[i].real[k] && imaginary[k] == good[i].imaginary[k], "File %zu: entry %d is %g", i, k,
           real[k]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EverySpellingGivesItsMatrix(void)
{
  PetscFunctionBeginUser;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(good); i++)
    PetscCall(ExpectMatrix(i, good[i].text, strlen(good[i].text)));
  for (size_t big_endian = 0; big_endian < 2; big_endian++) {
    char   wide[256] = {0};
    size_t size      = 2;

    wide[big_endian]  = '\xFF';
    wide[!big_endian] = '\xFE';
    for (const char *c = good[1].text; *c; c++, size += 2) wide[size + big_endian] = *c;
    PetscCall(ExpectMatrix(1, wide, size));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ABadFileGetsItsLineAndCause(void)
{
  Market market;

  PetscFunctionBeginUser;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(bad); i++)
    EXPECT(!MarketParse(bad[i].text, strlen(bad[i].text), &market) && strstr(market.error, bad[i].error),
           "\"%s\", not \"%s\"", market.error, bad[i].error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static size_t Draw(size_t count)
{
  static uint64_t key;

  return (size_t)((SetkaRandom(key++) + 1) / 2 * (double)count) % count;
}

/* Replaces a few bytes by a word, a random byte or nothing. */
static size_t Mutate(char text[], size_t size)
{
  static const char *const words[] = {
      "0", "1", "2", "-1", " ", "\n", "\r", "%", "e", "D+", ".", "9223372036854775807", "1e308", "\xFF\xFE", ""};
  const char        byte  = (char)(Draw(2) ? Draw(4) : Draw(256));
  const char *const word  = Draw(2) ? words[Draw(PETSC_STATIC_ARRAY_LENGTH(words))] : &byte;
  const size_t      added = word == &byte ? 1 : strlen(word), at = Draw(size + 1), wanted = Draw(3);
  const size_t      removed = PetscMin(wanted, size - at);

  memmove(text + at + added, text + at + removed, size - at - removed);
  for (size_t i = 0; i < added; i++) text[at + i] = word[i];
  return Draw(16) ? size + added - removed : at;
}

static PetscErrorCode MutatedFilesAreParsedSoundlyOrRefused(void)
{
  static const char binary[] =
      "\0\x12\x7B\x50\0\0\0\2\0\0\0\2\0\0\0\2\0\0\0\1\0\0\0\1\0\0\0\0\0\0\0\1\x3F\xF0\0\0\0\0\0\0\x40\0\0\0\0\0\0\0";

  PetscFunctionBeginUser;
  for (int run = 0; run < 200000; run++) {
    const char *const seed = run % 4 ? good[Draw(PETSC_STATIC_ARRAY_LENGTH(good))].text : binary;
    size_t            size = seed == binary ? sizeof binary - 1 : strlen(seed);
    char              text[512];

    memcpy(text, seed, size + 1);
    for (size_t edits = 1 + Draw(4); edits; edits--) size = Mutate(text, size);
    uint8_t *const exact = malloc(size + !size); /* so that a sanitizer sees a read past the end */
    EXPECT(exact, "Out of memory");
    LLVMFuzzerTestOneInput(memcpy(exact, text, size), size);
    free(exact);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const TestCase cases[] = {CASE(EverySpellingGivesItsMatrix, "1"), CASE(ABadFileGetsItsLineAndCause, "1"),
                                 CASE(MutatedFilesAreParsedSoundlyOrRefused, "1")};
TEST_MAIN(cases)
