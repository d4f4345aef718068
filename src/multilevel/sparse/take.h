/* Typed arrays from an arena. */
#pragma once

#include "multilevel/box/arena.h"

#define SETKA_TAKE(arena, count, array)        SetkaArenaAlloc(arena, (size_t)(count), sizeof **(array), array)
#define SETKA_TAKE_ZEROED(arena, count, array) SetkaArenaAllocZeroed(arena, (size_t)(count), sizeof **(array), array)
