/* A foreign stream as a tape of bits that is either read or written. No position can reach outside its bytes.
 *
 * Bits are written as in streams.md, "Shared parts": lowest first, unless `top_first`. */
#ifndef CTWI_TAPE_H
#define CTWI_TAPE_H
#include "simd/compiler.h"

typedef struct {
    uint8_t *bytes;
    size_t size;
    uint64_t position; /* in bits; it may pass the end, which tape_is_sound reports */
    bool writing, top_first, differs;
} tape;

INLINE bool tape_is_sound(const tape *t) { return !t->differs && t->position <= 8 * (uint64_t)t->size; }
INLINE int tape_padding(const tape *t) { return (int)(-t->position & 7); }

/* The next 64 bits or nearly, lowest first, with zeros past the end. At least 57 are valid. */
INLINE uint64_t tape_window(const tape *t) {
    const uint64_t at = t->position >> 3;
    uint64_t word = 0;
    if (UNLIKELY(at + 8 > t->size))
        for (uint64_t i = at; i < t->size; i++)
            word |= (uint64_t)t->bytes[i] << 8 * (i - at);
    else
        word = load_64(t->bytes + at);
    return word >> (t->position & 7);
}

/* `count` is at most 24, here and below. */
INLINE uint32_t tape_peek(const tape *t, int count) {
    if (!t->top_first)
        return (uint32_t)tape_window(t) & ((1u << count) - 1);
    uint64_t word = 0;
    for (uint64_t at = t->position >> 3, i = at; i < at + 4; i++)
        word = word << 8 | (i < t->size ? t->bytes[i] : 0);
    return (uint32_t)(word >> (32 - count - (int)(t->position & 7))) & ((1u << count) - 1);
}

INLINE uint32_t tape_read(tape *t, int count) {
    uint32_t value = tape_peek(t, count);
    t->position += (uint64_t)count;
    return value;
}

/* Write these bits or, on a tape that is read, note whether it has others. They are ORed in, so a tape that is written
 * must start as zeros. */
INLINE void tape_pass(tape *t, uint32_t value, int count) {
    if (!t->writing) {
        t->differs |= tape_read(t, count) != value;
        return;
    }
    const int used = (int)(t->position & 7);
    const uint64_t at = t->position >> 3, word = (uint64_t)value << (t->top_first ? 32 - count - used : used);
    for (int i = 0; 8 * i < used + count && at + (uint64_t)i < t->size; i++)
        t->bytes[at + (uint64_t)i] |= (uint8_t)(word >> (t->top_first ? 24 - 8 * i : 8 * i));
    t->position += (uint64_t)count;
}

#endif
