#include "lines.h"
#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { END_OF_TEXT = -1, DOS_END_OF_FILE = 0x1A };

static bool SkipMark(Lines *lines, const char mark[])
{
  const size_t size = strlen(mark);

  if ((size_t)(lines->end - lines->at) < size || memcmp(lines->at, mark, size) != 0) return false;
  lines->at += size;
  return true;
}

void LinesOpen(const char text[], size_t size, Lines *lines)
{
  *lines = (Lines){.at = (const unsigned char *)text, .end = (const unsigned char *)text + size, .width = 1};
  if (SkipMark(lines, "\xEF\xBB\xBF")) return;
  lines->big_endian = SkipMark(lines, "\xFE\xFF");
  if (lines->big_endian || SkipMark(lines, "\xFF\xFE")) lines->width = 2;
}

static int Peek(const Lines *lines)
{
  if (lines->end - lines->at < lines->width) return END_OF_TEXT;
  if (lines->width == 1) return lines->at[0];
  return lines->at[!lines->big_endian] << 8 | lines->at[lines->big_endian];
}

static int Take(Lines *lines)
{
  if (lines->width == 1 && Peek(lines) == 0xC2 && SkipMark(lines, "\xC2\xA0")) return ' '; /* a no-break space */
  const int c = Peek(lines);
  if (c != END_OF_TEXT) lines->at += lines->width;
  if (c == '\r' && Peek(lines) == '\n') lines->at += lines->width;
  if (c == '\r') return '\n';
  return c == '\t' || c == '\f' || c == 0xA0 || c == DOS_END_OF_FILE ? ' ' : c;
}

static void ReadLine(Lines *lines, bool comments)
{
  bool hidden = false;
  int  length = 0;

  lines->number++;
  lines->words = 0;
  for (int c = Take(lines); c != '\n' && c != END_OF_TEXT; c = Take(lines)) {
    hidden = hidden || (comments && (c == '%' || c == '#'));
    if (hidden || c == ' ') {
      length = 0;
      continue;
    }
    if (!length && lines->words < MOST_WORDS) lines->words++;
    char *const word = lines->word[lines->words - 1];
    if (length == WORD_SIZE - 1) word[length - 1] = '?';
    else word[length++] = (char)(c > ' ' && c <= '~' ? tolower(c) : '?');
    word[length] = 0;
  }
}

bool LinesNext(Lines *lines, bool comments)
{
  while (Peek(lines) != END_OF_TEXT) {
    ReadLine(lines, comments);
    if (lines->words) return true;
  }
  return false;
}

int64_t LinesWordsLeft(const Lines *lines)
{
  return ((lines->end - lines->at) / lines->width + 1) / 2;
}

bool WordToReal(const char word[], double *value)
{
  char plain[2 * WORD_SIZE], *out = plain, *end;

  for (const char *in = word; *in; in++) {
    if (*in == 'x') return false; /* strtod would read hexadecimal */
    if ((*in == '+' || *in == '-') && in > word && isdigit(in[-1]) && strchr(word, '.') && strlen(in) == 4)
      *out++ = 'e';
    *out++ = (char)(*in == 'd' ? 'e' : *in);
  }
  *out   = 0;
  *value = strtod(plain, &end);
  return end > plain && !*end;
}

bool WordToInteger(const char word[], int64_t *value)
{
  char  *end;
  double real;

  *value = strtoll(word, &end, 10); /* saturates, so a huge number stays huge */
  if (end > word && !*end) return true;
  if (!WordToReal(word, &real) || !isfinite(real) || fabs(real) > 0x1p53 || real != floor(real)) return false;
  *value = (int64_t)real;
  return true;
}
