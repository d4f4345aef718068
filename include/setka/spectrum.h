/* The spectrum of a preconditioned operator. */
#pragma once

#include <setka/export.h>

#define KSPSPECTRUM "spectrum"
