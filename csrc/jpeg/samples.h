/* From a component's samples to pixels, a row at a time.
 *
 * Follows jpeg.md, "Pixels", steps 2 and 3. The results are those of libjpeg-turbo's defaults, which users expect. They
 * are frozen, whatever libjpeg-turbo does later: tiles of kind 21 are coded against them. */
#ifndef CTWI_JPEG_SAMPLES_H
#define CTWI_JPEG_SAMPLES_H
#include "jpeg/idct.h"

/* A component, as far as it lies inside the frame. Each of its samples covers `across` x `down` pixels. */
typedef struct {
    int width, height, across, down;
} subsampling;

/* All but the last row of step 2's table. */
INLINE bool is_blended(const subsampling *s) {
    return (s->across == 1 && s->down == 2) || (s->across == 2 && s->down <= 2 && s->width > 2);
}

/* The other row of samples that a row of pixels is blended from. */
INLINE int far_row(const subsampling *s, int y) {
    const int beside = y / s->down + (y % 2 ? 1 : -1);
    return s->down == 2 ? MIN(MAX(beside, 0), s->height - 1) : y / s->down;
}

/* Twice as wide, with a triangle filter. The two biases alternate so that rounding does not drift. */
INLINE void blend_across(const uint8_t *near, const uint8_t *far, size_t width, const bool both,
                         uint8_t *restrict out) {
#define COLUMN(x) (both ? 3 * near[x] + far[x] : near[x])
#define BLEND(x, other, right)                                                                                         \
    (uint8_t)((uint16_t)(3 * COLUMN(x) + COLUMN(other) + (both ? 8 - right : 1 + right)) >> (both ? 4 : 2))
    out[0] = BLEND(0, 0, 0), out[2 * width - 1] = BLEND(width - 1, width - 1, 1);
    for (size_t x = 1; x < width; x++)
        out[2 * x - 1] = BLEND(x - 1, x, 1), out[2 * x] = BLEND(x, x - 1, 0);
#undef BLEND
#undef COLUMN
}

/* Step 2, for row `y` of the pixels. */
INLINE void upsample_row(const subsampling *s, int y, const uint8_t *near, const uint8_t *far, uint8_t *restrict out) {
    const size_t width = (size_t)s->width, across = (size_t)s->across;
    if (!is_blended(s))
        for (size_t x = 0; x < width; x++)
            for (size_t i = 0; i < across; i++)
                out[x * across + i] = near[x];
    else if (across == 2 && s->down == 2)
        blend_across(near, far, width, true, out);
    else if (across == 2)
        blend_across(near, far, width, false, out);
    else
        for (size_t x = 0; x < width; x++)
            out[x] = (uint8_t)((3 * near[x] + far[x] + 1 + (y & 1)) >> 2);
}

/* Step 3, in units of 2^-16. The constant rounds, and keeps what is shifted positive. */
#define FROM_CHROMA(cb_weight, cr_weight, cb, cr)                                                                      \
    (((cb) * (uint32_t)(cb_weight) + (cr) * (uint32_t)(cr_weight) +                                                    \
      (uint32_t)((256 << 16) + (1 << 15) - 128 * ((cb_weight) + (cr_weight)))) >>                                      \
     16)
#define RED_OF(y, cb, cr) ((y) + FROM_CHROMA(0, 91881, cb, cr) - 256)
#define GREEN_OF(y, cb, cr) ((y) + FROM_CHROMA(-22554, -46802, cb, cr) - 256)
#define BLUE_OF(y, cb, cr) ((y) + FROM_CHROMA(116130, 0, cb, cr) - 256)

#endif
