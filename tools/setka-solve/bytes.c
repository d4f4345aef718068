#include "bytes.h"
#include <errno.h>
#include <fcntl.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

extern char **environ;

static const char *ReadAll(int file, char **bytes, size_t *size)
{
  size_t capacity = 0;

  for (*size = 0;;) {
    if (*size == capacity) {
      capacity          = 2 * capacity + 65536;
      char *const grown = realloc(*bytes, capacity);
      if (!grown) return strerror(ENOMEM);
      *bytes = grown;
    }
    const ssize_t got = read(file, *bytes + *size, capacity - *size);
    if (!got) return NULL;
    if (got > 0) *size += (size_t)got;
    else if (errno != EINTR) return strerror(errno);
  }
}

static const char *Decompress(int file, char **bytes, size_t *size)
{
  char *const                command[] = {"gzip", "-dc", NULL};
  posix_spawn_file_actions_t actions;
  pid_t                      child;
  int                        ends[2], status;

  if (lseek(file, 0, SEEK_SET)) return "compressed data cannot come through a pipe. Pipe it through gzip -dc";
  if (pipe(ends)) return strerror(errno);
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_adddup2(&actions, file, STDIN_FILENO);
  posix_spawn_file_actions_adddup2(&actions, ends[1], STDOUT_FILENO);
  posix_spawn_file_actions_addclose(&actions, ends[0]);
  const int failed = posix_spawnp(&child, command[0], &actions, NULL, command, environ);
  posix_spawn_file_actions_destroy(&actions);
  close(ends[1]);
  const char *const cause = failed ? "it is compressed, and gzip is not on the PATH" : ReadAll(ends[0], bytes, size);
  close(ends[0]);
  if (!failed && (waitpid(child, &status, 0) != child || status) && !cause)
    return "gzip cannot decompress it: it is truncated or damaged";
  return cause;
}

const char *BytesRead(const char path[], char **bytes, size_t *size)
{
  const int file = open(path, O_RDONLY);

  *bytes = NULL;
  if (file < 0) return strerror(errno);
  const char *cause = ReadAll(file, bytes, size);
  if (!cause && *size >= 2 && !memcmp(*bytes, "\x1F\x8B", 2)) cause = Decompress(file, bytes, size);
  close(file);
  if (cause) {
    free(*bytes);
    *bytes = NULL;
  }
  return cause;
}
