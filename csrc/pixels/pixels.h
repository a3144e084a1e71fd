/* Between an image's interleaved bytes, its planes, and the pcontext method's colours. NumPy takes several times as
 * long, which at effort fast is as long as the coding. cffi reads this file too. */
#ifndef CTWI_PIXELS_H
#define CTWI_PIXELS_H
#include <stddef.h>
#include <stdint.h>

/* `planes` is [channel][y][x], of 3 or 4 channels. The rows of `pixels` lie `stride` bytes apart. */
void ctwi_to_planes(const uint8_t *pixels, ptrdiff_t stride, uint8_t *planes, size_t height, size_t width,
                    int channels);
void ctwi_from_planes(const uint8_t *planes, uint8_t *pixels, ptrdiff_t stride, size_t height, size_t width,
                      int channels);

/* A colour has bits[c] bits of each channel, the first lowest. Unused channels have 0 bits. */
void ctwi_to_colours(const uint8_t *planes, uint32_t *colours, size_t count, const int bits[4]);
void ctwi_from_colours(const uint32_t *colours, uint8_t *planes, size_t count, const int bits[4]);

#endif
