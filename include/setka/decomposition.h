/* Domain decomposition from an assembled matrix. */
#pragma once

#include <setka/export.h>

#define PCNEUMANNDIRICHLET   "neumann_dirichlet"
#define PCNEUMANNNEUMANN     "neumann_neumann"
#define PCDIRICHLETDIRICHLET "dirichlet_dirichlet"
#define PCSCHWARZ            "schwarz"

/*E
  PCDecompositionPartitionType - How the rows are cut into subdomains

  Values:
+ `PC_DECOMPOSITION_AUTO`      - the subdomains of a `MATIS`; else boxes if there is a grid; else the graph, by merging
. `PC_DECOMPOSITION_BOXES`     - boxes of a `DMDA`, or of a grid that is recognised from the matrix
. `PC_DECOMPOSITION_STRIPS`    - slices of the grid; without one, runs of consecutive rows
. `PC_DECOMPOSITION_GRAPH`     - by `MatPartitioning`, or by merging neighbours if PETSc has no partitioner
- `PC_DECOMPOSITION_BISECTION` - by halving breadth-first orders of the graph

  Level: intermediate

.seealso: `PCDecompositionSetPartitionType()`
E*/
typedef enum {
  PC_DECOMPOSITION_AUTO,
  PC_DECOMPOSITION_BOXES,
  PC_DECOMPOSITION_STRIPS,
  PC_DECOMPOSITION_GRAPH,
  PC_DECOMPOSITION_BISECTION
} PCDecompositionPartitionType;

/* For all four types. */
SETKA_EXTERN PetscErrorCode PCDecompositionSetSubdomains(PC pc, PetscInt subdomains);
SETKA_EXTERN PetscErrorCode PCDecompositionSetBoxes(PC pc, PetscInt x, PetscInt y, PetscInt z);
SETKA_EXTERN PetscErrorCode PCDecompositionSetPartitionType(PC pc, PCDecompositionPartitionType type);
SETKA_EXTERN PetscErrorCode PCDecompositionSetPartition(PC pc, IS part);
SETKA_EXTERN PetscErrorCode PCDecompositionSetCheck(PC pc, PetscBool check);
SETKA_EXTERN PetscErrorCode PCDecompositionGetPartition(PC pc, Vec part, Vec holders);
SETKA_EXTERN PetscErrorCode PCDecompositionGetSizes(PC pc, PetscInt *subdomains, PetscInt *interface, PetscInt *coarse);

/*E
  PCNeumannDirichletSide - Which of two neighbours solves the Neumann problem for the face between them

  Values:
+ `PC_NEUMANN_DIRICHLET_STIFFER` - the one that is over four times as stiff; failing that the second
. `PC_NEUMANN_DIRICHLET_FIRST`   - the one with the lower colour: of strips, those with even numbers
- `PC_NEUMANN_DIRICHLET_SECOND`  - the one with the higher colour

  Level: intermediate

.seealso: `PCNeumannDirichletSetSide()`
E*/
typedef enum {
  PC_NEUMANN_DIRICHLET_STIFFER,
  PC_NEUMANN_DIRICHLET_FIRST,
  PC_NEUMANN_DIRICHLET_SECOND
} PCNeumannDirichletSide;

SETKA_EXTERN PetscErrorCode PCNeumannDirichletSetTheta(PC pc, PetscReal theta);
SETKA_EXTERN PetscErrorCode PCNeumannDirichletSetSymmetric(PC pc, PetscBool symmetric);
SETKA_EXTERN PetscErrorCode PCNeumannDirichletSetSide(PC pc, PCNeumannDirichletSide side);

SETKA_EXTERN PetscErrorCode PCNeumannNeumannSetBalance(PC pc, PetscBool balance);
SETKA_EXTERN PetscErrorCode PCNeumannNeumannSetEnrich(PC pc, PetscBool enrich);

SETKA_EXTERN PetscErrorCode PCDirichletDirichletSetClassical(PC pc, PetscBool classical);
SETKA_EXTERN PetscErrorCode PCDirichletDirichletSetChebyshev(PC pc, PetscInt degree, PetscReal bound);

