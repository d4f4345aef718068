/*
  Whether a matrix is symmetric, found out during its one reading. The second half of each row leaves a fingerprint, which
  is compared with that of the column as soon as the neighbouring rows have been stored.
*/
#include "multilevel/box/reading.h"

/* Whether the columns of a line have entries in the rows of ghosts, and so are not known until the pass has ended. */
static PetscBool MeetsGhosts(const setka_box *box, ptrdiff_t j, ptrdiff_t k)
{
  const ptrdiff_t at[3][2] = {{box->lo[0], box->hi[0] - 1}, {j, j}, {k, k}};

  for (int d = 0; d < 3; d++)
    if ((at[d][0] == box->lo[d] && box->lo[d] > 0) || (at[d][1] == box->hi[d] - 1 && box->hi[d] < box->n[d]))
      return PETSC_TRUE;
  return PETSC_FALSE;
}

/* The lines after which all neighbours of a line have been read. */
static ptrdiff_t Lag(const SetkaRowMap *map)
{
  return (map->size[2] > 1 ? map->size[1] : 0) + 1;
}

/* The fingerprints of the other lines are checked while they are in the cache, and take turns in a few places. */
char *SetkaSymmetryPrint(const SetkaReading *reading, ptrdiff_t j, ptrdiff_t k)
{
  const SetkaSystem *const system = reading->system;
  const setka_box *const   box    = &system->layout.box;
  const ptrdiff_t          line = SetkaRowMapLine(&system->map, j, k), places = Lag(&system->map) + 1;

  return reading->prints + (size_t)((MeetsGhosts(box, j, k) ? places + line : line % places) * box->stride) *
                               system->exact.table.real_size;
}

/* Compares the rows of an own line, as they were read, with the columns that the stored weights give. */
static void CheckPrint(SetkaReading *reading, ptrdiff_t line, PetscBool meets_ghosts)
{
  const SetkaSystem *const   system = reading->system;
  const setka_box *const     box    = &system->layout.box;
  const setka_stencil *const A      = &system->exact.stencil;
  const ptrdiff_t            j = box->lo[1] + line % system->map.size[1], k = box->lo[2] + line / system->map.size[1];

  if (line < 0 || MeetsGhosts(box, j, k) != meets_ghosts) return;
  setka_stencil_columns(A, setka_line(box, j, k), &reading->columns);
  if (!A->symmetric) setka_stencil_rows(A, setka_line(box, j, k), &reading->rows);
  reading->found.mismatch |= setka_pick_entries(system->layout.isa, A->real_size)
                                 ->compare(box->lo[0], system->map.size[0], A->symmetric ? NULL : &reading->rows,
                                           &reading->columns, A->shape, SetkaSymmetryPrint(reading, j, k));
}

void SetkaSymmetryNote(SetkaReading *reading, ptrdiff_t j, ptrdiff_t k)
{
  const SetkaRowMap *const map = &reading->system->map;

  CheckPrint(reading, SetkaRowMapLine(map, j, k) - Lag(map), PETSC_FALSE);
}

void SetkaSymmetryFinish(SetkaReading *reading)
{
  const SetkaRowMap *const map   = &reading->system->map;
  const ptrdiff_t          lines = map->nodes ? map->size[1] * map->size[2] : 0;

  for (ptrdiff_t line = 0; line < lines; line++) {
    if (line >= lines - Lag(map)) CheckPrint(reading, line, PETSC_FALSE);
    CheckPrint(reading, line, PETSC_TRUE);
  }
}
