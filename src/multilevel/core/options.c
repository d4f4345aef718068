#include "multilevel/core/options.h"

const char *const SetkaCycleNames[] = {"auto", "v", "w", "full", "additive", "PCGMGCycleType", "PC_GMG_CYCLE_", NULL};
const char *const SetkaSmootherNames[]      = {"auto",          "jacobi",           "gs", "sgs", "chebyshev",
                                               "PCGMGSmoother", "PC_GMG_SMOOTHER_", NULL};
const char *const SetkaInterpolationNames[] = {
    "auto", "operator", "p1", "q1", "PCGMGInterpolation", "PC_GMG_INTERPOLATION_", NULL};
