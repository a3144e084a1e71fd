/* The distribution that the dct method predicts for a coefficient: logistics of several widths about one mean.
 *
 * The network's outputs are: 0, the odds that the block ends here; 1, 2 and 14, the widths; 3 and 15, the weights after
 * the first; and from 4 on, a gate for each of the terms whose sum is the mean. With 8 outputs there are 2 widths.
 *
 * Follows dct.md, "The forecast". */
#ifndef CTWI_FORECAST_H
#define CTWI_FORECAST_H
#include "lanes/network.h"

enum { ENDS = 0, FIRST_GATE = 4, MOST_TERMS = 10, MOST_WIDTHS = 3 };
#define GATE_GAIN 0.25f

INLINE int widths_of(int outputs) { return outputs == MAX_OUTPUTS ? 3 : 2; }
INLINE int terms_of(int outputs) { return MIN(outputs - FIRST_GATE, MOST_TERMS); }
INLINE int width_output(int i) { return i < 2 ? 1 + i : 14; }
INLINE int weight_output(int i) { return i < 2 ? 3 : 15; }

typedef struct {
    lanes terms[MOST_TERMS], out[MAX_OUTPUTS];
    lanes mean, ends, sharpness[MOST_WIDTHS], weight[MOST_WIDTHS];
    lanes bend; /* of direct.h's distribution, which has one sharpness and no weights */
} forecast;

INLINE void forecast_read(forecast *s, const int outputs) {
    EACH_PART(p) {
        vf mean = v_set(0), total = s->weight[0].f[p] = v_set(1);
        UNROLL for (int t = 0; t < terms_of(outputs); t++) mean =
            v_fma(s->out[FIRST_GATE + t].f[p], s->terms[t].f[p], mean);
        s->mean.f[p] = v_clamp(mean * GATE_GAIN, -8192, 8192);
        s->ends.f[p] = v_squash(v_clamp(2 * s->out[ENDS].f[p], -16, 16));
        UNROLL for (int i = 1; i < widths_of(outputs); i++) {
            total += s->weight[i].f[p] = v_exp2(v_clamp(s->out[weight_output(i)].f[p], -12, 12));
        }
        total = 1 / total;
        UNROLL for (int i = 0; i < widths_of(outputs); i++) {
            s->weight[i].f[p] *= total;
            s->sharpness[i].f[p] = v_exp2(v_clamp((float)(2 - i) - 2 * s->out[width_output(i)].f[p], -10, 5));
        }
    }
}

/* tail(d). The probability of lying more than `distance` from the mean, on one side. */
INLINE vf forecast_tail(const forecast *s, vf distance, int p, const int outputs) {
    vf above = s->weight[0].f[p], under = 1 + v_exp2(distance * s->sharpness[0].f[p]); /* one fraction, one division */
    UNROLL for (int i = 1; i < widths_of(outputs); i++) {
        const vf odds = 1 + v_exp2(distance * s->sharpness[i].f[p]);
        above = v_fma(above, odds, s->weight[i].f[p] * under), under *= odds;
    }
    return above / under;
}

/* tame(v) in dct.md, "Lanes". The offset flushes slopes so small that their products would be slow denormals. */
INLINE vf tamed(vf slope) { return v_clamp(slope, -8, 8) + 1 - 1; }

/* The derivative of the code length of `value` by each output but the first. */
INLINE void forecast_slopes(const forecast *s, const lanes *value, const lanes *live, lanes *slope, const int outputs) {
    EACH_PART(p) {
        const vf error = value->f[p] - s->mean.f[p];
        vf mass[MOST_WIDTHS], widen[MOST_WIDTHS], total = v_set(1e-20f), closer = v_set(0);
        UNROLL for (int i = 0; i < widths_of(outputs); i++) {
            /* The clamp keeps a slope alive far out in the tails. */
            const vf sharpness = s->sharpness[i].f[p], half = sharpness * 0.5f,
                     z = v_min(v_abs(error) * sharpness, half + 12);
            const vf a = v_squash(half - z), b = v_squash(-half - z), da = a * (1 - a), db = b * (1 - b);
            total += mass[i] = (a - b) * s->weight[i].f[p];
            closer += (da - db) * sharpness * s->weight[i].f[p];
            widen[i] = (da * (half - z) + db * (half + z)) * s->weight[i].f[p];
            widen[i] = v_if_less(sharpness, v_set(32), widen[i], v_min(widen[i], v_set(0)));
        }
        const vf inverse = live->f[p] / total,
                 by_mean = v_if_less(error, v_set(0), closer, -closer) * inverse * GATE_GAIN;
        UNROLL for (int t = 0; t < terms_of(outputs); t++) slope[FIRST_GATE + t].f[p] =
            tamed(by_mean * s->terms[t].f[p]);
        UNROLL for (int i = 0; i < widths_of(outputs); i++) {
            slope[width_output(i)].f[p] = tamed(widen[i] * inverse * 1.5f);
            if (i)
                slope[weight_output(i)].f[p] = tamed(s->weight[i].f[p] * live->f[p] - mass[i] * inverse);
        }
    }
}

#endif
