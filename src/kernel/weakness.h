/* Statistics of the weaknesses (coarsen.h) of n nodes. They are integers, so any order of summation gives the same. */
#pragma once

#include "kernel/variant.h"

/* Adds the three weaknesses and a count of coupled nodes, times over, node by node to by_node[0..3]. */
void setka_weakness_add(ptrdiff_t n, const uint32_t *weakness, uint32_t times, uint32_t *const by_node[4]);

/* The same four, summed over the line. */
void setka_weakness_sum(ptrdiff_t n, const uint32_t *weakness, int64_t sum[4]);

/*
  The worst weakness of a node is the largest of its bytes that both masks keep. Counts, times over, the nodes whose
  worst is at least one bit into histogram[worst / 4].
*/
enum { SETKA_WEAKNESS_BINS = 33 };
void setka_weakness_count(ptrdiff_t n, const uint32_t *weakness, const uint32_t *node_mask, uint32_t line_mask,
                          int64_t times, int64_t histogram[SETKA_WEAKNESS_BINS]);
