/* The ctm method's entropy coder: asymmetric numeral systems (rANS), which decode with one look-up and no division.
 * Each lane has a state, from 2^15 to below 2^31, and all share one stream of 16-bit words. The encoder goes backwards.
 *
 * Follows strips.md, "A position", where each lane takes a token. */
#ifndef CTWI_RANS_H
#define CTWI_RANS_H
#include "simd/simd.h"

enum { RANS_BITS = 10, RANS_SLOTS = 1 << RANS_BITS, LEAST_STATE = 1 << 15 };

/* A token owns `count` slots. The encoder's entry has the first of them; the decoder's, the slot's place among them. */
INLINE uint32_t rans_entry(uint32_t token, uint32_t count, uint32_t slot) { return token << 24 | slot << 12 | count; }
#define RANS_COUNT(entry) ((entry) & 0xFFF)
#define RANS_SLOT(entry) ((entry) >> 12 & 0xFFF)

INLINE vu rans_slot(vu state) { return state & (RANS_SLOTS - 1); }

/* Takes the entry of the state's slot, and returns its token. Reads WIDTH words, however few it takes. */
INLINE vu rans_decode(vu *state, const uint8_t **next, vu entry) {
    const vu x = RANS_COUNT(entry) * (*state >> RANS_BITS) + RANS_SLOT(entry);
    const uint32_t hungry = v_mask_less(v_float(x), v_set(LEAST_STATE));
    const vf refilled = v_from_bits(x << 16 | v_deal_words(*next, hungry));
    *state = v_bits(v_if_less(v_float(x), v_set(LEAST_STATE), refilled, v_from_bits(x)));
    *next += 2 * bits_set(hungry);
    return entry >> 24;
}

/* Encoders only: the inverse of rans_decode. A state first gives up 16 bits if the step would take it past 2^31. */
INLINE void rans_encode(lanes *states, uint8_t **next, const lanes *entries) {
    const lanes before = *states;
    uint32_t full = 0;
    EACH_PART(p) {
        const vu count = RANS_COUNT(entries->u[p]), top = states->u[p] >> (31 - RANS_BITS);
        const vf size = v_float(count), level = v_float(top + 1);
        const vu x = v_bits(v_if_less(size, level, v_from_bits(states->u[p] >> 16), states->f[p]));
        /* The quotient has at most 21 bits, so a float's is right or, after this offset, one too small. */
        vu quotient = v_truncate(v_float(x) / size - 0.5f);
        quotient += (count - 1 - (x - quotient * count)) >> 31;
        states->u[p] = x + quotient * (RANS_SLOTS - count) + RANS_SLOT(entries->u[p]);
        full |= v_mask_less(size, level) << p * WIDTH;
    }
    uint8_t *word = *next -= 2 * bits_set(full);
    for (; full; full &= full - 1, word += 2)
        word[0] = (uint8_t)before.word[trailing_zeros(full)],
        word[1] = (uint8_t)(before.word[trailing_zeros(full)] >> 8);
}

#endif
