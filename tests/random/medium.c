#include "random/medium.h"

enum { MASK_NONE, MASK_CORNER, MASK_HOLES, MASK_WALLS, MASK_CELLS };
enum { GRADING_NONE, GRADING_GEOMETRIC, GRADING_ENDS, GRADING_RANDOM };
enum { PATTERN_NONE, PATTERN_INCLUSIONS, PATTERN_LAYERS, PATTERN_CHECKERS, PATTERN_CELLS, PATTERN_SMOOTH };
enum { ANISOTROPY_NONE, ANISOTROPY_ALIGNED, ANISOTROPY_OPPOSITE, ANISOTROPY_ROTATED };
enum { SHIFT_NONE, SHIFT_TINY, SHIFT_TINY_NEGATIVE, SHIFT_MASS, SHIFT_HELMHOLTZ };

static PetscReal Noise(const Medium *medium, const char name[], PetscInt index)
{
  return FeatureNoise(medium->features, name, index);
}

static void DrawGrid(Features *features, Medium *medium)
{
  const PetscReal   nodes[][2] = {{40, 400}, {1, 40}, {400, 4000}, {4000, 10000}, {20000, 36000}};
  const char *const names[]    = {"nx", "ny", "nz"};
  const int         dims[]     = {2, 1, 3};
  const PetscReal  *range      = nodes[FeatureChoice(features, "size", "small:42 tiny:4 medium:42 large:11 huge:1")];
  const PetscReal   aspect     = Noise(medium, "aspect", 0) < 0.2 ? 8 : 1.4;
  PetscReal         left       = range[0] * PetscPowReal(range[1] / range[0], Noise(medium, "nodes", 0));

  medium->dim = dims[FeatureChoice(features, "dim", "2:65 1:7 3:28")];
  for (int d = 0; d < 3; d++) medium->n[d] = 1;
  for (int d = 0; d < medium->dim; d++) {
    PetscReal side = PetscPowReal(left, 1.0 / (medium->dim - d));

    if (d < medium->dim - 1) side *= PetscPowReal(aspect, 2 * Noise(medium, "side", d) - 1);
    medium->n[d] = FeatureInteger(features, names[d], (PetscInt)PetscCeilReal(side));
    left /= (PetscReal)medium->n[d];
  }
}

static void DrawWalls(Features *features, Medium *medium)
{
  const char *const names[3][2] = {{"west", "east"}, {"south", "north"}, {"bottom", "top"}};
  const char *const lists[] = {"dirichlet:1 neumann:0 robin:0 periodic:0", "dirichlet:4 neumann:4 robin:1 periodic:1",
                               "dirichlet:0 neumann:3 robin:0 periodic:1"};
  const char *const list    = lists[FeatureChoice(features, "walls", "dirichlet:4 mixed:4 floating:2")];
  bool              robin   = false;

  for (int d = 0; d < 3; d++) {
    Wall *const wall = medium->wall[d];

    wall[0] = d < medium->dim ? (Wall)FeatureChoice(features, names[d][0], list) : WALL_NEUMANN;
    wall[1] = d < medium->dim && wall[0] != WALL_PERIODIC ? (Wall)FeatureChoice(features, names[d][1], list) : wall[0];
    for (int s = 0; s < 2; s++) {
      if (wall[s] == WALL_PERIODIC && (wall[0] != WALL_PERIODIC || medium->n[d] < 3)) wall[s] = WALL_NEUMANN;
      robin = robin || wall[s] == WALL_ROBIN;
    }
  }
  if (robin) medium->robin = FeatureMagnitude(features, "robin", 1e-3, 1e4);
  medium->fixed = (Fixed)FeatureChoice(features, "fixed", "eliminated:4 rows:2 rows_and_columns:2 penalty:2");
  medium->mask  = FeatureChoice(features, "mask", "none:12 corner:2 holes:3 walls:2 cells:1");
  if (medium->mask) medium->insulated = FeatureChoice(features, "mask_wall", "dirichlet:1 neumann:1");
}

static void DrawShift(Features *features, Medium *medium)
{
  const PetscReal n    = (PetscReal)PetscMax(medium->n[0], PetscMax(medium->n[1], medium->n[2]));
  const int       kind = FeatureChoice(features, "shift", "none:72 tiny:7 tiny_negative:4 mass:8 helmholtz:9");

  if (kind == SHIFT_MASS) medium->shift = FeatureMagnitude(features, "c", 1, 100 * n * n);
  else if (kind == SHIFT_HELMHOLTZ) medium->shift = -FeatureMagnitude(features, "c", 10, PetscMin(20 + n * n / 2, 1e4));
  else if (kind) medium->shift = (kind == SHIFT_TINY ? 1 : -1) * FeatureMagnitude(features, "c", 1e-8, 1e-2);
}

