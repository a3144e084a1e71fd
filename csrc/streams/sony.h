/* The blocks of Sony's compressed ARW. Each holds 16 like samples as the greatest, the least, their places, and the
 * others' offsets from the least.
 *
 * Follows streams.md, "Sony". */
#ifndef CTWI_SONY_H
#define CTWI_SONY_H
#include "streams/corrections.h"

enum { SONY_SAMPLES = 16, SONY_OFFSETS = 14, SONY_PLAIN_BYTES = 4 * SONY_SAMPLES /* of two blocks */ };
enum { SONY_VALUE_BITS = 11, SONY_PLACE_BITS = 4, SONY_OFFSET_BITS = 7, SONY_WHITE = (1 << SONY_VALUE_BITS) - 1 };
enum { SONY_MOST_SHIFT = 4 };

typedef struct {
    counter usual_top[2][2], usual_bottom[2][2], tops[SONY_SAMPLES], bottoms[SONY_SAMPLES], usual_offset;
} sony;

typedef struct {
    uint32_t greatest, least, top, bottom; /* the last two are their places */
} sony_head;

INLINE sony_head sony_read_head(tape *t) {
    sony_head head;
    head.greatest = tape_read(t, SONY_VALUE_BITS), head.least = tape_read(t, SONY_VALUE_BITS);
    head.top = tape_read(t, SONY_PLACE_BITS), head.bottom = tape_read(t, SONY_PLACE_BITS);
    return head;
}

INLINE int sony_shift(uint32_t greatest, uint32_t least) {
    return greatest < least ? 0 : MIN(bit_length((greatest - least) >> SONY_OFFSET_BITS), SONY_MOST_SHIFT);
}

/* Two blocks share 32 samples: the first has the even ones. */
INLINE uint32_t sony_place(uint32_t start, uint32_t block, uint32_t sample) {
    return start + SONY_PLAIN_BYTES * (block / 2) + 2 * (2 * sample + block % 2);
}

/* Decompresses, which is not part of the format. If both places are one, the last offset is read from the next block,
 * as other readers do. */
static bool sony_expand(tape *t, const ctwi_simple_plan *plan, uint32_t start, uint32_t end) {
    for (uint32_t block = 0; block < (end - start) / (SONY_PLAIN_BYTES / 2) && tape_is_sound(t); block++) {
        const sony_head head = sony_read_head(t);
        const int shift = sony_shift(head.greatest, head.least);
        tape offsets = *t;
        t->position += SONY_OFFSETS * SONY_OFFSET_BITS;
        for (uint32_t i = 0; i < SONY_SAMPLES; i++) {
            uint32_t value = i == head.top ? head.greatest : head.least;
            if (i != head.top && i != head.bottom)
                value += tape_read(&offsets, SONY_OFFSET_BITS) << shift;
            store_16(plan->streams.plain + sony_place(start, block, i), MIN(value, SONY_WHITE));
        }
    }
    return tape_is_sound(t);
}

/* Steps 1 and 2. */
static sony_head sony_code_head(sony *s, corrections *c, const uint32_t *values) {
    tape ahead = c->tape;
    const sony_head found = sony_read_head(&ahead);
    uint32_t top = 0, bottom = 0, tops = 0, bottoms = 0;
    for (uint32_t i = 0; i < SONY_SAMPLES; i++) {
        top = values[i] >= values[top] ? i : top;
        bottom = values[i] < values[bottom] ? i : bottom;
    }
    for (uint32_t i = 0; i < SONY_SAMPLES; i++)
        tops += values[i] == values[top], bottoms += values[i] == values[bottom];
    const bool is_shifted = sony_shift(values[top], values[bottom]) > 0;
    if (!code_flag(c, &s->usual_top[is_shifted][tops > 1], found.top == top))
        top = code_symbol(c, s->tops, found.top, SONY_PLACE_BITS);
    if (!code_flag(c, &s->usual_bottom[is_shifted][bottoms > 1], found.bottom == bottom))
        bottom = code_symbol(c, s->bottoms, found.bottom, SONY_PLACE_BITS);
    const uint32_t least = top == bottom ? code_raw(c, found.least, SONY_VALUE_BITS) : values[bottom];
    return (sony_head){values[top], least, top, bottom};
}

/* Step 4, for one sample. */
INLINE bool sony_pass_offset(sony *s, corrections *c, uint32_t value, uint32_t least, int shift) {
    if (value < least)
        return false;
    uint32_t offset = (value - least + (1u << shift) - 1) >> shift;
    const uint32_t found = value == SONY_WHITE ? tape_peek(&c->tape, SONY_OFFSET_BITS) : offset;
    if (value == SONY_WHITE && !code_flag(c, &s->usual_offset, found == offset))
        offset = code_raw(c, found, SONY_OFFSET_BITS);
    if (offset >> SONY_OFFSET_BITS || MIN(least + (offset << shift), SONY_WHITE) != value)
        return false;
    tape_pass(&c->tape, offset, SONY_OFFSET_BITS);
    return true;
}

/* One piece: steps 1 to 4 for each block. */
static bool sony_pass(sony *s, corrections *c, const ctwi_simple_plan *plan, uint32_t start, uint32_t end) {
    for (uint32_t block = 0; block < (end - start) / (SONY_PLAIN_BYTES / 2); block++) {
        uint32_t values[SONY_SAMPLES], all = 0;
        for (uint32_t i = 0; i < SONY_SAMPLES; i++)
            all |= values[i] = load_16(plan->streams.plain + sony_place(start, block, i));
        if (all > SONY_WHITE || !corrections_are_sound(c))
            return false;
        const sony_head head = sony_code_head(s, c, values);
        tape_pass(&c->tape, head.greatest | head.least << SONY_VALUE_BITS, 2 * SONY_VALUE_BITS);
        tape_pass(&c->tape, head.top | head.bottom << SONY_PLACE_BITS, 2 * SONY_PLACE_BITS);
        const int shift = sony_shift(head.greatest, head.least);
        for (uint32_t i = 0, written = 0; written < SONY_OFFSETS; i++) {
            if (i == head.top || i == head.bottom)
                continue;
            if (!sony_pass_offset(s, c, values[i], head.least, shift))
                return false;
            written++;
        }
    }
    return true;
}

#endif
