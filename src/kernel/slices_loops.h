/* The part of sparse_loops.h that treats slices, whose rows are the lanes of vectors. */
enum { PARTS = SETKA_SLICE / LANES, ENTRIES_AHEAD = 512 };

/* The number of loads sets the pace, so columns are loaded two at a time. */
INLINE size_t column_of(const int *column, int k)
{
  uint64_t two;

  memcpy(&two, column + k - k % 2, sizeof two);
  return k % 2 == (__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__) ? two >> 32 : two & UINT32_MAX;
}

/* Plain loads: the gather instruction took half as long again on Zen 5. */
INLINE vec gather(const double *x, const int *column)
{
#define ITEM(k) x[column_of(column, k)]
  return EACH_LANE(ITEM);
#undef ITEM
}

INLINE vec load_values(setka_packed M, ptrdiff_t e)
{
  return M.single ? load_floats((const float *)M.value + e) : load((const double *)M.value + e);
}

/* The product of the slice that starts with row i, without the scale. */
INLINE void slice_product(setka_packed M, ptrdiff_t i, ptrdiff_t ahead, const double *x, vec sum[PARTS])
{
  const int *const start = M.start + (size_t)i / SETKA_SLICE;

  for (int p = 0; p < PARTS; p++) sum[p] = (vec){0};
  for (ptrdiff_t e = start[0], end = start[1]; e < end; e += SETKA_SLICE) {
    prefetch_entry(M, e + ahead);
    for (int p = 0; p < PARTS; p++) sum[p] += load_values(M, e + p * LANES) * gather(x, M.column + e + p * LANES);
  }
}

INLINE void pass_slices(bool relaxes, setka_pass pass, setka_packed near, setka_packed far, ptrdiff_t first,
                        ptrdiff_t last)
{
  const double *const b = pass.b, *const d = pass.blocks;
  double *const s = pass.s, *const x = pass.x;
  const bool      backward = relaxes && pass.upper;
  const ptrdiff_t step = backward ? -SETKA_SLICE : SETKA_SLICE, ahead = backward ? -ENTRIES_AHEAD : ENTRIES_AHEAD;

  for (ptrdiff_t i = backward ? last + step : first; i >= first && i < last; i += step) {
    vec own[PARTS], other[PARTS] = {{0}};

    if (pass.other == SETKA_OTHER_FRESH) slice_product(far, i, ahead, x, other);
    slice_product(near, i, ahead, x, own);
    UNROLLED for (int p = 0; p < PARTS; p++)
    {
      const ptrdiff_t at = i + p * LANES;

      if (pass.other == SETKA_OTHER_SAVED) other[p] = load(s + at);
      const vec rest = load(b + at) - near.scale * (own[p] + other[p]);
      const vec old  = pass.other == SETKA_OTHER_ZERO ? (vec){0} : load(x + at);

      if (relaxes) store(x + at, (1 - pass.omega) * old + pass.omega * load(d + at) * rest);
      if (!relaxes || pass.saves) store(s + at, relaxes ? own[p] : rest - load(d + at) * old);
    }
  }
}

INLINE void multiply_slices(setka_packed M, ptrdiff_t first, ptrdiff_t last, double factor, const double *x, double *y)
{
  for (ptrdiff_t i = first; i < last; i += SETKA_SLICE) {
    vec sum[PARTS];

    slice_product(M, i, ENTRIES_AHEAD, x, sum);
    for (int p = 0; p < PARTS; p++) store(y + i + p * LANES, load(y + i + p * LANES) + factor * sum[p]);
  }
}

INLINE void scatter_slices(setka_packed M, ptrdiff_t first, ptrdiff_t last, double factor, const double *x, double *y)
{
  for (ptrdiff_t i = first; i < last; i += SETKA_SLICE) {
    const int *const start = M.start + (size_t)i / SETKA_SLICE;
    vec              mine[PARTS];

    for (int p = 0; p < PARTS; p++) mine[p] = factor * load(x + i + p * LANES);
    for (ptrdiff_t e = start[0], end = start[1]; e < end; e += SETKA_SLICE) {
      prefetch_entry(M, e + ENTRIES_AHEAD);
      UNROLLED for (int p = 0; p < PARTS; p++)
      {
        const vec term = load_values(M, e + p * LANES) * mine[p];

        UNROLLED for (int lane = 0; lane < LANES; lane++) y[column_of(M.column + e + p * LANES, lane)] += term[lane];
      }
    }
  }
}