/*E
  PCSchwarzType - How the subdomain solves and the coarse correction are put together

  Values:
+ `PC_SCHWARZ_HYBRID`         - all subdomains at once, between two coarse corrections
. `PC_SCHWARZ_ADDITIVE`       - all subdomains and the coarse problem at once
. `PC_SCHWARZ_RESTRICTED`     - as hybrid, but a subdomain writes nothing into its overlap; not symmetric
. `PC_SCHWARZ_MULTIPLICATIVE` - the subdomains in turn, the coarse correction, and the subdomains in reverse
- `PC_SCHWARZ_FORWARD`        - the subdomains in turn, then any coarse correction; not symmetric

  Level: intermediate

.seealso: `PCSchwarzSetType()`
E*/
typedef enum {
  PC_SCHWARZ_HYBRID,
  PC_SCHWARZ_ADDITIVE,
  PC_SCHWARZ_RESTRICTED,
  PC_SCHWARZ_MULTIPLICATIVE,
  PC_SCHWARZ_FORWARD
} PCSchwarzType;

/*E
  PCSchwarzCoarseSpace - The coarse space of `PCSCHWARZ`

  Values:
+ `PC_SCHWARZ_COARSE_AUTO`       - the user's basis if there is one; none for `PC_SCHWARZ_FORWARD`; else one of the next two
. `PC_SCHWARZ_COARSE_GDSW`       - near-null vectors on strongly coupled pieces of the interface, extended harmonically
. `PC_SCHWARZ_COARSE_AGGREGATES` - near-null vectors on strongly coupled pieces of each subdomain
. `PC_SCHWARZ_COARSE_NICOLAIDES` - near-null vectors on each subdomain, which needs no solves to set up
- `PC_SCHWARZ_COARSE_NONE`       - the one-level method

  Level: intermediate

.seealso: `PCSchwarzSetCoarseSpace()`, `PCSchwarzSetCoarseBasis()`
E*/
typedef enum {
  PC_SCHWARZ_COARSE_AUTO,
  PC_SCHWARZ_COARSE_GDSW,
  PC_SCHWARZ_COARSE_NICOLAIDES,
  PC_SCHWARZ_COARSE_NONE,
  PC_SCHWARZ_COARSE_AGGREGATES
} PCSchwarzCoarseSpace;

/*E
  PCSchwarzOrder - The order of the subdomains in a multiplicative or forward sweep

  Values:
+ `PC_SCHWARZ_ORDER_COLOURS`   - colour by colour, which is the most parallel
. `PC_SCHWARZ_ORDER_ASCENDING` - by their numbers
- `PC_SCHWARZ_ORDER_DOWNWIND`  - along the flow, as read from the matrix

  Level: intermediate

.seealso: `PCSchwarzSetOrder()`
E*/
typedef enum { PC_SCHWARZ_ORDER_COLOURS, PC_SCHWARZ_ORDER_ASCENDING, PC_SCHWARZ_ORDER_DOWNWIND } PCSchwarzOrder;

SETKA_EXTERN PetscErrorCode PCSchwarzSetType(PC pc, PCSchwarzType type);
SETKA_EXTERN PetscErrorCode PCSchwarzSetOverlap(PC pc, PetscInt overlap);
SETKA_EXTERN PetscErrorCode PCSchwarzGetOverlap(PC pc, PetscInt *overlap);
SETKA_EXTERN PetscErrorCode PCSchwarzSetCoarseSpace(PC pc, PCSchwarzCoarseSpace space);
SETKA_EXTERN PetscErrorCode PCSchwarzSetCoarseBasis(PC pc, Mat Z);
SETKA_EXTERN PetscErrorCode PCSchwarzSetOrder(PC pc, PCSchwarzOrder order);
SETKA_EXTERN PetscErrorCode PCSchwarzSetOneShot(PC pc, PetscReal tolerance);
