/* Minimal corrections, the alternating-triangular preconditioner and the line recurrence. */
#pragma once

#include <setka/export.h>

#define KSPMMINRES "mminres"
#define PCATM      "atm"
#define PCLR       "lr"
