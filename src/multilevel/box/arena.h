/*
  Memory that is handed out in order and taken back all at once. The first touch of a page costs more than a sweep over
  it, so an arena keeps its pages for the next set-up, packs them tightly and asks for huge ones.
*/
#pragma once

#include "sys/compat.h"

typedef struct SetkaChunk SetkaChunk;

typedef struct {
  SetkaChunk *first, *current;
  size_t      expected; /* bytes of address space to take at a time; only what is touched becomes memory */
} SetkaArena;

/* count items of this size, aligned for any vector, into the pointer that result points to. */
PetscErrorCode SetkaArenaAlloc(SetkaArena *arena, size_t count, size_t size, void *result);
PetscErrorCode SetkaArenaAllocZeroed(SetkaArena *arena, size_t count, size_t size, void *result);

/* Takes back all from end on, which lies in something that was taken or just behind it. */
void SetkaArenaTrim(SetkaArena *arena, const void *end);

/* Whether what was taken last ends here. */
PetscBool SetkaArenaEndsAt(const SetkaArena *arena, const void *end);

/* Takes back everything, and keeps the pages. */
void           SetkaArenaRewind(SetkaArena *arena);
PetscErrorCode SetkaArenaReset(SetkaArena *arena);

/* The most bytes that have been in use, not counting what was trimmed at once. */
size_t SetkaArenaPeak(const SetkaArena *arena);
