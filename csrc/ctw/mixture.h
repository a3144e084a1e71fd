/* The distribution that the network predicts: a mixture of logistics, in offsets from a centre.
 *
 * Follows lanes.md, "Network". */
#ifndef CTWI_MIXTURE_H
#define CTWI_MIXTURE_H
#include "lanes/network.h"

enum { COMPONENTS = 3, OUTPUTS = 8 };
#define SHARPEST 40.0f

typedef struct {
    lanes centre, scale;
    lanes mean[COMPONENTS], sharpness[COMPONENTS], weight[COMPONENTS];
    float maximum;
} mixture;

/* Component k takes its mean from output 3k, its width from 3k + 1 and, after the first, its weight from 3k - 1. */
INLINE void mixture_read(mixture *m, const lanes out[OUTPUTS], int p) {
    vf scale = m->scale.f[p], inverse = 1 / scale, total = m->weight[0].f[p] = v_set(1);
    UNROLL for (int k = 1; k < COMPONENTS; k++) total += m->weight[k].f[p] =
        v_exp2(v_clamp(out[3 * k - 1].f[p], -16, 16));
    total = 1 / total;
    UNROLL for (int k = 0; k < COMPONENTS; k++) {
        m->weight[k].f[p] *= total;
        m->mean[k].f[p] = v_clamp(out[3 * k].f[p], -64, 64) * scale;
        vf narrowness = v_exp2(v_clamp((float)(2 - k) - out[3 * k + 1].f[p], -8, 8));
        m->sharpness[k].f[p] = v_min(narrowness * inverse, v_set(SHARPEST));
    }
}

/* The prediction from which plane E is made. */
INLINE vf mixture_mean(const mixture *m, int p) {
    vf sum = m->centre.f[p];
    UNROLL for (int k = 0; k < COMPONENTS; k++) sum = v_fma(m->weight[k].f[p], m->mean[k].f[p], sum);
    return v_clamp(sum, 0, m->maximum);
}

/* below(cut). The probability of a sample less than `cut`. */
INLINE vf mixture_below(const mixture *m, vf cut, int p) {
    vf edge = cut - 0.5f - m->centre.f[p], above = v_set(0), under = v_set(1); /* one fraction, one division */
    UNROLL for (int k = 0; k < COMPONENTS; k++) {
        vf odds = 1 + v_exp2((m->mean[k].f[p] - edge) * m->sharpness[k].f[p]);
        above = v_fma(above, odds, m->weight[k].f[p] * under);
        under *= odds;
    }
    return above / under;
}

/* rising(cut) in lanes.md, "Digits". The same with a division for each component, so that no rounding lets it fall as
 * the cut rises. */
INLINE vf mixture_rising_below(const mixture *m, vf cut, int p) {
    const vf edge = cut - 0.5f - m->centre.f[p];
    vf sum = v_set(0);
    UNROLL for (int k = 0; k < COMPONENTS; k++) {
        const vf share = m->weight[k].f[p] / (1 + v_exp2((m->mean[k].f[p] - edge) * m->sharpness[k].f[p]));
        sum = k ? sum + share : share;
    }
    return sum;
}

/* lanes.md, "Learning". The derivative of the code length of `value` by each output. */
INLINE void mixture_slopes(const mixture *m, vf value, vf live, lanes slope[OUTPUTS], int p) {
    vf mass[COMPONENTS], by_mean[COMPONENTS], by_width[COMPONENTS], total = v_set(1e-20f);
    UNROLL for (int k = 0; k < COMPONENTS; k++) {
        vf sharpness = m->sharpness[k].f[p], half = sharpness * 0.5f;
        /* The clamp keeps a slope alive far out in the tails. The end values own everything beyond them. */
        vf z = v_max(v_min((value - m->centre.f[p] - m->mean[k].f[p]) * sharpness, half + 12), -half - 12);
        vf upper = v_if_less(value, v_set(m->maximum), z + half, v_set(40));
        vf lower = v_if_less(v_set(0), value, z - half, v_set(-40));
        /* Mirror into the lower tail, where floats keep their precision. */
        vf side = v_if_less(v_set(0), upper + lower, v_set(-1), v_set(1));
        vf a = v_squash(upper * side), b = v_squash(lower * side), da = a * (1 - a), db = b * (1 - b);
        total += mass[k] = v_abs(a - b) * m->weight[k].f[p];
        by_mean[k] = (da - db) * sharpness * m->scale.f[p];
        vf widen = da * upper - db * lower;
        by_width[k] = v_if_less(sharpness, v_set(SHARPEST), widen, v_min(widen, v_set(0)));
    }
    vf inverse = live / total;
    UNROLL for (int k = 0; k < COMPONENTS; k++) {
        vf share = inverse * m->weight[k].f[p];
        /* The offset flushes slopes so small that their products would be slow denormals. */
        slope[3 * k].f[p] = v_clamp(share * by_mean[k], -8, 8) + 1 - 1;
        slope[3 * k + 1].f[p] = v_clamp(share * by_width[k] * 0.75f, -8, 8) + 1 - 1;
        if (k)
            slope[3 * k - 1].f[p] = m->weight[k].f[p] * live - mass[k] * inverse + 1 - 1;
    }
}

#endif
