/* Guesses at one channel of a pixel in graphics, for the mixture's curves to sit on.
 *
 * Follows serial_networks.md, "Anchors". */
#ifndef CTWI_ANCHORS_H
#define CTWI_ANCHORS_H
#include "pcontext/likeness.h"
#include "pcontext/shade_mixture.h"

enum { ANCHOR_ERRORS = 6, RECALL_BITS = 14, RECALL_ORDERS = 2 };
#define RANGE_MARGIN 2.0f /* so that a flat neighbourhood has a range too */

/* An edge's pixel is a blend of the colours on its two sides. A neighbour's shade is its place between the least and
 * the greatest of the neighbours, from -0.5 at the end that W and N are nearer to, up to 1.5. */
typedef struct {
    float values[CTWI_NEIGHBOURS], shades[CTWI_NEIGHBOURS];
    float start, range; /* the range is negative where shades run downwards */
} channel_shades;

/* Guess 0 is the least-squares prediction, and guess 1 the best of the others. The doubts and errors are about it. */
typedef struct {
    float guesses[ANCHORS], doubts[2], errors[ANCHOR_ERRORS];
} anchors;

/* Remembers the value that last followed the channels before. A slot holds 16 bits of check above the value. */
typedef struct {
    uint32_t *table, *slots[RECALL_ORDERS], checks[RECALL_ORDERS];
} recall;

INLINE float shade_of(const channel_shades *s, float value) { return (value - s->start) * (2 / s->range) - 0.5f; }

/* serial_networks.md, "Shades". */
INLINE void find_shades(channel_shades *s, const colour_layout *layout, const uint32_t *features, int c) {
    int values[CTWI_NEIGHBOURS], least = INT32_MAX, most = 0;
    KEEP_LOOP for (int i = 0; i < CTWI_NEIGHBOURS; i++) {
        values[i] = channel_of(layout, features[i], c);
        least = MIN(least, values[i]), most = MAX(most, values[i]);
    }
    const bool downwards = values[W] + values[N] > least + most;
    const float range = (float)(most - least) + RANGE_MARGIN;
    s->start = (float)(downwards ? most : least), s->range = downwards ? -range : range;
    KEEP_LOOP for (int i = 0; i < CTWI_NEIGHBOURS; i++) {
        s->values[i] = (float)values[i], s->shades[i] = shade_of(s, (float)values[i]);
    }
}

/* The specification's size(v). Roughly a quarter of log2(size + 1). */
INLINE float log_size(float size) { return (float)(int32_t)(bits_of(size + 1) - bits_of(1)) * 0x1p-25f; }

/* Under The first channel. The two places most like this one, and then straight lines from above, from the left and
 * from both. */
static void first_channel_anchors(likeness *alike, const uint32_t *canvas, uint32_t position, int x,
                                  const channel_shades *s, anchors *a) {
    enum { FINE_NEIGHBOURS = 8 };
    uint32_t shapes[SHAPE_ORDERS] = {0};
    for (int i = 0; i < CTWI_NEIGHBOURS; i++)
        shapes[0] = 2 * shapes[0] + (s->shades[i] > 0.5f);
    for (int i = 0; i < FINE_NEIGHBOURS; i++)
        shapes[1] = 8 * shapes[1] + (uint32_t)(int32_t)(s->shades[i] * 2 + 1.5f);
    resemblance best[2];
    likeness_find(alike, canvas, position, x, shapes, best);
    for (int i = 0; i < 2; i++) {
        a->guesses[1 + i] = best[i].guess, a->doubts[i] = log_size(best[i].cost) * 0.5f;
        memcpy(a->errors + 3 * i, best[i].errors, sizeof best[i].errors);
    }
    const float *v = s->values;
    a->guesses[3] = 2 * v[N] - v[NN], a->guesses[4] = 2 * v[W] - v[WW], a->guesses[5] = v[W] + v[N] - v[NW];
}

/* Under Each other channel, where the slope is called rise. Guess 1 of a later channel. Blends of two colours lie on a
 * line, so fit one through the neighbours' `own` values and those of the `last` channel, with most weight near this
 * pixel's, `here`. Where they tell nothing, the slope stays. */
static void blend_anchor(const float *own, const float *last, float here, float *slope, anchors *a) {
    enum { ONE, X, Y, XX, XY, YY, SUMS };
    column_set sums[SUMS] = {0};
    for (int i = 0; i < CTWI_NEIGHBOURS; i += COLUMNS)
        EACH_COLUMN_PART(p) {
            const vf x = v_load(last + i + p * WIDTH) - here, y = v_load(own + i + p * WIDTH) - own[W];
            const vf weight = (i ? 1.0f : 4.0f) / (v_abs(x) + 4), wx = weight * x, wy = weight * y;
            sums[ONE].f[p] += weight, sums[X].f[p] += wx, sums[Y].f[p] += wy;
            sums[XX].f[p] += wx * x, sums[XY].f[p] += wx * y, sums[YY].f[p] += wy * y;
        }
    const float share = 1 / columns_total(&sums[ONE]);
    const float x = columns_total(&sums[X]) * share, y = columns_total(&sums[Y]) * share;
    const float spread = MAX(columns_total(&sums[XX]) * share - x * x, 0);
    const float shared = columns_total(&sums[XY]) * share - x * y;
    /* Passing through 32 keeps the slope from decaying into slow denormals. */
    const float rise = *slope = clamp((shared + *slope) / (spread + 1), -16, 16) + 32 - 32;
    const float misfit = columns_total(&sums[YY]) * share - y * y - rise * (2 * shared - rise * spread);
    a->guesses[1] = own[W] + y - rise * x;
    a->doubts[0] = log_size(MAX(misfit, 0) * 4) * 0.5f, a->doubts[1] = log_size(x * x / (spread + 1));
    for (int i = 0; i < ANCHOR_ERRORS; i++)
        a->errors[i] = own[i] - a->guesses[1] - rise * (last[i] - here);
}

/* The recalls. Guesses 2 and 3 of a later channel: what followed `known` on any ground, and on this one. Returns a bit
 * for each that was found. The ground is the end of the range that the furthest neighbours are nearer to. */
static uint32_t recall_anchors(recall *r, const channel_shades *s, int c, uint32_t known, anchors *a) {
    const bool far_end = s->shades[22] + s->shades[23] + s->shades[18] + s->shades[19] > 2;
    const float ground = far_end ? s->start + s->range - (s->range < 0 ? -RANGE_MARGIN : RANGE_MARGIN) : s->start;
    const uint32_t anywhere = scramble(known + ((uint32_t)c << 30));
    const uint32_t hashes[RECALL_ORDERS] = {anywhere, scramble(anywhere + bits_of(ground) + 1)};
    uint32_t found = 0;
    for (int i = 0; i < RECALL_ORDERS; i++) {
        /* A check is odd, so an empty slot never matches. */
        r->slots[i] = r->table + (hashes[i] * 0x85EBCA6Bu >> (32 - RECALL_BITS)), r->checks[i] = (hashes[i] | 1) << 16;
        const bool holds = (*r->slots[i] & 0xFFFF0000u) == r->checks[i];
        a->guesses[2 + i] = holds ? (float)(*r->slots[i] & 0xFFFF) : a->guesses[1 + i];
        found |= (uint32_t)holds << i;
    }
    return found;
}

INLINE void recall_learn(recall *r, int value) {
    for (int i = 0; i < RECALL_ORDERS; i++)
        *r->slots[i] = r->checks[i] | (uint32_t)value;
}

#endif
