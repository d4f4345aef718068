/* Domain decomposition from an assembled matrix. */
#pragma once

#include <setka/export.h>

#define PCNEUMANNDIRICHLET   "neumann_dirichlet"
#define PCNEUMANNNEUMANN     "neumann_neumann"
#define PCDIRICHLETDIRICHLET "dirichlet_dirichlet"
#define PCSCHWARZ            "schwarz"
