/* A second match, for glyphs that come again a fraction of a pixel further on, or in other colours. It compares only
 * the first channel's shapes: a straight line takes the shades there to the shades here.
 *
 * Follows serial_networks.md, "Anchors", under The first channel. */
#ifndef CTWI_LIKENESS_H
#define CTWI_LIKENESS_H
#include "pcontext/contexts.h"

enum {
    MOST_SHAPE_BITS = 18,
    LIKENESS_ROWS = 5,
    SHAPE_ORDERS = 2,
    SHAPE_WAYS = 2,
    LIKENESS_OPTIONS = 3 + SHAPE_ORDERS * SHAPE_WAYS
};

/* How a place fits, and what it then suggests: for this pixel, and its errors at W, N and NE. */
typedef struct {
    float cost, guess, errors[3];
} resemblance;

typedef struct {
    uint32_t (*places)[SHAPE_WAYS]; /* where each hashed shape last occurred */
    uint32_t *column_offsets;       /* [x + 1] */
    uint32_t offset, stride;
    int bits, shift; /* of the hash; and what cuts the channel to a byte */
    uint32_t mask;
} likeness;

static void likeness_lay_out(likeness *l, const colour_layout *layout, int width, uint32_t stride, int bits,
                             arena *memory) {
    *l = (likeness){.offset = stride, .stride = stride, .bits = bits, .shift = MAX(layout->bits[0] - 8, 0)};
    l->mask = (1u << (layout->bits[0] - l->shift)) - 1;
    ARENA_TAKE(memory, l->places, (size_t)1 << bits);
    ARENA_TAKE(memory, l->column_offsets, (size_t)width + 2);
}

static const uint16_t LIKENESS_WEIGHTS[LIKENESS_ROWS][8] = {{0, 0, 1, 1, 2, 3, 6, 16},
                                                            {1, 2, 4, 10, 16, 10, 4, 2},
                                                            {1, 1, 3, 4, 6, 4, 3, 1},
                                                            {1, 1, 2, 2, 3, 2, 2, 1},
                                                            {1, 1, 1, 2, 2, 2, 1, 1}};
enum { LIKENESS_TOTAL = 126 }; /* of those weights */

/* Weighted sums over the window around a place: of its shades, their squares, and their products with `here`'s. */
typedef struct {
    float sum, squares, products;
} moments;

/* The sums are integers, so they are exact in any order. */
INLINE moments likeness_moments(const likeness *l, const uint32_t *here, const uint32_t *there) {
    uint32_t sums[3][8] = {{0}}, totals[3] = {0};
    const int shift = l->shift;
    const uint32_t mask = l->mask;
    UNROLL for (int row = 0; row < LIKENESS_ROWS; row++) {
        const ptrdiff_t start = row ? -row * (ptrdiff_t)l->stride - 4 : -8;
        KEEP_LOOP for (int i = 0; i < 8; i++) {
            const uint32_t shade = there[start + i] >> shift & mask, weighted = shade * LIKENESS_WEIGHTS[row][i];
            sums[0][i] += weighted, sums[1][i] += weighted * shade;
            sums[2][i] += weighted * (here[start + i] >> shift & mask);
        }
    }
    for (int k = 0; k < 3; k++)
        for (int i = 0; i < 8; i++)
            totals[k] += sums[k][i];
    return (moments){(float)(int32_t)totals[0], (float)(int32_t)totals[1], (float)(int32_t)totals[2]};
}

/* The cost, guess and errors of one offset. The line is pulled towards a slope of 1, and pays for leaving it. */
INLINE resemblance likeness_fit(const likeness *l, const uint32_t *here, moments own, uint32_t offset) {
    const float share = 1.0f / LIKENESS_TOTAL;
    const moments other = likeness_moments(l, here, here - offset);
    const float mean = own.sum * share, other_mean = other.sum * share;
    const float spread = MAX(own.squares * share - mean * mean, 0), pull = spread * (1.0f / 32) + 1;
    const float other_spread = MAX(other.squares * share - other_mean * other_mean, 0) + pull;
    const float shared = other.products * share - mean * other_mean + pull, slope = shared / other_spread;
    const ptrdiff_t stride = l->stride, places[3] = {-1, -stride, 1 - stride};
    const float unit = (float)(1 << l->shift);
#define SHADE(pixel) (float)((pixel) >> l->shift & l->mask)
#define FITTED(place) (mean + (SHADE(here[(place) - (ptrdiff_t)offset]) - other_mean) * slope)
    resemblance r = {MAX(spread + pull - shared * slope, 0), FITTED(0) * unit, {0}};
    UNROLL for (int i = 0; i < 3; i++) r.errors[i] = (SHADE(here[places[i]]) - FITTED(places[i])) * unit;
#undef FITTED
#undef SHADE
    return r;
}

/* The two best of the last offset, those of the columns above, and the last places with the same `shapes`. */
static void likeness_find(likeness *l, const uint32_t *canvas, uint32_t position, int x,
                          const uint32_t shapes[SHAPE_ORDERS], resemblance best[2]) {
    const uint32_t *here = canvas + position, furthest = position - (LIKENESS_ROWS + 1) * l->stride;
    uint32_t options[LIKENESS_OPTIONS] = {l->offset, l->column_offsets[x + 1], l->column_offsets[x + 2]};
    for (int order = 0; order < SHAPE_ORDERS; order++) {
        uint32_t *places = l->places[scramble(shapes[order] + (uint32_t)order) * 0x85EBCA6Bu >> (32 - l->bits)];
        for (int way = SHAPE_WAYS - 1; way >= 0; way--) {
            options[3 + order * SHAPE_WAYS + way] = places[way] ? position - places[way] : 0;
            places[way] = way ? places[way - 1] : position;
        }
    }
    const moments own = likeness_moments(l, here, here);
    best[0] = best[1] = (resemblance){1 << 16, own.sum * (1.0f / LIKENESS_TOTAL) * (float)(1 << l->shift), {0}};
    for (int i = 0; i < LIKENESS_OPTIONS; i++) {
        bool is_new = options[i] && options[i] <= furthest;
        for (int j = 0; j < i; j++)
            is_new &= options[j] != options[i];
        if (!is_new)
            continue;
        const resemblance r = likeness_fit(l, here, own, options[i]);
        if (r.cost < best[0].cost)
            best[1] = best[0], best[0] = r, l->offset = options[i];
        else if (r.cost < best[1].cost)
            best[1] = r;
    }
    l->column_offsets[x + 1] = l->offset;
}

#endif
