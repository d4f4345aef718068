#include "kernel/weakness.h"

void setka_weakness_add(ptrdiff_t n, const uint32_t *restrict weakness, uint32_t times, uint32_t *const by_node[4])
{
  for (int byte = 0; byte < 4; byte++) {
    uint32_t *restrict const sum = by_node[byte];

    if (times == 1)
      for (ptrdiff_t i = 0; i < n; i++) sum[i] += weakness[i] >> 8 * byte & 0xFF;
    else
      for (ptrdiff_t i = 0; i < n; i++) sum[i] += times * (weakness[i] >> 8 * byte & 0xFF);
  }
}

void setka_weakness_sum(ptrdiff_t n, const uint32_t *weakness, int64_t sum[4])
{
  sum[0] = sum[1] = sum[2] = sum[3] = 0;
  /* Two bytes at a time: 256 of them, of up to 128 each, fit into 16 bits. */
  for (ptrdiff_t from = 0; from < n; from += 256) {
    const ptrdiff_t to   = from + 256 < n ? from + 256 : n;
    uint32_t        even = 0, odd = 0;

    for (ptrdiff_t i = from; i < to; i++) even += weakness[i] & 0xFF00FF, odd += weakness[i] >> 8 & 0xFF00FF;
    sum[0] += even & 0xFFFF, sum[1] += odd & 0xFFFF, sum[2] += even >> 16, sum[3] += odd >> 16;
  }
}

void setka_weakness_count(ptrdiff_t n, const uint32_t *weakness, const uint32_t *node_mask, uint32_t line_mask,
                          int64_t times, int64_t histogram[SETKA_WEAKNESS_BINS])
{
  uint32_t any = 0;

  for (ptrdiff_t i = 0; i < n; i++) any |= weakness[i] & node_mask[i];
  if (!(any & line_mask & 0xF8F8F8)) return;
  for (ptrdiff_t i = 0; i < n; i++) {
    const uint32_t kept = weakness[i] & node_mask[i] & line_mask;
    const uint32_t x = kept & 0xFF, y = kept >> 8 & 0xFF, z = kept >> 16 & 0xFF;
    const uint32_t worst = x > y ? (x > z ? x : z) : (y > z ? y : z);

    histogram[worst / 4] += worst >= 8 ? times : 0;
  }
}
