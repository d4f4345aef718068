/*
  Statistics of the strengths of connection (coarsen.h) of n nodes. They are integers, so any order of summation gives
  the same.
*/
#pragma once

#include "kernel/variant.h"

enum { SETKA_STRENGTH_BINS = 33 };

typedef struct {
  /*
    Adds the three strengths and a count of coupled nodes, times over, node by node to by_node[0..3]. sum gets the
    line's.
  */
  void (*tally)(ptrdiff_t n, const uint32_t *strengths, uint32_t times, uint32_t *const by_node[4], int64_t sum[4]);
  /*
    The worst of a node, its weakest direction, is the largest of its bytes that both masks keep. Counts, times over,
    the nodes whose worst is at least one bit into histogram[worst / 4].
  */
  void (*count)(ptrdiff_t n, const uint32_t *strengths, const uint32_t *node_mask, uint32_t line_mask, int64_t times,
                int64_t histogram[SETKA_STRENGTH_BINS]);
} setka_strength_loops;

SETKA_DECLARE_VARIANTS(strength)
