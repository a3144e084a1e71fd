/* The distribution of one channel of a pixel in graphics: eight bell curves, one to a column of the vectors.
 *
 * Most sit on a guess, and move from it by a multiple of their own width, so that they can be exact. The last ones move
 * freely over the range of the neighbours. The outputs are the eight weights, the eight widths and the eight moves.
 *
 * Follows serial_networks.md, "The mixture". */
#ifndef CTWI_SHADE_MIXTURE_H
#define CTWI_SHADE_MIXTURE_H
#include "coding/serial_network.h"

enum { ANCHORS = 6 };
_Static_assert(CTWI_SHADE_OUTPUTS == 3 * COLUMNS, "a weight, a width and a move for each curve");
#define SHARPEST_SHADE 24.0f

typedef struct {
    column_set centres, reaches, leans; /* the caller's. A move of 1 is a reach in levels, plus a lean in widths */
    column_set weights, sharpness, moves;
    float maximum;
} shade_mixture;

/* `sharpness` is what an output of 0 stands for. */
INLINE void shade_read(shade_mixture *m, const float *out, float sharpness) {
    EACH_COLUMN_PART(p) {
        m->weights.f[p] = v_linear_exp2(v_clamp(2 * v_load(out + p * WIDTH), -20, 20));
        const vf narrowness = v_linear_exp2(v_clamp(-2 * v_load(out + COLUMNS + p * WIDTH), -12, 12));
        m->sharpness.f[p] = v_min(narrowness * sharpness, v_set(SHARPEST_SHADE));
        m->moves.f[p] = v_clamp(v_load(out + 2 * COLUMNS + p * WIDTH), -16, 16);
        m->centres.f[p] += m->moves.f[p] * m->reaches.f[p];
    }
    const float inverse = 1 / columns_total(&m->weights);
    EACH_COLUMN_PART(p) m->weights.f[p] *= inverse;
}

/* The likeliest value is near the centre of the curve that stands highest. */
static float shade_peak(const shade_mixture *m, float *height) {
    int peak = 0;
    *height = 0;
    for (int k = 0; k < COLUMNS; k++) {
        const float own = m->weights.item[k] * MIN(m->sharpness.item[k], 4);
        if (own > *height)
            peak = k, *height = own;
    }
    const float lean = m->moves.item[peak] * m->leans.item[peak] / m->sharpness.item[peak];
    return clamp(m->centres.item[peak] + lean, 0, m->maximum);
}

/* place(t). A point in each curve's own units. */
INLINE vf shade_place(const shade_mixture *m, float edge, int p) {
    return v_clamp((edge - m->centres.f[p]) * m->sharpness.f[p] - m->moves.f[p] * m->leans.f[p], -256, 256);
}

/* root(z) and tail(z). Nearly a logistic, with a heavier tail and no exponential. */
INLINE vf bell_root(vf distance) { return (distance * (1.0f / 32) + 0.25f) * distance + 1; }

INLINE vf bell_tail(vf root) {
    const vf square = root * root;
    return 1 / (square * square + 1);
}

/* below(cut). The probability of a value less than `cut`. The end values own everything beyond them. */
INLINE float shade_below(const shade_mixture *m, int cut) {
    if (cut <= 0 || (float)cut > m->maximum)
        return cut > 0;
    column_set shares;
    EACH_COLUMN_PART(p) {
        const vf z = shade_place(m, (float)cut - 0.5f, p), tail = bell_tail(bell_root(v_abs(z)));
        shares.f[p] = v_if_less(z, v_set(0), tail, 1 - tail) * m->weights.f[p];
    }
    return columns_total(&shares);
}

/* The derivative of the code length of `value` by each output. */
static void shade_slopes(const shade_mixture *m, float value, float slopes[CTWI_SHADE_OUTPUTS]) {
    const vf zero = v_set(0);
    column_set masses, by_move, by_width;
    EACH_COLUMN_PART(p) {
        const vf edges[2] = {value > 0 ? shade_place(m, value - 0.5f, p) : v_set(-256),
                             value < m->maximum ? shade_place(m, value + 0.5f, p) : v_set(256)};
        /* Mirror into the lower tail, where floats keep their precision. */
        const vf side = v_if_less(zero, edges[0] + edges[1], v_set(-1), v_set(1)), lean = m->moves.f[p] * m->leans.f[p];
        vf below[2], density[2];
        UNROLL for (int i = 0; i < 2; i++) {
            const vf distance = v_abs(edges[i]), root = bell_root(distance), tail = bell_tail(root);
            below[i] = v_if_less(edges[i] * side, zero, tail, 1 - tail);
            density[i] = tail * (1 - tail) * (distance * 0.25f + 1) / root;
        }
        masses.f[p] = v_abs(below[1] - below[0]) * m->weights.f[p];
        by_move.f[p] = (density[1] - density[0]) * (m->reaches.f[p] * m->sharpness.f[p] + m->leans.f[p]);
        const vf widen = density[1] * (edges[1] + lean) - density[0] * (edges[0] + lean);
        by_width.f[p] = v_if_less(m->sharpness.f[p], v_set(SHARPEST_SHADE), widen, v_min(widen, zero));
    }
    const float inverse = 1 / (columns_total(&masses) + 1e-20f);
    EACH_COLUMN_PART(p) {
        const vf share = m->weights.f[p] * inverse;
        /* The offset flushes slopes so small that their products would be slow denormals. */
        v_store(slopes + p * WIDTH, m->weights.f[p] - masses.f[p] * inverse + 1 - 1);
        v_store(slopes + COLUMNS + p * WIDTH, v_clamp(by_width.f[p] * share, -3, 3) + 1 - 1);
        v_store(slopes + 2 * COLUMNS + p * WIDTH, v_clamp(by_move.f[p] * share, -3, 3) + 1 - 1);
    }
}

#endif
