/* The entry point of libFuzzer, which the seeded run in test_parsers.c shares. It aborts if a promise is broken. */
#pragma once

#include <stddef.h>
#include <stdint.h>

int LLVMFuzzerTestOneInput(const uint8_t data[], size_t size);
