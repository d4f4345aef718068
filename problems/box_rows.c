#include "problems/box_rows.h"

/* A WALL is a Dirichlet node just outside the grid. */
enum { FREE, FIXED, SOLID, WALL, ABSENT };

static const int entry_step[3] = {1, 3, 9};

/* Uniform in [0, 1): the SplitMix64 generator of Steele, Lea and Flood, at a given place in its sequence. */
static PetscReal Random(uint64_t place)
{
  uint64_t bits = (place + 1) * UINT64_C(0x9E3779B97F4A7C15);

  bits = (bits ^ bits >> 30) * UINT64_C(0xBF58476D1CE4E5B9);
  bits = (bits ^ bits >> 27) * UINT64_C(0x94D049BB133111EB);
  return (PetscReal)((bits ^ bits >> 31) >> 11) * 0x1p-53;
}

static uint64_t NaturalIndex(const Box *box, const PetscInt node[3])
{
  return (uint64_t)(node[0] + box->n[0] * (node[1] + (int64_t)box->n[1] * node[2]));
}

static PetscBool HasWallOutside(const Box *box, int d)
{
  return (PetscBool)(box->bc[d] == 'D' && (box->dirichlet == BOX_ELIMINATED || box->scheme == BOX_CELLS));
}

static PetscReal CellCount(const Box *box, int d)
{
  if (box->bc[d] == 'P' || box->scheme == BOX_CELLS) return (PetscReal)box->n[d];
  return (PetscReal)(HasWallOutside(box, d) ? box->n[d] + 1 : PetscMax(box->n[d] - 1, 1));
}

static PetscReal UnitPosition(const Box *box, int d, PetscReal index)
{
  const PetscReal start = box->scheme == BOX_CELLS ? 0.5 : HasWallOutside(box, d) ? 1 : 0;
  const PetscReal t     = (index + start) / CellCount(box, d);

  if (box->problem != BOX_STRETCH || box->bc[d] == 'P') return t;
  return 0.5 + 0.5 * PetscTanhReal(5 * (t - 0.5)) / PetscTanhReal(2.5);
}

/* The position in the unit cube at so many half cells from node i. */
static PetscReal Position(const BoxRows *rows, int d, PetscInt i, int halves)
{
  return rows->position[d][2 * (i - rows->first[d] + 1) + halves];
}

static PetscReal Distance(const BoxRows *rows, int d, PetscInt i, int from, int to)
{
  return rows->length[d] * PetscAbsReal(Position(rows, d, i, to) - Position(rows, d, i, from));
}

static PetscReal DistanceFromCentre(const Box *box, const BoxPoint *point)
{
  PetscReal sum = 0;

  for (int d = 0; d < box->dim; d++) sum += PetscSqr(point->x[d] - 0.5);
  return PetscSqrtReal(sum);
}

static PetscReal Coefficient(const Box *box, const BoxPoint *point, int direction)
{
  PetscReal sum = 0;

  if (box->coefficient) return box->coefficient(box, point, direction);
  switch (box->problem) {
  case BOX_SMOOTH:
    for (int d = 0; d < box->dim; d++) sum += PetscSinReal((5 + d) * point->x[d] + d);
    return PetscExpReal(sum);
  case BOX_JUMP:
    for (int d = 0; d < box->dim; d++) sum += PetscFloorReal(4.999 * point->x[d]);
    return (int)sum % 2 ? 1e4 : 1;
  case BOX_BUBBLE: return DistanceFromCentre(box, point) < 0.23 ? 1000 : 1;
  case BOX_ROUGH: return PetscPowReal(10, 3 * Random(7 * NaturalIndex(box, point->node)));
  case BOX_ANISO: return direction == 1 ? 1000 : 1;
  case BOX_CONVECT: return 1e-3;
  default: return 1;
  }
}

static PetscBool IsMasked(const Box *box, const BoxPoint *point)
{
  if (box->masked) return box->masked(box, point);
  if (box->problem != BOX_MASK) return PETSC_FALSE;
  const PetscReal r = DistanceFromCentre(box, point);
  return (PetscBool)(r < 0.15 || r > 0.48);
}

static unsigned char Kind(const Box *box, const BoxPoint *point)
{
  PetscBool outside = PETSC_FALSE, on_wall = PETSC_FALSE;

  for (int d = 0; d < box->dim; d++) {
    const PetscInt i = point->node[d];

    if (i < 0 || i >= box->n[d]) {
      if (!HasWallOutside(box, d)) return ABSENT;
      outside = PETSC_TRUE;
    } else if (box->bc[d] == 'D' && !HasWallOutside(box, d) && (i == 0 || i == box->n[d] - 1)) on_wall = PETSC_TRUE;
  }
  if (outside) return WALL;
  if (IsMasked(box, point)) return box->solid ? SOLID : FIXED;
  return on_wall ? FIXED : FREE;
}

