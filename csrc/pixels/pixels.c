#include "pixels/pixels.h"
#include "simd/compiler.h"

enum { BATCH = 1024 }; /* pixels that pass through all channels while they are in the cache */

/* Compilers vectorise these loops only for the words of four channels, so three go by way of such words too. */
INLINE void split_row(const uint8_t *restrict row, uint8_t *restrict planes, size_t area, size_t width,
                      const size_t channels) {
    uint32_t words[BATCH];
    for (size_t start = 0; start < width; start += BATCH) {
        const size_t count = MIN(width - start, BATCH), whole = count - (channels < 4);
        const uint8_t *from = row + start * channels;
        UNROLL for (size_t x = 0; x < whole; x++) words[x] = load_32(from + x * channels);
        for (size_t c = 0; c < channels; c++) {
            for (size_t x = 0; x < whole; x++)
                planes[c * area + start + x] = (uint8_t)(words[x] >> 8 * c);
            planes[c * area + start + count - 1] = from[(count - 1) * channels + c];
        }
    }
}

INLINE void merge_row(const uint8_t *restrict planes, uint8_t *restrict row, size_t area, size_t width,
                      const size_t channels) {
    uint32_t words[BATCH];
    for (size_t start = 0; start < width; start += BATCH) {
        const size_t count = MIN(width - start, BATCH), whole = count - (channels < 4);
        const uint8_t *from = planes + start;
        uint8_t *to = row + start * channels;
        for (size_t x = 0; x < whole; x++) {
            words[x] = 0;
            UNROLL for (size_t c = 0; c < channels; c++) words[x] |= (uint32_t)from[c * area + x] << 8 * c;
        }
        UNROLL for (size_t x = 0; x < whole; x++) store_32(to + x * channels, words[x]);
        for (size_t c = 0; c < channels; c++)
            to[(count - 1) * channels + c] = from[c * area + count - 1];
    }
}

void ctwi_to_planes(const uint8_t *pixels, ptrdiff_t stride, uint8_t *planes, size_t height, size_t width,
                    int channels) {
    for (size_t y = 0; y < height; y++)
        if (channels == 3)
            split_row(pixels + (ptrdiff_t)y * stride, planes + y * width, height * width, width, 3);
        else
            split_row(pixels + (ptrdiff_t)y * stride, planes + y * width, height * width, width, 4);
}

void ctwi_from_planes(const uint8_t *planes, uint8_t *pixels, ptrdiff_t stride, size_t height, size_t width,
                      int channels) {
    for (size_t y = 0; y < height; y++)
        if (channels == 3)
            merge_row(planes + y * width, pixels + (ptrdiff_t)y * stride, height * width, width, 3);
        else
            merge_row(planes + y * width, pixels + (ptrdiff_t)y * stride, height * width, width, 4);
}

void ctwi_to_colours(const uint8_t *restrict planes, uint32_t *restrict colours, size_t count, const int bits[4]) {
    for (size_t start = 0; start < count; start += BATCH)
        for (int c = 0, shift = 0; c < 4 && bits[c]; shift += bits[c++])
            for (size_t x = start; x < MIN(start + BATCH, count); x++)
                colours[x] = (c ? colours[x] : 0) | (uint32_t)planes[(size_t)c * count + x] << shift;
}

void ctwi_from_colours(const uint32_t *restrict colours, uint8_t *restrict planes, size_t count, const int bits[4]) {
    for (size_t start = 0; start < count; start += BATCH)
        for (int c = 0, shift = 0; c < 4 && bits[c]; shift += bits[c++]) {
            const uint8_t mask = (uint8_t)((1 << bits[c]) - 1);
            for (size_t x = start; x < MIN(start + BATCH, count); x++)
                planes[(size_t)c * count + x] = (uint8_t)(colours[x] >> shift) & mask;
        }
}
