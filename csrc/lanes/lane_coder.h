/* A binary range coder in every lane, so that sixteen bits are coded at once. It ends about 50 bytes longer than
 * coder.h's, which is better for small tiles.
 *
 * The lanes share one stream of 16-bit words, in the order in which the decoder needs them. So the encoder reserves
 * each word at that moment, and adds to it later. Invariant: 2^15 <= range < 2^31 between calls.
 *
 * Follows lanes.md, "A coder in each lane". */
#ifndef CTWI_LANE_CODER_H
#define CTWI_LANE_CODER_H
#include "coding/job.h"
#include "simd/simd.h"

enum { LEAST_RANGE = 1 << 15 };
#define LESS_THAN_ONE (1 - 0x1p-21f) /* by more than a few roundings can add */

typedef struct {
    lanes low; /* encoder: what is still to be added to the lane's last two words; decoder: as in coder.h */
    lanes range;
    uint8_t *bytes;
    size_t words, position;        /* position may pass words: an encoder has then run out of room */
    uint32_t *before, last[LANES]; /* encoder: each lane's words as a chain, by their positions plus 1 */
} lane_coder;

/* Encoders only. Add `low` to the lane's words, latest first, for as long as there is a carry. */
static void lane_coder_settle(lane_coder *c, int l) {
    uint32_t carry = c->low.word[l];
    for (uint32_t at = c->last[l]; carry && at; at = c->before[at - 1], carry >>= 16) {
        uint8_t *word = c->bytes + 2 * (size_t)(at - 1);
        carry += load_16(word);
        word[0] = (uint8_t)carry, word[1] = (uint8_t)(carry >> 8);
    }
    c->low.word[l] = 0;
}

/* Refill one lane. An encoder reserves the word that a decoder reads here. */
INLINE void lane_coder_shift(lane_coder *c, int l, bool decoding) {
    const size_t at = c->position++;
    c->range.word[l] <<= 16;
    if (decoding) {
        c->low.word[l] = c->low.word[l] << 16 | (at < c->words ? load_16(c->bytes + 2 * at) : 0);
    } else if (at < c->words) {
        lane_coder_settle(c, l);
        c->bytes[2 * at] = c->bytes[2 * at + 1] = 0;
        c->before[at] = c->last[l], c->last[l] = (uint32_t)at + 1;
    }
}

static void lane_coder_start(lane_coder *c, const ctwi_job *job, bool decoding) {
    c->bytes = job->bytes, c->words = job->size / 2, c->before = job->links;
    for (int l = 0; l < LANES; l++)
        lane_coder_shift(c, l, decoding), lane_coder_shift(c, l, decoding), c->range.word[l] = 0x7FFFFFFF;
}

/* One bit, as 0 or 1, in each lane of a part where `open` is 1. It is 0 in the others. Refill after all the parts. Both
 * numbers are below 2^31, so the top bit of code - split says which is less. A closed lane's split is 0, so it keeps
 * its range. */
INLINE vu lane_coder_bit(lane_coder *c, vf one, vf open, vu bit, int p, bool decoding) {
    const vu range = c->range.u[p];
    const vu split = v_truncate((v_float(range - 2) * v_clamp(one, 0, 1 - 0x1p-22f) + 1) * open);
    if (decoding)
        bit = (c->low.u[p] - split) >> 31;
    const vu zero = bit - 1;
    c->low.u[p] = decoding ? c->low.u[p] - (split & zero) : c->low.u[p] + (split & zero);
    c->range.u[p] = split ^ ((split ^ (range - split)) & zero);
    return bit;
}

/* Take a symbol. Keep the stretch from `start` to before `end` of each range in a part. Refill after all the parts. */
INLINE void lane_coder_narrow(lane_coder *c, vu start, vu end, int p, bool decoding) {
    c->low.u[p] = decoding ? c->low.u[p] - start : c->low.u[p] + start;
    c->range.u[p] = end - start;
}

/* A digit of an escape, in dct.md, "The distribution". The lowest `bits` (at most 15) of `value`, all equally likely,
 * in one lane. Refill after all the lanes. */
INLINE uint32_t lane_coder_raw(lane_coder *c, int l, uint32_t value, int bits, bool decoding) {
    const uint32_t unit = c->range.word[l] >>= bits, last = (1u << bits) - 1;
    value = decoding ? MIN(c->low.word[l] / unit, last) : value & last;
    c->low.word[l] = decoding ? c->low.word[l] - value * unit : c->low.word[l] + value * unit;
    return value;
}

/* The first branch is only for speed: away from the stream's end, it deals the words to a whole part at once. */
INLINE void lane_coder_refill(lane_coder *c, bool decoding) {
    if (decoding && c->position + LANES <= c->words) {
        UNROLL EACH_PART(p) {
            const vu range = c->range.u[p], low = c->low.u[p];
            const uint32_t hungry = v_mask_less(v_float(range), v_set(LEAST_RANGE));
            const vu next = low << 16 | v_deal_words(c->bytes + 2 * c->position, hungry);
            c->low.u[p] = v_select_less(v_float(range), v_set(LEAST_RANGE), next, low);
            c->range.u[p] = v_select_less(v_float(range), v_set(LEAST_RANGE), range << 16, range);
            c->position += (size_t)bits_set(hungry);
        }
        return;
    }
    uint32_t mask = 0;
    EACH_PART(p) mask |= v_mask_less(v_float(c->range.u[p]), v_set(LEAST_RANGE)) << p * WIDTH;
    for (; mask; mask &= mask - 1)
        lane_coder_shift(c, trailing_zeros(mask), decoding);
}

static ctwi_result lane_coder_finish(lane_coder *c, ctwi_job *job) {
    if (job->decoding)
        return CTWI_OK;
    for (int l = 0; l < LANES; l++)
        lane_coder_settle(c, l);
    job->size = 2 * c->position;
    return c->position > c->words ? CTWI_FULL : CTWI_OK;
}

#endif
