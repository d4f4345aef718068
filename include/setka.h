/* setka: multigrid, domain decomposition and Krylov methods for PETSc. */
#pragma once

#include <petscksp.h>
#include <setka/bpx.h>
#include <setka/decomposition.h>
#include <setka/grid.h>
#include <setka/kuznetsov.h>
#include <setka/mesh.h>
#include <setka/multilevel.h>
#include <setka/nonsymmetric.h>
#include <setka/residual.h>
#include <setka/saddle.h>
#include <setka/spectrum.h>
#include <setka/stencilcg.h>

#define SETKA_VERSION "0.1.0"

SETKA_EXTERN PetscErrorCode SetkaInitialize(void);
