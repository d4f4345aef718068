/* A box grid with its walls, and the coefficients of -div(K grad u) + v . grad u + c u on it. */
#pragma once

#include "random/features.h"

typedef enum { SCHEME_CELLS, SCHEME_VERTICES, SCHEME_ELEMENTS } Scheme;
typedef enum { WALL_DIRICHLET, WALL_NEUMANN, WALL_ROBIN, WALL_PERIODIC } Wall;
typedef enum { FIXED_ELIMINATED, FIXED_ROWS, FIXED_ROWS_AND_COLUMNS, FIXED_PENALTY } Fixed;
typedef enum { CONVECTION_NONE, CONVECTION_UPWIND, CONVECTION_CENTRAL } Convection;

typedef struct {
  const Features *features;
  int             dim;
  PetscInt        n[3];
  Scheme          scheme;
  Wall            wall[3][2];
  Fixed           fixed;
  Convection      convection;
  int             mask, grading, pattern, anisotropy; /* positions in the lists of medium.c */
  bool            insulated;                          /* the mask has Neumann walls, not Dirichlet ones */
  bool            vortex;
  PetscReal       robin, stretch, contrast, ratio, peclet;
  PetscReal       shift; /* c */
} Medium;

void MediumDraw(Features *features, Medium *medium);

/* Cell i is the one around node i, or for the schemes on vertices the one between nodes i and i + 1. */
PetscReal MediumWidth(const Medium *medium, int d, PetscInt i);
bool      MediumIsMasked(const Medium *medium, const PetscInt cell[3]);
void      MediumTensor(const Medium *medium, const PetscInt cell[3], PetscReal K[3][3]);
PetscReal MediumWind(const Medium *medium, const PetscInt node[3], int d);

/* A smooth function of size 1. */
PetscReal MediumSmooth(const Medium *medium, const char name[], const PetscInt node[3]);
