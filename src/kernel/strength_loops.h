/* The loops of strength.h. */
#include "kernel/strength.h"

static void strength_tally(ptrdiff_t n, const uint32_t *restrict strengths, uint32_t times, uint32_t *const by_node[4],
                           int64_t sum[4])
{
  /* So many bytes fit into a word. */
  const ptrdiff_t most = (ptrdiff_t)1 << 24;

  for (int byte = 0; byte < 4; byte++) {
    uint32_t *restrict const to = by_node[byte];

    sum[byte] = 0;
    for (ptrdiff_t from = 0; from < n; from += most) {
      const ptrdiff_t end  = from + most < n ? from + most : n;
      uint32_t        part = 0;

      for (ptrdiff_t i = from; i < end; i++) {
        const uint32_t value = strengths[i] >> 8 * byte & 0xFF;

        to[i] += times * value, part += value;
      }
      sum[byte] += part;
    }
  }
}

static void strength_count(ptrdiff_t n, const uint32_t *strengths, const uint32_t *node_mask, uint32_t line_mask,
                           int64_t times, int64_t histogram[SETKA_STRENGTH_BINS])
{
  enum { BLOCK = 64 };

  for (ptrdiff_t from = 0; from < n; from += BLOCK) {
    const ptrdiff_t end  = from + BLOCK < n ? from + BLOCK : n;
    uint32_t        some = 0;

    for (ptrdiff_t i = from; i < end; i++) some |= strengths[i] & node_mask[i];
    for (ptrdiff_t i = from; i < end && some & line_mask & 0xF8F8F8; i++) {
      const uint32_t kept = strengths[i] & node_mask[i] & line_mask;
      const uint32_t x = kept & 0xFF, y = kept >> 8 & 0xFF, z = kept >> 16 & 0xFF;
      const uint32_t worst = x > y ? (x > z ? x : z) : (y > z ? y : z);

      if (worst >= 8) histogram[worst / 4] += times;
    }
  }
}

const setka_strength_loops SETKA_VARIANT(strength) = {strength_tally, strength_count};
