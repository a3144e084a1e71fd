/* The steps from coefficients to pixels, one at a time. reconstruct.h takes them all at once.
 *
 * Follows jpeg.md, "Pixels". */
#include "jpeg/samples.h"

/* Step 1. */
void ctwi_inverse_dct(const ctwi_grid *grid, const int16_t *blocks, int component, uint8_t *samples) {
    const block_plane plane = plane_of(grid, (int16_t *)blocks, component);
    const size_t stride = 8 * (size_t)plane.width;
    for (int y = 0; y < plane.height; y++)
        for (int x = 0; x < plane.width; x++)
            inverse_block(block_at(&plane, x, y), grid->steps[component], samples + 8 * (y * stride + x), stride);
}

/* Step 2. */
void ctwi_upsample(const uint8_t *samples, size_t stride, int width, int height, int across, int down, uint8_t *out) {
    const subsampling size = {width, height, across, down};
    for (int y = 0; y < height * down; y++, out += (size_t)width * (size_t)across)
        upsample_row(&size, y, samples + (size_t)(y / down) * stride, samples + (size_t)far_row(&size, y) * stride,
                     out);
}

/* Step 3. Adding 256 lets a result become signed without relying on how that wraps. */
void ctwi_ycc_to_rgb(uint8_t *pixels, size_t count, int channels) {
    for (; count--; pixels += channels) {
        const uint32_t y = pixels[0] + 256u, cb = pixels[1], cr = pixels[2];
        pixels[0] = to_byte((int32_t)RED_OF(y, cb, cr) - 256);
        pixels[1] = to_byte((int32_t)GREEN_OF(y, cb, cr) - 256);
        pixels[2] = to_byte((int32_t)BLUE_OF(y, cb, cr) - 256);
    }
}
