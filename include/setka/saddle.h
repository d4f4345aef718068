/* Krylov methods for saddle points. */
#pragma once

#include <setka/export.h>

#define KSPBPCG  "bpcg"
#define KSPUZAWA "uzawa"
