/* The contents of a file. */
#pragma once

#include <stddef.h>

/* Reads a file or a pipe, compressed with gzip or not. Returns NULL and bytes to free, or the cause of a failure. */
const char *BytesRead(const char path[], char **bytes, size_t *size);
