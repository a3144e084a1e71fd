/* From coefficients to pixels, in integers. The results are those of libjpeg-turbo's defaults, which users expect.
 *
 * Follows jpeg.md, "Pixels". The results are frozen, whatever libjpeg-turbo does later: tiles of kind 21 are coded
 * against them. */
#include "jpeg/idct.h"

/* Step 1. */
void ctwi_inverse_dct(const ctwi_grid *grid, const int16_t *blocks, int component, uint8_t *samples) {
    const block_plane plane = plane_of(grid, (int16_t *)blocks, component);
    const size_t stride = 8 * (size_t)plane.width;
    for (int y = 0; y < plane.height; y++)
        for (int x = 0; x < plane.width; x++)
            inverse_block(block_at(&plane, x, y), grid->steps[component], samples + 8 * (y * stride + x), stride);
}

/* Twice as wide, with a triangle filter. The two biases alternate so that rounding does not drift. */
INLINE void blend_across(const uint8_t *near, const uint8_t *far, int width, const bool both, uint8_t *out) {
#define COLUMN(x) (both ? 3 * near[x] + far[x] : near[x])
#define BLEND(x, other, right)                                                                                         \
    (uint8_t)((3 * COLUMN(x) + COLUMN(other) + (both ? 8 - right : 1 + right)) >> (both ? 4 : 2))
    out[0] = BLEND(0, 0, 0), out[2 * width - 1] = BLEND(width - 1, width - 1, 1);
    for (int x = 1; x < width; x++)
        out[2 * x - 1] = BLEND(x - 1, x, 1), out[2 * x] = BLEND(x, x - 1, 0);
}

/* Step 2. The caller sets `blend` for all but the last row of that step's table. */
void ctwi_upsample(const uint8_t *samples, size_t stride, int width, int height, int across, int down, int blend,
                   uint8_t *out) {
    for (int y = 0; y < height * down; y++, out += (size_t)width * (size_t)across) {
        const int beside = y / down + (y % 2 ? 1 : -1);
        const uint8_t *near = samples + (size_t)(y / down) * stride,
                      *far = samples + (size_t)MIN(MAX(beside, 0), height - 1) * stride;
        if (blend && across == 2 && down == 2)
            blend_across(near, far, width, true, out);
        else if (blend && across == 2)
            blend_across(near, far, width, false, out);
        else if (blend)
            for (int x = 0; x < width; x++)
                out[x] = (uint8_t)((3 * near[x] + far[x] + 1 + y % 2) >> 2);
        else
            for (int x = 0; x < width * across; x++)
                out[x] = near[x / across];
    }
}

/* Step 3. */
void ctwi_ycc_to_rgb(uint8_t *pixels, size_t count, int channels) {
    enum { HALF_AND_256 = (256 << 16) + (1 << 15) }; /* keeps what is shifted positive */
    for (; count--; pixels += channels) {
        const int32_t y = pixels[0] - 256, cb = pixels[1] - 128, cr = pixels[2] - 128;
        pixels[0] = to_byte(y + ((91881 * cr + HALF_AND_256) >> 16));
        pixels[1] = to_byte(y + ((-22554 * cb - 46802 * cr + HALF_AND_256) >> 16));
        pixels[2] = to_byte(y + ((116130 * cb + HALF_AND_256) >> 16));
    }
}