void MediumDraw(Features *features, Medium *medium)
{
  *medium = (Medium){.features = features};
  DrawGrid(features, medium);
  medium->scheme = (Scheme)FeatureChoice(features, "scheme", "cells:5 vertices:2 elements:3");
  DrawWalls(features, medium);
  medium->grading = FeatureChoice(features, "grading", "none:13 geometric:4 ends:2 random:1");
  if (medium->grading) medium->stretch = FeatureMagnitude(features, "stretch", 2, 200);
  medium->pattern = FeatureChoice(features, "pattern", "none:10 inclusions:4 layers:2 checkers:1 cells:2 smooth:2");
  if (medium->pattern) medium->contrast = FeatureMagnitude(features, "contrast", 10, 1e10);
  if (medium->dim > 1)
    medium->anisotropy = FeatureChoice(features, "anisotropy", "none:13 aligned:3 opposite:2 rotated:2");
  if (medium->anisotropy) medium->ratio = FeatureMagnitude(features, "ratio", 3, 1e5);
  /* A flux between two cells cannot hold mixed derivatives. */
  if (medium->anisotropy == ANISOTROPY_ROTATED && medium->scheme == SCHEME_CELLS) medium->scheme = SCHEME_ELEMENTS;
  DrawShift(features, medium);
  medium->convection = (Convection)FeatureChoice(features, "convection", "none:8 upwind:1 central:1");
  if (medium->convection) {
    medium->peclet = FeatureMagnitude(features, "peclet", 0.05, medium->convection == CONVECTION_UPWIND ? 1000 : 50);
    medium->vortex = medium->dim > 1 && FeatureChoice(features, "wind", "constant:1 vortex:1");
  }
}

/* In (0, 1); cells beyond a wall repeat the last one inside. */
static PetscReal Position(const Medium *medium, int d, PetscInt i)
{
  return ((PetscReal)PetscClipInterval(i, 0, medium->n[d] - 1) + 0.5) / (PetscReal)medium->n[d];
}

static PetscInt Slab(const Medium *medium, const PetscInt cell[3], int d, PetscInt slabs)
{
  return (PetscInt)(Position(medium, d, cell[d]) * (PetscReal)slabs);
}

static PetscInt Pick(const Medium *medium, const char name[], PetscInt count)
{
  return (PetscInt)(Noise(medium, name, 0) * (PetscReal)count);
}

static PetscReal CellNoise(const Medium *medium, const char name[], const PetscInt cell[3])
{
  return Noise(medium, name, cell[0] + 1 + (medium->n[0] + 1) * (cell[1] + 1 + (medium->n[1] + 1) * (cell[2] + 1)));
}

/* Whether the cell is in one of a few balls or boxes. */
static bool InBlob(const Medium *medium, const char name[], const PetscInt cell[3])
{
  const bool round = Noise(medium, name, 1) < 0.5;

  for (PetscInt blob = 1 + Pick(medium, name, 6); blob > 0; blob--) {
    PetscReal distance = 0;

    for (int d = 0; d < medium->dim; d++) {
      const PetscReal square = PetscSqr(Position(medium, d, cell[d]) - Noise(medium, name, 4 * blob + d));

      distance = round ? distance + square : PetscMax(distance, square);
    }
    if (distance < PetscSqr(0.04 + 0.06 * medium->dim * Noise(medium, name, 4 * blob + 3))) return true;
  }
  return false;
}

PetscReal MediumSmooth(const Medium *medium, const char name[], const PetscInt node[3])
{
  PetscReal value = 1;

  for (int d = 0; d < medium->dim; d++)
    value *= PetscSinReal((2 + 6 * Noise(medium, name, d)) * Position(medium, d, node[d]) + Noise(medium, name, 3 + d));
  return value;
}

PetscReal MediumWidth(const Medium *medium, int d, PetscInt i)
{
  const PetscReal x = Position(medium, d, i);
  const PetscReal h = 1 / (PetscReal)PetscMax(medium->n[0], PetscMax(medium->n[1], medium->n[2]));

  if (d >= medium->dim) return 1;
  if (!medium->grading || (d != Pick(medium, "graded", medium->dim) && Noise(medium, "graded", d + 1) < 0.3)) return h;
  if (medium->grading == GRADING_RANDOM)
    return h * PetscPowReal(medium->stretch, Noise(medium, "width", 3 * i + d) - 0.5);
  return h * PetscPowReal(medium->stretch, medium->grading == GRADING_ENDS ? 0.5 - PetscAbsReal(2 * x - 1) : x - 0.5);
}

