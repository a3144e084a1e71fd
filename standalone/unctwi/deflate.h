/* A small deflater: hash chains, lazy matching, and a Huffman code for each block. */
#ifndef UNCTWI_DEFLATE_H
#define UNCTWI_DEFLATE_H
#include "ctwi.h"
#include <stdbool.h>

/* Writes a zlib stream (RFC 1950) in pieces, of which none is empty. Fails if a write does, or for lack of memory.
 * `is_filtered` says that the data are mostly small residuals, in which short matches come about by chance. */
bool write_zlib(const uint8_t *data, size_t size, bool is_filtered, ctwi_write_fn write, void *context);

#endif
