/* Preconditioners made from options of their own, and what multilevel tests ask of them. */
#pragma once

#include "sys/compat.h"

/* The options stay in the database until the case ends, under a prefix that no other PC has. */
PetscErrorCode TestCreatePC(Mat A, PC *pc, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(3, 4);

/* Collective. y . B x must equal x . B^T y. */
PetscErrorCode TestExpectTranspose(PC pc, const char what[]);

/* Collective. |B1 x - B2 x| / |B1 x| for a random x. */
PetscErrorCode TestDistance(PC first, PC second, PetscReal *distance);

/* Collective. Sets the PC up, and gives every rank the output of PCView(). */
PetscErrorCode TestViewPC(PC pc, char text[], size_t size);

/* Collective. The output of PCView() must hold the words. */
PetscErrorCode TestExpectView(PC pc, const char words[]);

/* Collective. Solves for a known solution of size 1, in at most so many iterations and to that error in every row. */
PetscErrorCode TestExpectSolution(KSP ksp, PetscInt most, PetscReal tolerance, const char what[]);

/* Collective. That, the words in the view of its PC, and the transpose of its PC. The KSP is destroyed. */
PetscErrorCode TestExpectSolved(KSP *ksp, PetscInt most, PetscReal tolerance, const char what[], const char words[]);
