/* Compiles the loops on box grids for the instruction set and the precision that the including file has named. */
#include "kernel/variants/vector.h"

#include "kernel/coarsen_loops.h"
#include "kernel/entries_loops.h"
#include "kernel/kuznetsov_loops.h"
#include "kernel/line_loops.h"
#include "kernel/stencil_loops.h"
#include "kernel/transfer_loops.h"
#include "kernel/tridiagonal_loops.h"
#include "kernel/constant_loops.h"
#include "kernel/strength_loops.h"

END_OF_LOOPS
