/* Box grids behind assembled matrices. */
#pragma once

#include <setka/export.h>
