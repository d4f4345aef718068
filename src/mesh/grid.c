/* What can be done with a grid once it is known: numbering, neighbours, options and viewing. */
#include "mesh/grid.h"

PetscErrorCode SetkaGridReset(SetkaGrid *grid)
{
  PetscFunctionBegin;
  for (int d = 0; d < 3; d++) PetscCall(PetscFree(grid->cut[d]));
  *grid = (SetkaGrid){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first node and the width of the part that holds node i in direction d. */
static void FindPart(const SetkaGrid *grid, int d, PetscInt i, PetscInt *first, PetscInt *width)
{
  PetscInt low = 0, high = grid->parts[d];

  *first = 0, *width = grid->n[d];
  if (high == 1) return;
  while (high - low > 1) {
    const PetscInt middle = (low + high) / 2;

    if (grid->cut[d][middle] <= i) low = middle;
    else high = middle;
  }
  *first = grid->cut[d][low], *width = grid->cut[d][high] - *first;
}

void SetkaGridNodeOfRow(const SetkaGrid *grid, PetscInt row, PetscInt node[3])
{
  PetscInt first[3], width[3], layer = grid->n[0] * grid->n[1] * grid->n[2];

  /* Narrow down to a slab of ranks, a row of ranks and one rank; layer counts their nodes per step in direction d. */
  for (int d = 2; d >= 0; d--) {
    layer /= grid->n[d];
    FindPart(grid, d, row / layer, &first[d], &width[d]);
    row -= first[d] * layer;
    layer *= width[d];
  }
  for (int d = 0; d < 3; d++) {
    node[d] = first[d] + row % width[d];
    row /= width[d];
  }
}

PetscInt SetkaGridRowOfNode(const SetkaGrid *grid, const PetscInt node[3])
{
  PetscInt before = 0, within = 0, layer = grid->n[0] * grid->n[1] * grid->n[2];

  for (int d = 2; d >= 0; d--) {
    PetscInt first, width;

    layer /= grid->n[d];
    FindPart(grid, d, node[d], &first, &width);
    before += first * layer;
    within = within * width + node[d] - first;
    layer *= width;
  }
  return before + within;
}

void SetkaGridBoxOfRank(const SetkaGrid *grid, PetscMPIInt rank, PetscInt n[3])
{
  for (PetscInt d = 0, rest = rank; d < 3; rest /= grid->parts[d++]) {
    const PetscInt part = rest % grid->parts[d];

    n[d] = grid->parts[d] > 1 ? grid->cut[d][part + 1] - grid->cut[d][part] : grid->n[d];
  }
}

PetscBool SetkaGridStep(const SetkaGrid *grid, const PetscInt from[3], const PetscInt to[3], PetscInt step[3])
{
  for (int d = 0; d < 3; d++) {
    step[d] = to[d] - from[d];
    if (PetscAbsInt(step[d]) <= 1) continue;
    if (!grid->periodic[d] || PetscAbsInt(step[d]) != grid->n[d] - 1) return PETSC_FALSE;
    step[d] = step[d] > 0 ? -1 : 1;
  }
  return PETSC_TRUE;
}

PetscErrorCode SetkaGridSetGiven(PetscObject user, PetscInt nx, PetscInt ny, PetscInt nz, PetscInt given[3])
{
  PetscFunctionBegin;
  PetscCheck(nx >= 0 && ny >= 0 && nz >= 0 && (nx || !ny) && (ny || !nz), PetscObjectComm(user),
             PETSC_ERR_ARG_OUTOFRANGE,
             "The sizes of a grid must be positive, but they are %" PetscInt_FMT ", %" PetscInt_FMT ", %" PetscInt_FMT
             ". Give the number of nodes in each direction, x first",
             nx, ny, nz);
  given[0] = nx, given[1] = PetscMax(ny, 1), given[2] = PetscMax(nz, 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaGridOption(PetscObject user, SetkaOptionItems PetscOptionsObject, const char option[],
                               const char setter[], PetscInt given[3])
{
  char      text[128] = "", *end = text;
  long long n[3] = {0};
  PetscBool set, valid = PETSC_TRUE;

  PetscFunctionBegin;
  if (given[0])
    PetscCall(PetscSNPrintf(text, sizeof text, "%" PetscInt_FMT ",%" PetscInt_FMT ",%" PetscInt_FMT, given[0], given[1],
                            given[2]));
  /* Read as text, since PETSc would take 30-32 for a range and pass over a fourth size. */
  PetscCall(PetscOptionsString(option, "Nodes per direction, nx,ny,nz; by default from the DMDA or the matrix", setter,
                               text, text, sizeof text, &set));
  if (!set) PetscFunctionReturn(PETSC_SUCCESS);
  for (int d = 0; d < 3 && valid && (!d || *end == ','); d++) {
    const char *const start = end + (d > 0);

    n[d]  = strtoll(start, &end, 10);
    valid = (PetscBool)(end > start && n[d] > -PETSC_INT_MAX && n[d] < PETSC_INT_MAX);
  }
  PetscCheck(valid && !*end, PetscObjectComm(user), PETSC_ERR_ARG_OUTOFRANGE,
             "%s takes one, two or three sizes, such as 300,211, not \"%s\"", option, text);
  PetscCall(SetkaGridSetGiven(user, (PetscInt)n[0], (PetscInt)n[1], (PetscInt)n[2], given));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaGridView(const SetkaGrid *grid, PetscViewer viewer)
{
  static const char *const sources[] = {"", "from the DMDA", "given by the user", "recognised from the matrix"};
  char                     line[160] = "grid";
  size_t                   end       = strlen(line);
  const char              *joint     = ", periodic in";

  PetscFunctionBegin;
  if (grid->source == SETKA_GRID_NONE) {
    PetscCall(PetscViewerASCIIPrintf(viewer, "no grid. %s\n", grid->why_not));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (int d = 0; d < grid->dim; d++)
    end += (size_t)snprintf(line + end, sizeof line - end, "%s %" PetscInt_FMT, d ? " x" : "", grid->n[d]);
  for (int d = 0; d < 3; d++) {
    if (!grid->periodic[d]) continue;
    end += (size_t)snprintf(line + end, sizeof line - end, "%s %c", joint, "xyz"[d]);
    joint = " and";
  }
  PetscCall(PetscViewerASCIIPrintf(viewer, "%s, %s\n", line, sources[grid->source]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
