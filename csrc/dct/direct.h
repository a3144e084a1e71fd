/* Codes a coefficient, or the end of its block, as one symbol in each lane's range coder.
 *
 * The distribution suits that: its tails need no exponential, and square roots invert it. The chance of lying more than
 * d above the mean is 1 / (1 + u^4), where u = 1 + z + bend z^2 and z = sharpness d.
 * The network's outputs are: 0, the odds that the block ends here; 1, the width; 2, the bend; then the gates.
 *
 * Follows dct.md, "The distribution". */
#ifndef CTWI_DIRECT_H
#define CTWI_DIRECT_H
#include "lanes/lane_coder.h"
#include "lanes/lane_search.h"
#include "dct/forecast.h"

enum { DIRECT_WIDTH = 1, DIRECT_BEND, DIRECT_FIRST_GATE, DIRECT_TERMS = 5 };

/* A symbol is the distance from the value nearest the mean, plus MIDDLE_SYMBOL. The first and the last are escapes. */
enum { MIDDLE_SYMBOL = 255, SYMBOLS = 2 * MIDDLE_SYMBOL + 1, ESCAPE_BITS = 18, ESCAPE_DIGIT_BITS = 9 };

INLINE void direct_read(forecast *s) {
    UNROLL EACH_PART(p) {
        vf mean = s->out[DIRECT_FIRST_GATE].f[p] * s->terms[0].f[p];
        UNROLL for (int t = 1; t < DIRECT_TERMS; t++) mean += s->out[DIRECT_FIRST_GATE + t].f[p] * s->terms[t].f[p];
        s->mean.f[p] = v_clamp(mean * GATE_GAIN, -8192, 8192);
        s->ends.f[p] = 1 / (1 + v_linear_exp2(v_clamp(-2 * s->out[ENDS].f[p], -16, 16)));
        s->sharpness[0].f[p] = v_linear_exp2(v_clamp(-1 - 2 * s->out[DIRECT_WIDTH].f[p], -11, 5));
        s->bend.f[p] = v_linear_exp2(v_clamp(2 * s->out[DIRECT_BEND].f[p] - 2, -10, 2));
    }
}

/* root(z). */
INLINE vf direct_base(const forecast *s, vf z, int p) { return (s->bend.f[p] * z + 1) * z + 1; }

INLINE vf direct_tail(vf base) {
    const vf square = base * base;
    return 1 / (square * square + 1);
}

/* How one part's ranges are shared out. The end of the block owns the stretch before `first`. */
typedef struct {
    vu first, range;
    vf room, centre, offset; /* the offset takes a symbol to its lower edge, measured from the mean */
} direct_scale;

/* start(d). Where the stretch of a symbol starts. Rounding cannot make it fall as the symbol rises. */
INLINE vu symbol_start(const direct_scale *scale, const forecast *s, vf symbol, int p) {
    const vf edge = symbol - MIDDLE_SYMBOL + scale->offset;
    const vf tail = direct_tail(direct_base(s, v_abs(edge) * s->sharpness[0].f[p], p));
    const vf below = v_if_less(v_set(0), symbol, v_if_less(edge, v_set(0), tail, 1 - tail), v_set(0));
    const vu start = v_truncate(below * scale->room) + (scale->first + v_truncate(symbol));
    return v_select_less(symbol, v_set(SYMBOLS), start, scale->range);
}

INLINE void find_stretch(lane_search *at, const direct_scale *scale, const forecast *s, int p) {
    at->start = symbol_start(scale, s, at->symbol, p), at->end = symbol_start(scale, s, at->symbol + 1, p);
}

/* Only for speed: the search corrects a wrong guess. The distribution's inverse, which is nearly always the symbol. */
INLINE vf guess_symbol(const direct_scale *scale, const forecast *s, vu code, int p) {
    const vf below = v_max(v_float(code - scale->first - MIDDLE_SYMBOL), v_set(1));
    const vf above = v_max(scale->room - below, v_set(1));
    const vf rise = v_rough_sqrt(v_rough_sqrt(v_max(below, above) / v_min(below, above))) - 1;
    const vf distance = rise / ((v_rough_sqrt(s->bend.f[p] * rise + 0.25f) + 0.5f) * s->sharpness[0].f[p]);
    return v_if_less(below, above, -distance, distance) + (MIDDLE_SYMBOL - scale->offset);
}

/* Where `open` is 1, a value that is too far from the mean, as equally likely bits. */
static void code_escapes(lane_coder *coders, const lanes *open, lanes *value, bool decoding) {
    const float middle = 1 << (ESCAPE_BITS - 1);
    lanes sent, sum = {0};
    EACH_PART(p) sent.u[p] = v_truncate(value->f[p] + middle);
    for (int shift = ESCAPE_BITS - ESCAPE_DIGIT_BITS; shift >= 0; shift -= ESCAPE_DIGIT_BITS) {
        for (int l = 0; l < LANES; l++)
            if (open->word[l])
                sum.word[l] += lane_coder_raw(coders, l, sent.word[l] >> shift, ESCAPE_DIGIT_BITS, decoding) << shift;
        lane_coder_refill(coders, decoding);
    }
    EACH_PART(p) value->f[p] = v_if_less(v_set(0), open->f[p], v_float(sum.u[p]) - middle, value->f[p]);
}

