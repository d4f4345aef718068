#include "bytes.h"
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

static const char too_large[] = "it is larger than half of this machine's memory, which is the most that can be read";

static double BytesOfMemory(void)
{
  return (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE);
}

static const char *ReadAll(gzFile file, char **bytes, size_t *size)
{
  enum { PIECE = 1 << 16 };
  const size_t most     = (size_t)(BytesOfMemory() / 2) / PIECE * PIECE;
  size_t       capacity = 0;
  int          got, status = Z_OK;

  for (*size = 0, got = PIECE; got > 0 && status == Z_OK; *size += got > 0 ? (size_t)got : 0) {
    if (*size + PIECE > capacity) {
      if (capacity == most) return too_large;
      capacity          = 2 * capacity + PIECE < most ? 2 * capacity + PIECE : most;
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
  struct stat status;

  *bytes = NULL;
  if (!stat(path, &status) && (double)status.st_size > BytesOfMemory() / 2) return too_large;
  const gzFile file = gzopen(path, "rb");

  if (!file) return strerror(errno);
  const char *const cause = ReadAll(file, bytes, size);

  (void)gzclose(file);
  if (cause) {
    free(*bytes);
    *bytes = NULL;
  }
  return cause;
}
