#include "multilevel/box/arena.h"
#include <sys/mman.h>

#if defined(__SANITIZE_ADDRESS__)
  #include <sanitizer/asan_interface.h>
#else
  #define ASAN_POISON_MEMORY_REGION(start, size)   ((void)0)
  #define ASAN_UNPOISON_MEMORY_REGION(start, size) ((void)0)
#endif

#define CACHE_LINE ((size_t)64)
#define HUGE_PAGE  ((size_t)2 << 20)

struct SetkaChunk {
  SetkaChunk *next;
  char       *start;
  size_t      size, used, peak;
};

static size_t RoundUp(size_t value, size_t unit)
{
  return (value + unit - 1) / unit * unit;
}

static PetscErrorCode CreateChunk(size_t size, SetkaChunk **chunk)
{
  /* A small problem would not fill a huge page, and pays for clearing all of it. */
  const size_t alignment = size >= 2 * HUGE_PAGE ? HUGE_PAGE : CACHE_LINE;
  char        *memory;

  PetscFunctionBegin;
  size = RoundUp(size, alignment);
  PetscCall(PetscMalloc(sizeof **chunk + alignment + size, &memory));
  *chunk = (SetkaChunk *)memory;
  memory += sizeof **chunk;
  **chunk = (SetkaChunk){.start = memory + (RoundUp((size_t)memory, alignment) - (size_t)memory), .size = size};
  ASAN_POISON_MEMORY_REGION((*chunk)->start, size);
#if defined(MADV_HUGEPAGE)
  if (alignment == HUGE_PAGE) (void)madvise((*chunk)->start, size, MADV_HUGEPAGE);
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void NotePeak(SetkaChunk *chunk)
{
  if (chunk) chunk->peak = PetscMax(chunk->peak, chunk->used);
}

PetscErrorCode SetkaArenaAlloc(SetkaArena *arena, size_t count, size_t size, void *result)
{
  /*
    Vector loops may read the line after the end. The next is a gap, which keeps equal arrays out of each other's cache
    sets.
  */
  const size_t bytes = RoundUp(count * size, CACHE_LINE) + 2 * CACHE_LINE;
  SetkaChunk **chunk = arena->current ? &arena->current : &arena->first;
  char        *memory;

  PetscFunctionBegin;
  NotePeak(arena->current);
  while (*chunk && (*chunk)->used + bytes > (*chunk)->size) chunk = &(*chunk)->next;
  if (!*chunk) PetscCall(CreateChunk(PetscMax(2 * bytes, arena->expected), chunk));
  arena->current = *chunk;
  memory         = arena->current->start + arena->current->used;
  arena->current->used += bytes;
  ASAN_UNPOISON_MEMORY_REGION(memory, bytes - CACHE_LINE);
  ASAN_POISON_MEMORY_REGION(memory + bytes - CACHE_LINE, CACHE_LINE);
  memcpy(result, &memory, sizeof memory);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaArenaAllocZeroed(SetkaArena *arena, size_t count, size_t size, void *result)
{
  char *memory;

  PetscFunctionBegin;
  PetscCall(SetkaArenaAlloc(arena, count, size, &memory));
  memset(memory, 0, count * size + CACHE_LINE);
  memcpy(result, &memory, sizeof memory);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void SetkaArenaTrim(SetkaArena *arena, const void *end)
{
  arena->current = arena->first;
  while ((size_t)end - (size_t)arena->current->start > arena->current->size) arena->current = arena->current->next;
  arena->current->used = RoundUp((size_t)((const char *)end - arena->current->start), CACHE_LINE);
  for (SetkaChunk *later = arena->current->next; later; later = later->next) later->used = 0;
}

PetscBool SetkaArenaEndsAt(const SetkaArena *arena, const void *end)
{
  return (PetscBool)(RoundUp((size_t)end, CACHE_LINE) + 2 * CACHE_LINE ==
                     (size_t)arena->current->start + arena->current->used);
}

void SetkaArenaRewind(SetkaArena *arena)
{
  NotePeak(arena->current);
  for (SetkaChunk *chunk = arena->first; chunk; chunk = chunk->next) {
    ASAN_POISON_MEMORY_REGION(chunk->start, chunk->used);
    chunk->used = 0;
  }
  arena->current = NULL;
}

PetscErrorCode SetkaArenaReset(SetkaArena *arena)
{
  PetscFunctionBegin;
  while (arena->first) {
    SetkaChunk *chunk = arena->first;

    arena->first = chunk->next;
    ASAN_UNPOISON_MEMORY_REGION(chunk->start, chunk->size);
    PetscCall(PetscFree(chunk));
  }
  arena->current = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

size_t SetkaArenaPeak(const SetkaArena *arena)
{
  size_t bytes = 0;

  for (const SetkaChunk *chunk = arena->first; chunk; chunk = chunk->next) bytes += PetscMax(chunk->peak, chunk->used);
  return bytes;
}
