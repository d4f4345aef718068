/* A system with one thing wrong, as options describe it, and the changes to a program that messages ask for. */
#pragma once

#include "support/harness.h"

typedef struct {
  Mat A, B; /* the two matrices of KSPSetOperators() */
  Vec b, x;
  DM  dm; /* NULL unless it is a DMPlex */
  IS  fields[2];
  KSP ksp;
} Patient;

/*
  The problem is that of problems/box.h with no DM, or with -stokes that of problems/stokes.h, or with -plex NAME linear
  elements on that mesh, after DMSetFromOptions(). Then come -shuffle, which hides a grid; -empty_row; -negate_diagonal i;
  -skew i, which scales the entry before the diagonal in row i; -shell; -tall; -unassembled; and -huge.
*/
PetscErrorCode PatientCreate(Patient *patient);
PetscErrorCode PatientDestroy(Patient *patient);

/* KSPSetFromOptions(). Then -named gives the fields, and -averages a prolongation that no nested meshes have. */
PetscErrorCode PatientPrepareSolver(Patient *patient);

typedef PetscErrorCode Change(Patient *patient);

Change PutOneOnTheDiagonal, PassAssembledMatrix, EndAssembly, ScaleMatrix, SetProlongations;
