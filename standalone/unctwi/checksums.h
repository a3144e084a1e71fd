/* The two checksums of zlib. */
#ifndef UNCTWI_CHECKSUMS_H
#define UNCTWI_CHECKSUMS_H
#include <stddef.h>
#include <stdint.h>

/* `before` is the CRC of the bytes so far, or 0. */
uint32_t crc32_after(uint32_t before, const void *data, size_t size);
uint32_t adler32_of(const uint8_t *data, size_t size);

#endif
