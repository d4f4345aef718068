/* Text as lines of words and numbers, however it was saved. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { WORD_SIZE = 96, MOST_WORDS = 6 };

typedef struct {
  const unsigned char *at, *end;
  int                  width;                       /* bytes per character: 2 in UTF-16, else 1 */
  bool                 big_endian;                  /* of UTF-16 */
  int64_t              number;                      /* of the last line read, from 1 */
  int                  words;                       /* on that line; MOST_WORDS stands for any more */
  char                 word[MOST_WORDS][WORD_SIZE]; /* in lower case; '?' replaces what cannot be printed or kept */
} Lines;

void LinesOpen(const char text[], size_t size, Lines *lines);

/* Reads the next line that holds a word; false at the end. If comments is true, % and # hide the rest of a line. */
bool LinesNext(Lines *lines, bool comments);

/* An upper bound on the number of words that are left. */
int64_t LinesWordsLeft(const Lines *lines);

/* A decimal number in the spelling of C or of Fortran (1.5D+00, 1.5+100), or a NaN or an infinity. */
bool WordToReal(const char word[], double *value);

/* A whole number, which a program that knows only reals may have written as 3.0e+00. */
bool WordToInteger(const char word[], int64_t *value);
