#include "multilevel/box/rowmap.h"

PetscInt SetkaRowMapRow(const SetkaRowMap *map, ptrdiff_t i, ptrdiff_t j, ptrdiff_t k)
{
  const SetkaLayout *const layout = map->layout;
  const setka_box *const   box    = &layout->box;
  const ptrdiff_t          at[3]  = {i, j, k};
  PetscInt                 node[3];
  PetscBool                own = PETSC_TRUE;

  for (int d = 0; d < 3; d++) {
    node[d] = layout->first[d] + (PetscInt)at[d];
    if (at[d] < box->lo[d] || at[d] >= box->hi[d]) own = PETSC_FALSE;
    if (node[d] >= 0 && node[d] < layout->n[d]) continue;
    if (!layout->periodic[d]) return -1;
    node[d] += node[d] < 0 ? layout->n[d] : -layout->n[d];
  }
  if (map->grid->source != SETKA_GRID_DMDA) return node[0] + layout->n[0] * (node[1] + layout->n[1] * node[2]);
  if (own) return map->first_row + (PetscInt)(i - box->lo[0]) + map->size[0] * SetkaRowMapLine(map, j, k);
  return SetkaGridRowOfNode(map->grid, node);
}

static PetscInt RowOfOwnNode(const SetkaRowMap *map, PetscInt q)
{
  const ptrdiff_t *const lo = map->layout->box.lo;

  return SetkaRowMapRow(map, lo[0] + q % map->size[0], lo[1] + q / map->size[0] % map->size[1],
                        lo[2] + q / map->size[0] / map->size[1]);
}

/* Rows ascend along the box. If they also follow each other without a break, the box overlaps this rank's in one run. */
static void FindOwnLines(SetkaRowMap *map, PetscInt rows)
{
  const PetscInt length = map->size[0], start = map->nodes ? RowOfOwnNode(map, 0) : 0;

  if (!map->nodes || RowOfOwnNode(map, map->nodes - 1) != start + map->nodes - 1) return;
  map->shift  = start - map->first_row;
  map->own[0] = PetscMin((PetscMax(-map->shift, 0) + length - 1) / length * length, map->nodes);
  map->own[1] = PetscMax(PetscMin(rows - map->shift, map->nodes) / length * length, map->own[0]);
}

PetscErrorCode SetkaRowMapCreate(Mat aij, const SetkaGrid *grid, const SetkaLayout *layout, SetkaRowMap *map)
{
  PetscLayout owners;
  PetscInt    last_row, imports, most, *rows;

  PetscFunctionBegin;
  *map = (SetkaRowMap){.grid = grid, .layout = layout};
  for (int d = 0; d < 3; d++) map->size[d] = (PetscInt)(layout->box.hi[d] - layout->box.lo[d]);
  map->nodes = map->size[0] * map->size[1] * map->size[2];
  PetscCall(MatGetOwnershipRange(aij, &map->first_row, &last_row));
  FindOwnLines(map, last_row - map->first_row);
  most = imports = SetkaRowMapImports(map);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &most, 1, MPIU_INT, MPI_MAX, layout->comm));
  if (!most) PetscFunctionReturn(PETSC_SUCCESS);

  PetscCall(PetscMalloc1(imports, &rows));
  for (PetscInt i = 0; i < imports; i++)
    rows[i] = RowOfOwnNode(map, i < map->own[0] ? i : i + map->own[1] - map->own[0]);
  PetscCall(ISCreateGeneral(PETSC_COMM_SELF, imports, rows, PETSC_OWN_POINTER, &map->imported));
  PetscCall(MatGetLayouts(aij, &owners, NULL));
  PetscCall(SetkaSFCreate(owners, imports, rows, NULL, &map->sf));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaRowMapReset(SetkaRowMap *map)
{
  PetscFunctionBegin;
  PetscCall(PetscSFDestroy(&map->sf));
  PetscCall(ISDestroy(&map->imported));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaValuesImport(const SetkaRowMap *map, const SetkaValues *values)
{
  return map->sf ? SetkaSFBroadcast(map->sf, MPI_DOUBLE, values->local, values->imported) : PETSC_SUCCESS;
}

PetscErrorCode SetkaValuesExport(const SetkaRowMap *map, const SetkaValues *values)
{
  PetscFunctionBegin;
  if (!map->sf) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSFReduceBegin(map->sf, MPI_DOUBLE, values->imported, values->local, MPI_REPLACE));
  PetscCall(PetscSFReduceEnd(map->sf, MPI_DOUBLE, values->imported, values->local, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
