#include "bytes.h"
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <zlib.h>

static const char *ReadAll(gzFile file, char **bytes, size_t *size)
{
  enum { PIECE = 1 << 16 };
  size_t capacity = 0;
  int    got, status = Z_OK;

  for (*size = 0, got = PIECE; got > 0 && status == Z_OK; *size += got > 0 ? (size_t)got : 0) {
    if (*size + PIECE > capacity) {
      capacity          = 2 * capacity + PIECE;
      char *const grown = realloc(*bytes, capacity);
      if (!grown) return strerror(ENOMEM);
      *bytes = grown;
    }
    got = gzread(file, *bytes + *size, PIECE);
    (void)gzerror(file, &status);
  }
  return status == Z_OK      ? NULL
         : status == Z_ERRNO ? strerror(errno)
                             : "it cannot be decompressed: it is truncated or damaged";
}

const char *BytesRead(const char path[], char **bytes, size_t *size)
{
  const gzFile file = gzopen(path, "rb");

  *bytes = NULL;
  if (!file) return strerror(errno);
  const char *const cause = ReadAll(file, bytes, size);

  (void)gzclose(file);
  if (cause) {
    free(*bytes);
    *bytes = NULL;
  }
  return cause;
}
