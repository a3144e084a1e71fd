/* The one arithmetic coder: a 64-bit range coder that moves 32 bits at a time.
 *
 * Every call takes `decoding`, a compile-time constant, so that a model is one loop instantiated twice.
 * Invariant: range >= 2^32 between calls. The decoder reads zeros past the end, so the encoder drops
 * trailing zeros and no input can make it read out of bounds.
 *
 * Follows format.md, "Range decoder", whose `code` is `low` here. The encoder is its inverse, and may end a stream in
 * any way that decodes alike. */
#ifndef CTWI_CODER_H
#define CTWI_CODER_H
#include "simd/scalar.h"

typedef struct {
    uint64_t low; /* encoder: the interval's start; decoder: the code's distance from it */
    uint64_t range;
    uint8_t *bytes;
    size_t size, position; /* position may pass size: an encoder has then run out of room */
} coder;

/* Probabilities are in units of 2^-31 and lie in 1 .. 2^31 - 1. */
#define CODER_ONE 2147483648.0f

/* The specification's P for a float probability. */
INLINE uint32_t coder_probability(float one) { return (uint32_t)(int32_t)clamp(one * CODER_ONE, 128, CODER_ONE - 128); }

INLINE uint32_t coder_read_word(coder *c) {
    uint32_t word = 0;
    for (int i = 0; i < 4; i++, c->position++)
        word = word << 8 | (c->position < c->size ? c->bytes[c->position] : 0);
    return word;
}

INLINE void coder_write_word(coder *c) {
    for (int i = 0; i < 4; i++, c->position++, c->low <<= 8)
        if (c->position < c->size)
            c->bytes[c->position] = (uint8_t)(c->low >> 56);
}

INLINE coder coder_start(uint8_t *bytes, size_t size, bool decoding) {
    coder c = {0, UINT64_MAX, bytes, size, 0};
    if (decoding) {
        c.low = (uint64_t)coder_read_word(&c) << 32;
        c.low |= coder_read_word(&c);
    }
    return c;
}

/* narrow(start, width). Keep [start, start + width) of the interval. */
INLINE void coder_narrow(coder *c, uint64_t start, uint64_t width, bool decoding) {
    if (decoding) {
        c->low -= start;
    } else {
        c->low += start;
        /* If the sum wrapped, the carry goes into the bytes that are already written. */
        if (UNLIKELY(c->low < start) && c->position <= c->size)
            for (size_t i = c->position; i > 0 && ++c->bytes[--i] == 0;) {
            }
    }
    c->range = width;
    if (UNLIKELY(width >> 32 == 0)) {
        c->range <<= 32;
        if (decoding)
            c->low = c->low << 32 | coder_read_word(c);
        else
            coder_write_word(c);
    }
}

/* bit(P). Code one bit whose probability of being 1 is `one`, and return it. The decoder ignores `bit`. */
INLINE int coder_bit(coder *c, uint32_t one, int bit, bool decoding) {
#if defined(__SIZEOF_INT128__) && !defined(__wasm__) /* there, such a product is a call */
    /* range * one >> 31, scaled so that it is the upper half of one product. */
    uint64_t split = (uint64_t)(__extension__(unsigned __int128) c->range * ((uint64_t)one << 33) >> 64);
#else
    uint64_t split = (c->range >> 31) * one + ((c->range & 0x7FFFFFFF) * one >> 31);
#endif
#if defined(GNU_C) && defined(__x86_64__)
    if (decoding) { /* compilers make a branch or a longer chain of this, and every decoded bit waits on it */
        uint64_t rest = c->range - split, low = c->low;
        __asm__("sub %3, %0; cmovb %4, %0; cmovb %3, %1"
                : "+&r"(low), "+&r"(rest), "=@ccb"(bit)
                : "r"(split), "r"(c->low));
        c->low = low;
        coder_narrow(c, 0, rest, true);
        return bit;
    }
#endif
    if (decoding)
        bit = c->low < split;
    uint64_t zero = (uint64_t)bit - 1; /* masks, because the bit is what a branch cannot predict */
    coder_narrow(c, split & zero, split ^ ((split ^ (c->range - split)) & zero), decoding);
    return bit;
}

/* slot(b). Decoder only: which of 2^bits equal slots holds the code (bits <= 24). */
INLINE uint32_t coder_slot(const coder *c, int bits) {
    uint64_t slot = c->low / (c->range >> bits), last = ((uint64_t)1 << bits) - 1;
    return (uint32_t)MIN(slot, last);
}

/* take(first, count, b). Code the symbol that owns `count` of the 2^bits slots, from `first` on. */
INLINE void coder_slots(coder *c, uint32_t first, uint32_t count, int bits, bool decoding) {
    uint64_t unit = c->range >> bits;
    coder_narrow(c, unit * first, unit * count, decoding);
}

/* raw(b). Code `bits` (at most 24) equally likely bits, and return them. */
INLINE uint32_t coder_raw(coder *c, uint32_t value, int bits, bool decoding) {
    if (decoding)
        value = coder_slot(c, bits);
    coder_slots(c, value, 1, bits, decoding);
    return value;
}

/* Encoder only: end on the interval's roundest number. Returns the length, which exceeds size if room ran out. */
INLINE size_t coder_finish(coder *c) {
    uint64_t mask = UINT64_MAX;
    while ((-c->low & mask) >= c->range)
        mask >>= 8;
    coder_narrow(c, -c->low & mask, UINT64_MAX, false);
    coder_write_word(c); /* range >= 2^32, so the lower word is zero */
    while (c->position > 0 && c->position <= c->size && c->bytes[c->position - 1] == 0)
        c->position--;
    return c->position;
}

#endif