bool MediumIsMasked(const Medium *medium, const PetscInt cell[3])
{
  const int across = (int)Pick(medium, "across", medium->dim), along = (across + 1) % medium->dim;

  switch (medium->mask) {
  case MASK_CORNER:
    return Slab(medium, cell, across, 2) == Pick(medium, "corner", 2) &&
           (along == across || Slab(medium, cell, along, 2) == Pick(medium, "other corner", 2));
  case MASK_HOLES: return InBlob(medium, "holes", cell);
  case MASK_WALLS: /* thin, and some with a gap */
    for (PetscInt wall = 1 + Pick(medium, "thin walls", 3); wall > 0; wall--)
      if (cell[across] == (PetscInt)(Noise(medium, "thin walls", wall) * (PetscReal)medium->n[across]) &&
          Position(medium, along, cell[along]) < 0.5 + Noise(medium, "gap", wall))
        return true;
    return false;
  case MASK_CELLS: return CellNoise(medium, "masked", cell) < 0.02 + 0.3 * Noise(medium, "porosity", 0);
  default: return false;
  }
}

/* The power of the contrast that the coefficient is. */
static PetscReal Exponent(const Medium *medium, const PetscInt cell[3])
{
  const PetscInt  slabs = 2 + Pick(medium, "slabs", 9);
  const PetscReal sign  = Noise(medium, "soft", 0) < 0.3 ? -1 : 1;
  const bool      two   = Noise(medium, "two materials", 0) < 0.5;
  PetscInt        sum   = 0;

  switch (medium->pattern) {
  case PATTERN_INCLUSIONS: return sign * InBlob(medium, "inclusions", cell);
  case PATTERN_LAYERS:
    sum = Slab(medium, cell, (int)Pick(medium, "layered", medium->dim), slabs);
    return sign * (two ? (PetscReal)(sum % 2) : Noise(medium, "layer", sum));
  case PATTERN_CHECKERS:
    for (int d = 0; d < medium->dim; d++) sum += Slab(medium, cell, d, slabs);
    return sign * (PetscReal)(sum % 2);
  case PATTERN_CELLS: return sign * (two ? CellNoise(medium, "cell", cell) < 0.3 : CellNoise(medium, "cell", cell));
  default: return MediumSmooth(medium, "coefficient", cell) / 2;
  }
}

/* K = k (a I + b e e^T): the direction e is stronger than the others, or weaker. */
void MediumTensor(const Medium *medium, const PetscInt cell[3], PetscReal K[3][3])
{
  const PetscReal k    = medium->pattern ? PetscPowReal(medium->contrast, Exponent(medium, cell)) : 1;
  PetscReal       e[3] = {0, 0, 0}, along = 1, others = 1, square = 0;
  PetscInt        axis = Pick(medium, "axis", medium->dim);

  if (medium->anisotropy) *(Noise(medium, "weak axis", 0) < 0.3 ? &along : &others) /= medium->ratio;
  if (medium->anisotropy == ANISOTROPY_OPPOSITE)
    axis += Noise(medium, "regions", 9) < 0.5 ? Slab(medium, cell, (int)Pick(medium, "regions", medium->dim), 2)
                                              : InBlob(medium, "regions", cell);
  for (int d = 0; d < medium->dim; d++) {
    e[d] = medium->anisotropy == ANISOTROPY_ROTATED ? Noise(medium, "angle", d) - 0.5 : d == axis % medium->dim;
    square += e[d] * e[d];
  }
  for (int d = 0; d < 3; d++)
    for (int f = 0; f < 3; f++) {
      const PetscReal projector = e[d] * e[f] / square;

      K[d][f] = k * (others * ((d == f) - projector) + along * projector);
    }
}

PetscReal MediumWind(const Medium *medium, const PetscInt node[3], int d)
{
  const PetscReal speed = medium->peclet * (PetscReal)PetscMax(medium->n[0], PetscMax(medium->n[1], medium->n[2]));

  if (!medium->vortex || d == 2) return speed * (2 * Noise(medium, "heading", d) - 1);
  return (d ? -speed : speed) * PetscSinReal(PETSC_PI * Position(medium, d, node[d])) *
         PetscCosReal(PETSC_PI * Position(medium, 1 - d, node[1 - d]));
}
