/* Conjugate gradients fused with the multigrid cycle. */
#pragma once

#include <setka/export.h>

#define KSPSTENCILCG "stencilcg"
