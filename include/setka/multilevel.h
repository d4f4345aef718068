/* Geometric multigrid and the additive multilevel preconditioners. */
#pragma once

#include <setka/export.h>

#define PCGMG "gmg"
#define PCBPX "bpx"
#define PCHB  "hb"
