/* The parts of the Schwarz method. All functions are collective. */
#pragma once

#include "pc/decomposition/frame.h"

typedef struct {
  PetscInt  layers;    /* PETSC_DECIDE to choose */
  PetscReal tolerance; /* if positive, as many layers as make one restricted solve this accurate */
  PetscBool sparing;   /* if they are to be chosen: there may be none */
} SetkaOverlapSettings;

typedef struct {
  PetscInt   layers;
  PetscReal  error; /* the bound that was reached, if there was a tolerance */
  SetkaTable sets;  /* subdomain -> its rows, with the layer that brought each; 0 for those of the partition */
} SetkaOverlap;

/* Grows the parts along the entries of A, whose rows in the sets are readable afterwards. */
PetscErrorCode SetkaOverlapSetUp(SetkaDecomposition *dd, SetkaOverlapSettings settings, SetkaOverlap *overlap);

/*
  Puts the subdomains into stages: no two of one stage overlap or are coupled, and of two that do, the earlier in the
  order has the lower stage. stage has an entry for each subdomain of any rank; the caller frees it.
*/
PetscErrorCode SetkaSchedule(SetkaDecomposition *dd, const SetkaTable *sets, PCSchwarzOrder order, PetscInt **stage,
                             PetscInt *stages);

typedef struct {
  PetscSF      rows;    /* from a full vector to the stage's places in the array of the blocks */
  PetscSF      halo;    /* and to the values next to its subdomains, one for each entry of outside */
  SetkaList    blocks;  /* which are in the stage */
  SetkaEntries outside; /* the entries of A that lead out of them, by place in the array */
} SetkaStage;

/* The subdomain solves. */
typedef struct {
  SetkaBlocks  solver;
  PetscInt     stages;
  SetkaStage  *stage;
  SetkaTable   members; /* stage -> blocks */
  PetscScalar *b, *x, *halo;
} SetkaSweep;

/* With stage = NULL all subdomains are solved at once, and see nothing of each other. single is as in batches.h. */
PetscErrorCode SetkaSweepSetUp(const SetkaDecomposition *dd, const SetkaTable *sets, const PetscInt stage[],
                               PetscInt stages, PetscBool single, SetkaSweep *sweep);
PetscErrorCode SetkaSweepReset(SetkaSweep *sweep);

/* x = sum R_p^T A_p^-1 R_p r. If sets is given, a subdomain writes only the rows of layer 0. */
PetscErrorCode SetkaSweepAdd(const SetkaSweep *sweep, const SetkaTable *sets, PetscBool adjoint, Vec r, Vec x);

/* x += sum R_p^T A_p^-1 R_p (r - A x) over the subdomains of one stage. */
PetscErrorCode SetkaSweepStage(const SetkaSweep *sweep, PetscInt stage, Vec r, Vec x);

/* The same for A^H, given residual = r - A^H x, which it updates. */
PetscErrorCode SetkaSweepStageAdjoint(const SetkaSweep *sweep, PetscInt stage, Vec residual, Vec x);

/* Those of the interface, on which GDSW has its functions. Other rows of A are readable afterwards. */
PetscErrorCode SetkaBasisCountPieces(SetkaDecomposition *dd, PetscInt *count);

/*
  Three ways to fill in Z and W of a coarse space. The first sets up schur, which has to outlive the space. With cut, the
  second gives the aggregates.
*/
PetscErrorCode SetkaBasisGDSW(SetkaDecomposition *dd, SetkaSchur *schur, SetkaCoarseSpace *space);
PetscErrorCode SetkaBasisNicolaides(const SetkaDecomposition *dd, const SetkaTable *sets, PetscBool cut,
                                    SetkaCoarseSpace *space);
PetscErrorCode SetkaBasisGiven(const SetkaDecomposition *dd, Mat Z, SetkaCoarseSpace *space);

typedef struct {
  SetkaFrame           frame;
  PCSchwarzType        type;
  PCSchwarzCoarseSpace coarse;
  PCSchwarzOrder       order;
  SetkaOverlapSettings asked;
  Mat                  basis;

  PCSchwarzType        form;       /* the type and */
  PCSchwarzCoarseSpace space_type; /* the coarse space in use; AUTO stands for the user's basis */
  SetkaOverlap         overlap;
  PetscInt            *stage;
  SetkaSweep           sweep;
  SetkaSchur           schur;
  SetkaCoarseSpace     space;
  Vec                  work;
} PC_Schwarz;

PETSC_INTERN const char *const setka_schwarz_types[], *const setka_schwarz_spaces[], *const setka_schwarz_orders[];

PetscErrorCode SetkaSchwarzSetFromOptions(PC pc, SetkaOptionItems PetscOptionsObject);
PetscErrorCode SetkaSchwarzValidate(PC pc);