/* A value in each live lane, unless its block `ends`, which it can only where `may_end` is 1. Elsewhere both become 0.
 */
INLINE void code_directly(lane_coder *coders, const forecast *s, const lanes *live, const lanes *may_end, lanes *ends,
                          lanes *value, bool decoding) {
    const vf zero = v_set(0);
    direct_scale scales[PARTS];
    lane_search searches[PARTS];
    lanes open, guess, escapes;
    UNROLL EACH_PART(p) {
        direct_scale *scale = &scales[p];
        const vu range = scale->range = coders->range.u[p], code = coders->low.u[p];
        /* Units of the range are kept back so that the end and every symbol have a stretch that is not empty. */
        scale->first = v_truncate((v_float(range - 2 * SYMBOLS) * s->ends.f[p] + 1) * may_end->f[p]);
        scale->room = v_float(range - SYMBOLS - scale->first) * LESS_THAN_ONE;
        scale->centre = v_round(s->mean.f[p]), scale->offset = scale->centre - s->mean.f[p] - 0.5f;
        ends->f[p] = decoding ? v_if_less(v_float(code - scale->first), zero, may_end->f[p], zero)
                              : v_if_less(zero, ends->f[p], may_end->f[p], zero);
        open.f[p] = live->f[p] - ends->f[p];
        searches[p].least = zero, searches[p].most = open.f[p] * (SYMBOLS - 1);
        guess.f[p] = decoding ? guess_symbol(scale, s, code, p) : value->f[p] - scale->centre + MIDDLE_SYMBOL;
    }
    for (int round = 0;; round++) {
        bool missed = false;
        UNROLL EACH_PART(p) {
            search_try(&searches[p], guess.f[p], round), find_stretch(&searches[p], &scales[p], s, p);
            missed |= decoding && search_missed(&searches[p], coders->low.u[p]);
        }
        if (!UNLIKELY(missed))
            break;
    }
    bool any_escapes = false;
    UNROLL EACH_PART(p) {
        const vu start = v_select_less(zero, open.f[p], searches[p].start, v_word(0));
        const vu otherwise = v_select_less(zero, ends->f[p], scales[p].first, scales[p].range);
        lane_coder_narrow(coders, start, v_select_less(zero, open.f[p], searches[p].end, otherwise), p, decoding);
        const vf distance = searches[p].symbol - MIDDLE_SYMBOL;
        escapes.f[p] = v_if_less(v_abs(distance), v_set(MIDDLE_SYMBOL), zero, open.f[p]);
        any_escapes |= v_any_less(zero, escapes.f[p]);
        value->f[p] = v_if_less(zero, open.f[p], decoding ? scales[p].centre + distance : value->f[p], zero);
    }
    lane_coder_refill(coders, decoding);
    if (UNLIKELY(any_escapes))
        code_escapes(coders, &escapes, value, decoding);
}

/* dct.md, "Slopes". The derivative of the code length of `value` by each output but the first. */
INLINE void direct_slopes(const forecast *s, const lanes *value, const lanes *live, lanes *slope) {
    EACH_PART(p) {
        const vf error = value->f[p] - s->mean.f[p], sharpness = s->sharpness[0].f[p], half = sharpness * 0.5f;
        /* The clamp keeps a slope alive far out in the tails. */
        const vf middle = v_min(v_abs(error) * sharpness, half + 32), edges[2] = {middle - half, middle + half};
        vf beyond[2], density[2], by_bend[2];
        UNROLL for (int i = 0; i < 2; i++) {
            const vf z = v_abs(edges[i]), base = direct_base(s, z, p), tail = direct_tail(base);
            const vf by_base = 4 * tail * (1 - tail) / base, bent = s->bend.f[p] * z;
            beyond[i] = v_if_less(edges[i], v_set(0), 1 - tail, tail);
            density[i] = by_base * (2 * bent + 1), by_bend[i] = by_base * bent * edges[i];
        }
        const vf inverse = live->f[p] / (beyond[0] - beyond[1] + 1e-20f),
                 closer = (density[0] - density[1]) * sharpness;
        const vf by_mean = v_if_less(error, v_set(0), closer, -closer) * inverse * GATE_GAIN;
        const vf widen = (density[1] * edges[1] - density[0] * edges[0]) * inverse * 2;
        const vf bend = (by_bend[0] - by_bend[1]) * inverse * 2, zero = v_set(0);
        /* At their limits, slopes only lead back. */
        slope[DIRECT_WIDTH].f[p] = tamed(v_if_less(sharpness, v_set(32), widen, v_min(widen, zero)));
        slope[DIRECT_BEND].f[p] = tamed(v_if_less(s->bend.f[p], v_set(4), bend, v_max(bend, zero)));
        UNROLL for (int t = 0; t < DIRECT_TERMS; t++) slope[DIRECT_FIRST_GATE + t].f[p] =
            tamed(by_mean * s->terms[t].f[p]);
    }
}

#endif