/* An element's coefficient is kept at its lowest node. */
static void Tabulate(BoxRows *rows, const PetscInt node[3], ptrdiff_t at)
{
  const Box *const box   = rows->box;
  BoxPoint         point = {{0, 0, 0}, {0, 0, 0}};

  for (int d = 0; d < box->dim; d++) {
    point.node[d] = box->bc[d] == 'P' ? (node[d] + box->n[d]) % box->n[d] : node[d];
    point.x[d]    = point.node[d] == node[d] ? Position(rows, d, node[d], 0) : UnitPosition(box, d, point.node[d]);
  }
  rows->kind[at] = Kind(box, &point);
  if (box->scheme == BOX_ELEMENTS)
    for (int d = 0; d < box->dim; d++) point.x[d] = UnitPosition(box, d, (PetscReal)point.node[d] + 0.5);
  for (int d = 0; d < box->dim; d++)
    if (d == 0 || rows->k[d] != rows->k[0]) rows->k[d][at] = Coefficient(box, &point, d);
}

PetscErrorCode BoxRowsCreate(const Box *box, const PetscInt first[3], const PetscInt size[3], BoxRows *rows)
{
  const ptrdiff_t directional = box->coefficient || box->problem == BOX_ANISO;
  const PetscInt  rim[3]      = {1, box->dim > 1, box->dim > 2};
  ptrdiff_t       count = 1, at = 0;
  PetscInt        node[3];

  PetscFunctionBeginUser;
  rows->box = box;
  for (int d = 0; d < 3; d++) {
    rows->first[d]  = first[d];
    rows->size[d]   = size[d];
    rows->stride[d] = d < box->dim ? count : 0;
    rows->length[d] = box->widths[d] > 0 ? box->widths[d] * CellCount(box, d) : 1;
    count *= size[d] + 2 * rim[d];
    PetscCall(PetscMalloc1(2 * size[d] + 3, &rows->position[d]));
    for (PetscInt half = 0; half < 2 * size[d] + 3; half++)
      rows->position[d][half] = d < box->dim ? UnitPosition(box, d, (PetscReal)(2 * first[d] - 2 + half) / 2) : 0;
  }
  PetscCall(PetscMalloc2(directional ? 3 * count : count, &rows->k[0], count, &rows->kind));
  for (int d = 1; d < 3; d++) rows->k[d] = rows->k[d - 1] + directional * count;
  for (node[2] = first[2] - rim[2]; node[2] < first[2] + size[2] + rim[2]; node[2]++)
    for (node[1] = first[1] - rim[1]; node[1] < first[1] + size[1] + rim[1]; node[1]++)
      for (node[0] = first[0] - 1; node[0] <= first[0] + size[0]; node[0]++) Tabulate(rows, node, at++);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BoxRowsDestroy(BoxRows *rows)
{
  PetscFunctionBeginUser;
  for (int d = 0; d < 3; d++) PetscCall(PetscFree(rows->position[d]));
  PetscCall(PetscFree2(rows->k[0], rows->kind));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool BoxHasEntry(const Box *box, int entry)
{
  int steps = 0;

  for (int d = 0; d < 3; d++) {
    if (BoxOffset(entry, d) && d >= box->dim) return PETSC_FALSE;
    steps += BoxOffset(entry, d) != 0;
  }
  return (PetscBool)(steps <= 1 || box->scheme == BOX_ELEMENTS);
}

/* Adds value to the entry for a neighbour of this kind, unless the neighbour's column has been taken out. */
static void Couple(const Box *box, int entry, unsigned char kind, PetscReal value, BoxRow *row)
{
  if (kind != FREE && row->free) row->held = PETSC_TRUE;
  if (kind == WALL || (kind == FIXED && (box->dirichlet == BOX_SYMMETRIC || box->dirichlet == BOX_ELIMINATED))) return;
  row->value[entry] += value;
  row->present |= 1U << entry;
}

static PetscReal Velocity(const BoxRows *rows, const PetscInt node[3], int d)
{
  const PetscReal x = Position(rows, 0, node[0], 0), y = Position(rows, 1, node[1], 0);

  if (rows->box->dim == 1) return 1;
  return d == 0 ? 4 * x * (1 - x) * (2 * y - 1) : d == 1 ? -4 * y * (1 - y) * (2 * x - 1) : 0;
}

/* The flux through each face, with the harmonic mean of k on its two sides. */
static void AddFaces(const BoxRows *rows, const PetscInt node[3], ptrdiff_t at, PetscReal volume, BoxRow *row)
{
  const Box *const box = rows->box;

  for (int d = 0; d < box->dim; d++) {
    const PetscReal area = volume / Distance(rows, d, node[d], -1, 1);

    for (int side = -1; side <= 1; side += 2) {
      const ptrdiff_t     other = at + side * rows->stride[d];
      const unsigned char kind  = rows->kind[other];

      if (kind == SOLID || kind == ABSENT) continue;
      const PetscReal here = rows->k[d][at], there = kind == WALL ? here : rows->k[d][other];
      const int       reach  = kind == WALL && box->scheme == BOX_CELLS ? side : 2 * side;
      PetscReal       weight = 2 * here * there / (here + there) * area / Distance(rows, d, node[d], 0, reach);

      if (box->problem == BOX_CONVECT) weight += area * PetscMax(0, -side * Velocity(rows, node, d));
      row->value[BOX_CENTRE] += box->scale * weight;
      Couple(box, BOX_CENTRE + side * entry_step[d], kind, -box->scale * weight, row);
    }
  }
}

/* The element that lies towards side[] of the node; its matrix is a sum of products of 1D stiffness and mass. */
static void AddElement(const BoxRows *rows, const PetscInt node[3], ptrdiff_t at, const int side[3], BoxRow *row)
{
  const Box *const box     = rows->box;
  const int        corners = 1 << box->dim;
  PetscReal        stiffness[3], volume = 1;
  ptrdiff_t        lowest = at, place[8] = {at};
  int              entry[8] = {BOX_CENTRE};

  for (int d = 0; d < box->dim; d++) {
    for (int c = 0; c < 1 << d; c++) {
      place[c + (1 << d)] = place[c] + side[d] * rows->stride[d];
      entry[c + (1 << d)] = entry[c] + side[d] * entry_step[d];
    }
    if (side[d] < 0) lowest -= rows->stride[d];
  }
  for (int c = 1; c < corners; c++)
    if (rows->kind[place[c]] == SOLID || rows->kind[place[c]] == ABSENT) return;
  for (int d = 0; d < box->dim; d++) {
    const PetscReal h = Distance(rows, d, node[d], 0, 2 * side[d]);

    stiffness[d] = box->scale * rows->k[d][lowest] / (h * h);
    volume *= h;
  }
  for (int c = 0; c < corners; c++) {
    PetscReal mass = volume, sum = 0;

    for (int d = 0; d < box->dim; d++) {
      mass *= c >> d & 1 ? 1.0 / 6 : 1.0 / 3;
      sum += (c >> d & 1 ? -6 : 3) * stiffness[d];
    }
    if (c) Couple(box, entry[c], rows->kind[place[c]], mass * sum, row);
    else row->value[BOX_CENTRE] += mass * sum;
  }
}

void BoxRowsGet(const BoxRows *rows, const PetscInt node[3], BoxRow *row)
{
  const Box *const box    = rows->box;
  PetscReal        volume = 1;
  ptrdiff_t        at     = 0;

  for (int d = 0; d < box->dim; d++) {
    at += (node[d] - rows->first[d] + 1) * rows->stride[d];
    volume *= Distance(rows, d, node[d], -1, 1);
  }
  const PetscBool penalised = (PetscBool)(rows->kind[at] == FIXED && box->dirichlet == BOX_PENALTY);

  *row = (BoxRow){.present = 1U << BOX_CENTRE, .divisor = 1, .free = (PetscBool)(rows->kind[at] == FREE)};
  if (row->free || penalised) {
    row->value[BOX_CENTRE] = box->scale * box->shift * volume;
    row->held              = (PetscBool)(row->free && box->shift != 0);
    if (box->scheme != BOX_ELEMENTS) AddFaces(rows, node, at, volume, row);
    else
      for (int c = 0; c < 1 << box->dim; c++)
        AddElement(rows, node, at, (const int[]){c & 1 ? 1 : -1, c & 2 ? 1 : -1, c & 4 ? 1 : -1}, row);
  }
  /* A node that solids enclose on all sides has no equation. */
  if (!row->free || row->value[BOX_CENTRE] == 0) {
    row->free              = PETSC_FALSE;
    row->value[BOX_CENTRE] = penalised ? 1e30 : 1;
    return;
  }

  const PetscReal noise = Random(NaturalIndex(box, node)) - 0.25;

  row->source = box->scale * noise / (PetscReal)(box->n[0] * box->n[1] * box->n[2]);
  row->sample = 1e-3 * noise;
  for (int d = 0; d < box->dim; d++) row->sample += PetscSqr(Position(rows, d, node[d], 0));
  if (!box->per_volume) return;
  row->divisor = volume;
  row->source /= volume;
  for (int s = 0; s < BOX_STENCIL; s++) row->value[s] /= volume;
}
