/* Every variant of the loops on assembled matrices that this processor runs, against plain loops. */
#include "kernel/galerkin.h"
#include "multilevel/sparse/sliced.h"
#include "support/harness.h"
#include "sys/random.h"

/* Row i is coupled to some of the rows at these distances. The last reaches past a block. */
static const PetscInt offsets[] = {-9001, -97, -5, -2, -1, 0, 1, 2, 5, 97, 9001};

typedef struct {
  SetkaSlicedMemory memory;
  SetkaSparseLevel  level;
  SetkaRows         rows;
  SetkaSliced       sliced;
} Fixture;

static double Random(PetscInt i, PetscInt j)
{
  return (double)SetkaRandom((uint64_t)i << 32 | (uint64_t)j);
}

/* The pattern is symmetric unless one_way, and the values are not. One row in five is rough. */
static PetscErrorCode CreateFixture(PetscInt n, PetscBool one_way, Fixture *f)
{
  SetkaArena *const arena = &f->memory.rest;
  const size_t      most  = (size_t)n * PETSC_STATIC_ARRAY_LENGTH(offsets);
  PetscInt         *start, *column, count = 0;
  PetscScalar      *value;

  PetscFunctionBeginUser;
  *f = (Fixture){.level = {.rows = n, .rough_from = 4}};
  PetscCall(SETKA_TAKE_ZEROED(arena, n + 1, &start));
  PetscCall(SETKA_TAKE(arena, most, &column));
  PetscCall(SETKA_TAKE(arena, most, &value));
  PetscCall(SETKA_TAKE(arena, n, &f->level.diagonal));
  PetscCall(SETKA_TAKE(arena, n, &f->level.roughness));
  PetscCall(SETKA_TAKE(arena, n, &f->level.place));
  for (PetscInt i = 0; i < n; start[++i] = count) {
    f->level.diagonal[i] = 9 + Random(i, i), f->level.roughness[i] = (uint8_t)(i % 5),
    f->level.place[i] = (int)(n - 1 - i);
    for (size_t o = 0; o < PETSC_STATIC_ARRAY_LENGTH(offsets); o++) {
      const PetscInt j = i + offsets[o];

      if (j < (one_way ? i : 0) || j >= n || (j != i && (PetscMin(i, j) + 2 * PetscMax(i, j)) % 7 == 0)) continue;
      column[count] = j, value[count++] = j == i ? f->level.diagonal[i] : Random(i, j);
    }
  }
  f->rows = (SetkaRows){.count = n, .own = {start, column, value}};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Slice(Fixture *f, PetscBool single)
{
  return SetkaSlicedSetUp(&(SetkaSlicedSource){&f->level, &f->rows, f->level.diagonal, NULL, single}, &f->memory,
                          &f->sliced);
}

/* The row of A x / D that is in this slot. */
static double ScaledProduct(const Fixture *f, PetscInt slot, const double x[])
{
  const SetkaCSR a   = f->rows.own;
  const PetscInt i   = f->sliced.row[slot];
  double         sum = 0;

  for (PetscInt e = a.start[i]; e < a.start[i + 1]; e++)
    sum += PetscRealPart(a.value[e]) * x[f->sliced.slot[a.column[e]]];
  return sum / PetscRealPart(f->level.diagonal[i]);
}

/* One row after the other, in the order of the slots. */
static void PlainSweep(const Fixture *f, setka_slices_sweep how, const double b[], const double s[], double x[])
{
  const setka_slices *const t = &f->sliced.slices;

  for (PetscInt slot = 0; how.from_zero && slot < f->sliced.slots; slot++) x[slot] = 0;
  for (ptrdiff_t k = 0; k < t->blocks; k++)
    for (int pass = 0; pass <= how.rough; pass++) {
      const setka_slices_block *const block = &t->block[how.backward ? t->blocks - 1 - k : k];
      const int                       slots = block->slices * SETKA_SLICE, all = pass == (how.backward ? how.rough : 0);

      for (int q = 0; q < slots; q++) {
        const int slot = block->first + (how.backward ? slots - 1 - q : q), i = f->sliced.row[slot];

        if (i >= 0 && (all || SetkaRowIsRough(&f->level, &f->rows, i)))
          x[slot] += how.omega * (b[slot] - (all && how.shifted ? s[slot] : 0) - ScaledProduct(f, slot, x));
      }
    }
}

static PetscErrorCode CheckSweep(Fixture *f, setka_isa isa, setka_slices_sweep how)
{
  const SetkaSliced *const sliced = &f->sliced;
  double                  *b, *s, *x, *plain, error = 0;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc4(sliced->slots, &b, sliced->slots, &s, sliced->slots, &x, sliced->slots, &plain));
  for (PetscInt i = 0; i < sliced->slots; i++)
    b[i] = Random(1, i), s[i] = Random(2, i), plain[i] = x[i] = how.from_zero ? NAN : Random(3, i);
  PlainSweep(f, how, b, s, plain);
  setka_pick_slices(isa)->sweep(&sliced->slices, &how, b, s, x);
  setka_pick_slices(isa)->residual(&sliced->slices, how.saves, sliced->inverse, b, x, s);
  for (PetscInt i = 0; i < f->level.rows; i++) {
    const int    slot     = sliced->slot[i];
    const double residual = b[slot] - ScaledProduct(f, slot, plain);
    const double off = fabs(x[slot] - plain[slot]) + fabs(s[slot] / PetscRealPart(f->level.diagonal[i]) - residual);

    error = isnan(off) || off > error ? off : error;
  }
  EXPECT(error < (sliced->slices.single ? 1e-6 : 1e-14), "%s, %" PetscInt_FMT " rows: off by %g", setka_isa_name(isa),
         f->level.rows, error);
  PetscCall(PetscFree4(b, s, x, plain));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SlicesRelaxAsRowsDoOneByOne(void)
{
  const PetscInt           sizes[]  = {0, 1, 2, 15, 16, 17, 67, 8191, 8193, 20011};
  const setka_slices_sweep sweeps[] = {{.from_zero = true, .saves = true, .omega = 1},
                                       {.from_zero = true, .rough = 2, .omega = 1.2},
                                       {.shifted = true, .saves = true, .omega = 1.2},
                                       {.shifted = true, .rough = 1, .omega = 0.9},
                                       {.backward = true, .omega = 1},
                                       {.backward = true, .shifted = true, .rough = 2, .omega = 1.2}};

  PetscFunctionBeginUser;
  for (size_t c = 0; c < 2 * PETSC_STATIC_ARRAY_LENGTH(sizes); c++) {
    Fixture f;

    PetscCall(CreateFixture(sizes[c / 2], PETSC_FALSE, &f));
    PetscCall(Slice(&f, (PetscBool)(c % 2)));
    EXPECT(f.sliced.slot, "%" PetscInt_FMT " rows were not coloured", sizes[c / 2]);
    for (int isa = SETKA_ISA_PORTABLE; f.sliced.slot && isa <= (int)setka_isa_best(); isa++)
      for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(sweeps); k++)
        PetscCall(CheckSweep(&f, (setka_isa)isa, sweeps[k]));
    PetscCall(SetkaSlicedMemoryReset(&f.memory));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RowsCoupledOneWayGetNoSlices(void)
{
  Fixture f;

  PetscFunctionBeginUser;
  PetscCall(CreateFixture(67, PETSC_TRUE, &f));
  PetscCall(Slice(&f, PETSC_TRUE));
  EXPECT(!f.sliced.slot, "Coupled rows share a slice");
  PetscCall(SetkaSlicedMemoryReset(&f.memory));
  PetscFunctionReturn(PETSC_SUCCESS);
}

enum { NODES = 24, ME = 3, WALL = NODES - 1, STRANGER = NODES - 2 };
typedef enum { STAR, STAR_AT_THE_WALL, COUPLED_TO_A_STRANGER, PARENT_TWICE } Star;

/* Fine node i lies between ME and another coarse node, and is coupled to all others of the star. */
static PetscErrorCode CheckStar(setka_isa isa, size_t index, int length, Star star)
{
  const int children               = length + (star != STAR && star != COUPLED_TO_A_STRANGER),
            width                  = children + (star == COUPLED_TO_A_STRANGER);
  int32_t narrow[3][NODES * NODES] = {{0}}, *const start = narrow[0], *const column = narrow[1],
                            *const pair = narrow[2];
  int64_t                          wide[3][NODES * NODES];
  int                              child[NODES], found[SETKA_SHORT_ROW];
  double                           value[NODES * NODES], plain[NODES] = {0}, sum[SETKA_SHORT_ROW];

  PetscFunctionBeginUser;
  for (int i = 0; i < width; i++) pair[2 * i + i % 2] = ME, pair[2 * i + 1 - i % 2] = (ME + 7 * i) % 19;
  if (star != STAR)
    pair[2 * length] = ME, pair[2 * length + 1] = star == STAR_AT_THE_WALL ? WALL
                                                  : star == PARENT_TWICE   ? ME
                                                                           : STRANGER;
  for (int i = 0; i < children; i++) child[i] = i;
  for (int i = 0, e = 0; i < children; start[++i] = e)
    for (int j = 0; j < width; j++, e++) {
      column[e] = j, value[e] = Random(i, j);
      for (int p = 0; p < 2; p++) plain[pair[2 * j + p]] += (i ? 0.25 : 0.5) * value[e];
    }
  for (int e = 0; e < 3 * NODES * NODES; e++) wide[e % 3][e / 3] = narrow[e % 3][e / 3];
  const setka_galerkin g      = index == sizeof(int32_t) ? (setka_galerkin){index, start, column, pair, value, WALL}
                                                         : (setka_galerkin){index, wide[0], wide[1], wide[2], value, WALL};
  const int            result = setka_pick_galerkin(isa)(&g, ME, child, children, found, sum);
  /* The wall needs a lane of its own. */
  const PetscBool fits =
      (PetscBool)(star == STAR ? length <= SETKA_SHORT_ROW : star == STAR_AT_THE_WALL && length < SETKA_SHORT_ROW);
  EXPECT(result == (fits ? length : -1), "%s, star %d of length %d: the result is %d", setka_isa_name(isa), (int)star,
         length, result);
  for (int e = 0; e < result; e++)
    EXPECT((!e || found[e - 1] < found[e]) && fabs(sum[e] - plain[found[e]]) < 1e-13,
           "%s, length %d: entry %d is wrong", setka_isa_name(isa), length, e);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShortGalerkinRowsAreExactOrRefused(void)
{
  PetscFunctionBeginUser;
  for (int isa = SETKA_ISA_PORTABLE; isa <= (int)setka_isa_best(); isa++)
    for (size_t index = sizeof(int32_t); index <= sizeof(int64_t); index *= 2)
      for (int length = 1; length <= SETKA_SHORT_ROW + 2; length++)
        for (int star = STAR; star <= PARENT_TWICE; star++)
          PetscCall(CheckStar((setka_isa)isa, index, length, (Star)star));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const TestCase cases[] = {
    CASE(SlicesRelaxAsRowsDoOneByOne, "1"),
    CASE(RowsCoupledOneWayGetNoSlices, "1"),
    CASE(ShortGalerkinRowsAreExactOrRefused, "1"),
};
TEST_MAIN(cases)
