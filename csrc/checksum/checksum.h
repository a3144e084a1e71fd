/* Shortens data without changing its CRC-32, several times as fast as most builds of zlib sum it. cffi reads this too.
 */
#ifndef CTWI_CHECKSUM_H
#define CTWI_CHECKSUM_H
#include <stddef.h>
#include <stdint.h>

enum { CTWI_FOLDED_BYTES = 64 };

/* Returns how many bytes it took from the start of `data`: 0 on a CPU that cannot multiply without carries. `folded`
 * leaves a CRC register of 0 as those bytes leave `start`. */
size_t ctwi_fold(const uint8_t *data, size_t size, uint32_t start, uint8_t folded[CTWI_FOLDED_BYTES]);

#endif
