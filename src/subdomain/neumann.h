/*
  Neumann matrices K_p, which are positive semidefinite and add up to A, or to a matrix that stands in for it.
  The rows of K_p are the interior of p and then its copies of interface rows. A vector of copies holds those of all
  subdomains, one after another.
*/
#pragma once

#include "subdomain/coarse.h"

/* The constant on a connected component of K_p has no energy if it floats, and very little if it nearly floats. */
typedef enum { SETKA_ANCHORED, SETKA_NEARLY_FLOATS, SETKA_FLOATS } SetkaAnchoring;

typedef struct {
  SetkaAnchoring anchoring;
  PetscReal      energy; /* of the constant */
  PetscInt       pin;    /* the row with the largest diagonal entry */
} SetkaComponent;

/* What is known of one distinct K_p. */
typedef struct {
  const SetkaTable *K;
  PetscInt          interior;
  PetscInt          components, shared; /* the first so many of them have copies */
  PetscInt         *component;          /* of each row */
  SetkaComponent   *about;
  PetscInt          more, *more_pins; /* kernel vectors besides the constants, such as rotations */
  PetscScalar      *more_kernel;
  PetscBool         complete; /* the kernel is known to hold no others */
} SetkaNeumannMatrix;

typedef struct {
  PetscBool           sums_to_A;
  PetscBool           may_round; /* a stand-in loses nothing by factors in single precision */
  PetscBool           rotations; /* A has near-null vectors besides the constants, which the stand-in resists */
  SetkaCatalogue      catalogue;
  SetkaNeumannMatrix *distinct, **matrix; /* the second for each subdomain */
  PetscInt            floating;           /* components, on all ranks */

  SetkaTable  copy; /* subdomain -> the interface rows of its copies, with the diagonal of K_p */
  PetscInt   *row;  /* the row of A for each copy */
  PetscLayout copies;
  Mat         R;                /* copies an interface vector */
  Vec         diagonal, weight; /* of K, and its share in the sum over all copies of a row */
} SetkaNeumann;

/* Collective. */
PetscErrorCode SetkaNeumannSetUp(const SetkaDecomposition *dd, const SetkaSchur *schur, SetkaNeumann *neumann);

/* Frees the matrices, which only a set-up needs; Reset frees everything. */
PetscErrorCode SetkaNeumannForget(SetkaNeumann *neumann);
PetscErrorCode SetkaNeumannReset(SetkaNeumann *neumann);

/* Collective. A solver with generalised inverses of the K_p, as seen from the copies. */
PetscErrorCode SetkaNeumannFactor(const SetkaDecomposition *dd, const SetkaNeumann *neumann, SetkaBlocks *solver);

/* Collective. local = D R g, and u = R^T D local, which overwrites local. */
PetscErrorCode SetkaNeumannDistribute(const SetkaNeumann *neumann, Vec g, Vec local);
PetscErrorCode SetkaNeumannAverage(const SetkaNeumann *neumann, Vec local, Vec u);

/* Solves in place, on a vector whose local part is the array of the blocks. */
PetscErrorCode SetkaNeumannSolve(const SetkaBlocks *solver, Vec v);

/* Collective. On the copies: the kernels, nearly floating constants and free rotations, with energies; or NULL. */
PetscErrorCode SetkaNeumannGetKernel(const SetkaDecomposition *dd, const SetkaNeumann *neumann, Mat *N, Vec *energy);

/*
  Collective. On the copies of each subdomain: the constants of its components, its kernel, the near-null vectors, and
  its parts of the further vectors, which lie one after another.
*/
PetscErrorCode SetkaNeumannGetModes(const SetkaDecomposition *dd, const SetkaNeumann *neumann, PetscInt further,
                                    const PetscScalar vectors[], Mat *N);

/* Overwrites K with the share of a subdomain, on its interior and then its border. Clears exact if A is not the sum. */
PetscErrorCode SetkaSplitNetwork(const SetkaDecomposition *dd, PetscInt subdomain, SetkaTable *K, PetscBool *exact);

/* Fills in the components of a matrix whose K and interior are set. */
PetscErrorCode SetkaNeumannMatrixAnalyse(SetkaNeumannMatrix *matrix);

/* Finds what is left of each kernel once the constants are pinned. So a MATIS needs no near-null space. */
PetscErrorCode SetkaNeumannCompleteKernels(PetscObject owner, PetscInt count, SetkaNeumannMatrix matrices[]);

/* Overwrites pinned with K, doubled on the diagonal once for each vector of its kernel. That makes it definite. */
PetscErrorCode SetkaNeumannMatrixPin(const SetkaNeumannMatrix *matrix, SetkaTable *pinned);

static inline void SetkaDoubleDiagonal(SetkaTable *K, PetscInt row)
{
  K->value[K->start[row] + SetkaListFind(SetkaTableRow(K, row), row)] *= 2;
}
