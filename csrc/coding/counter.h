/* The cheapest model of a bit: a probability that moves towards each outcome, by less as it sees more.
 *
 * The upper 24 bits hold the probability of a 1 less one half, so that a zeroed counter is a new one; the lower 8
 * hold how many bits it has seen.
 *
 * Follows serial.md, "Shared parts", under Counters. */
#ifndef CTWI_COUNTER_H
#define CTWI_COUNTER_H
#include "coding/coder.h"

typedef uint32_t counter;

/* P = 128 * one + 127, in the coder's units. The 127 covers what the shift leaves of `seen`. */
INLINE uint32_t counter_probability(counter c) { return (c ^ 0x80000000u) >> 1 | 0xFF >> 1; }

INLINE void counter_learn(counter *c, int bit) {
    uint32_t seen = *c & 0xFF, one = (*c ^ 0x80000000u) >> 8;
    int shift = bit_length(seen + 1);
    one += ((0xFFFFFFu & (0 - (uint32_t)bit)) >> shift) - (one >> shift);
    *c = ((one << 8) ^ 0x80000000u) | (seen + (seen < 0xFF));
}

INLINE int counter_code(counter *c, coder *cod, int bit, bool decoding) {
    bit = coder_bit(cod, counter_probability(*c), bit, decoding);
    counter_learn(c, bit);
    return bit;
}

#endif
