/* One block from coefficients to samples, in integers.
 *
 * Follows jpeg.md, "Pixels", step 1. */
#ifndef CTWI_IDCT_H
#define CTWI_IDCT_H
#include "jpeg/blocks.h"

/* The inverse DCT of Loeffler, Ligtenberg and Moschytz is a product with this matrix, in units of 2^-13: the rows are
 * the first four samples, and the last four mirror them with the odd frequencies negated. */
static const int32_t BASIS[4][8] = {{8192, 11363, 10703, 9633, 8192, 6437, 4433, 2260},
                                    {8192, 9633, 4433, -2259, -8192, -11362, -10704, -6436},
                                    {8192, 6437, -4433, -11362, -8192, 2261, 10704, 9633},
                                    {8192, 2260, -10703, -6436, 8192, 9633, -4433, -11363}};

INLINE uint8_t to_byte(int32_t value) { return (uint8_t)MIN(MAX(value, 0), 255); }

/* Shifts a signed number, rounding down. Flipping the sign bit adds 2^31, so an unsigned shift will do. Words wrap, so
 * that no coefficients, however wild, overflow. */
INLINE uint32_t shift_down(uint32_t x, int bits) { return ((x ^ 0x80000000u) >> bits) - (0x80000000u >> bits); }

/* Transforms each column, and transposes. */
INLINE void inverse_pass(const uint32_t *in, uint32_t *out, int bits) {
    uint32_t rows[64];
    UNROLL for (int i = 0; i < 4; i++) KEEP_LOOP for (int x = 0; x < 8; x++) {
        uint32_t even = 1u << (bits - 1), odd = 0;
        UNROLL for (int f = 0; f < 8; f += 2) {
            even += in[8 * f + x] * (uint32_t)BASIS[i][f], odd += in[8 * f + 8 + x] * (uint32_t)BASIS[i][f + 1];
        }
        rows[8 * i + x] = shift_down(even + odd, bits), rows[8 * (7 - i) + x] = shift_down(even - odd, bits);
    }
    for (int i = 0; i < 64; i++)
        out[i] = rows[i % 8 * 8 + i / 8];
}

INLINE void inverse_block(const int16_t *block, const uint16_t *steps, uint8_t *samples, size_t stride) {
    uint32_t a[64], b[64];
    for (int k = 0; k < 64; k++)
        a[NATURAL[k]] = (uint32_t)block[k] * steps[k];
    inverse_pass(a, b, 11), inverse_pass(b, a, 18);
    /* The results lie in -8192 .. 8191. Adding 8192 lets them become signed without relying on how that wraps. */
    for (size_t row = 0; row < 8; row++)
        for (size_t i = 0; i < 8; i++)
            samples[row * stride + i] = to_byte((int32_t)(a[8 * row + i] + 8192) - 8192 + 128);
}

#endif
