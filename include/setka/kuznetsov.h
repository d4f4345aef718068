/* Kuznetsov's multigrid. */
#pragma once

#include <setka/export.h>

#define PCKUZNETSOV "kuznetsov"
