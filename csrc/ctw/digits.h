/* Codes a sample straight from its mixture, a byte at a time, where no context tree needs to see its bits.
 *
 * Every value of the byte owns a stretch of the lane's range. An encoder works out the two ends of one stretch, and a
 * decoder searches for the stretch that holds its code.
 *
 * Follows lanes.md, "Digits". */
#ifndef CTWI_DIGITS_H
#define CTWI_DIGITS_H
#include "lanes/lane_coder.h"
#include "lanes/lane_search.h"
#include "ctw/mixture.h"

enum { DIGIT_BITS = 8, DIGIT_VALUES = 1 << DIGIT_BITS };

/* One part of the lanes. The samples left are those from `base`, in `count` runs of `step`. */
typedef struct {
    vf base, count;
    vf below_base, below_end; /* the mixture's probability of less than the first of them, and the last or less */
    vf gain;                  /* from probability to range */
    vu range;
    float step;
} digit_scale;

/* start(d). Where the stretch of a digit starts. Rounding cannot make it fall as the digit rises. */
INLINE vu digit_start(const digit_scale *s, const mixture *mix, vf digit, int p) {
    const vf below = v_min(mixture_rising_below(mix, s->base + digit * s->step, p), s->below_end);
    const vu start = v_truncate(v_max(below - s->below_base, v_set(0)) * s->gain) + v_truncate(digit);
    return v_select_less(v_set(0), digit, v_select_less(digit, s->count, start, s->range), v_word(0));
}

/* Log-odds of a place in the range. The search needs them only roughly. */
INLINE vf place_stretch(const digit_scale *s, vu place) {
    const vf p = v_clamp(v_float(place) / s->gain + s->below_base, 0x1p-24f, 1 - 0x1p-24f);
    return v_stretch(p);
}

/* A first guess: the mean of the components' quantiles. */
INLINE vf guess_digit(const digit_scale *s, const mixture *mix, vf stretch, int p) {
    vf width = v_set(0), mean = mix->centre.f[p] + 0.5f;
    UNROLL for (int k = 0; k < COMPONENTS; k++) {
        width += mix->weight[k].f[p] / mix->sharpness[k].f[p], mean += mix->weight[k].f[p] * mix->mean[k].f[p];
    }
    return (mean - s->base + width * stretch) * (1 / s->step);
}

INLINE void find_digit_stretch(lane_search *at, const digit_scale *s, const mixture *mix, int p) {
    at->start = digit_start(s, mix, at->symbol, p), at->end = digit_start(s, mix, at->symbol + 1, p);
}

/* Newton's method on the log-odds. The format fixes only the digit that is found, so this search and its two helpers
 * above are free to change. */
INLINE void search_digits(lane_search at[PARTS], const digit_scale scales[PARTS], const mixture *mix,
                          const lanes *code) {
    lanes guess, wanted;
    UNROLL EACH_PART(p) {
        wanted.f[p] = place_stretch(&scales[p], code->u[p]);
        guess.f[p] = guess_digit(&scales[p], mix, wanted.f[p], p);
    }
    for (int round = 0;; round++) {
        bool missed = false;
        UNROLL EACH_PART(p) {
            search_try(&at[p], guess.f[p], round), find_digit_stretch(&at[p], &scales[p], mix, p);
            missed |= search_missed(&at[p], code->u[p]);
        }
        if (!missed)
            return;
        UNROLL EACH_PART(p) {
            const vf low = place_stretch(&scales[p], at[p].start), high = place_stretch(&scales[p], at[p].end);
            guess.f[p] = at[p].symbol + (wanted.f[p] - low) / (high - low);
        }
    }
}

/* Code the samples of `planes` bits, from the top byte down. */
INLINE void code_digits(lane_coder *coders, const mixture *mix, const lanes *live, int planes, lanes *value,
                        float *cost, const lanes *pixel, bool decoding) {
    digit_scale scales[PARTS];
    UNROLL EACH_PART(p) scales[p].base = scales[p].below_base = v_set(0), scales[p].below_end = v_set(1);
    for (int shift = (planes - 1) / DIGIT_BITS * DIGIT_BITS; shift >= 0; shift -= DIGIT_BITS) {
        const float step = (float)(1 << shift);
        lane_search at[PARTS];
        UNROLL EACH_PART(p) {
            digit_scale *s = &scales[p];
            const vf last = v_float(v_truncate(mix->maximum - s->base) >> shift);
            s->step = step, s->range = coders->range.u[p];
            s->count = v_min(last, v_set(DIGIT_VALUES - 1)) * live->f[p] + 1;
            /* One unit of the range is kept back for each digit, so that no stretch is empty. */
            const vf room = v_float(s->range - DIGIT_VALUES) * LESS_THAN_ONE;
            at[p].least = v_set(0), at[p].most = s->count - 1;
            s->gain = room / v_max(s->below_end - s->below_base, v_set(0x1p-30f));
        }
        if (decoding)
            search_digits(at, scales, mix, &coders->low);
        UNROLL EACH_PART(p) {
            digit_scale *s = &scales[p];
            if (!decoding) {
                at[p].symbol = v_float(v_truncate(value->f[p] - s->base) >> shift) * live->f[p];
                find_digit_stretch(&at[p], s, mix, p);
            }
            lane_coder_narrow(coders, at[p].start, at[p].end, p, decoding);
            s->base += at[p].symbol * step;
            if (shift) {
                s->below_base = v_if_less(v_set(0), s->base, mixture_rising_below(mix, s->base, p), v_set(0));
                s->below_end = v_if_less(v_set(mix->maximum), s->base + step, v_set(1),
                                         mixture_rising_below(mix, s->base + step, p));
            }
        }
        if (!decoding && UNLIKELY(cost)) {
            lanes bits;
            EACH_PART(p) bits.f[p] = v_log2(v_float(scales[p].range) / v_float(coders->range.u[p]));
            for (int l = 0; l < LANES; l++)
                cost[pixel->word[l]] += bits.lane[l];
        }
        lane_coder_refill(coders, decoding);
    }
    UNROLL EACH_PART(p) value->f[p] = scales[p].base;
}

#endif
