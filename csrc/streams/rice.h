/* The Rice codes of tile-compressed FITS. A writer's only choice is each block's split, and nearly all choose alike.
 *
 * Follows streams.md, "Rice". */
#ifndef CTWI_RICE_H
#define CTWI_RICE_H
#include "streams/corrections.h"

enum { RICE_WIDEST_CODE = 5, RICE_ALL_ZERO = 0 };

typedef struct {
    counter usual, codes[1 << RICE_WIDEST_CODE];
} rice;

typedef struct {
    int bytes, code_bits;
    uint32_t raw_code, mask; /* a block's code is 1 more than its split, or one of two others */
} rice_form;

static rice_form rice_form_of(const ctwi_simple_plan *plan) {
    if (plan->bits == 8)
        return (rice_form){1, 3, 7, 0xFF};
    return plan->bits == 16 ? (rice_form){2, 4, 15, 0xFFFF} : (rice_form){4, 5, 26, 0xFFFFFFFF};
}

INLINE uint32_t rice_word(const uint8_t *at, int bytes) {
    uint32_t word = 0;
    for (int i = 0; i < bytes; i++)
        word = word << 8 | at[i];
    return word;
}

/* Up to 32 bits, which is more than the tape takes at once. */
INLINE uint32_t rice_read(tape *t, int count) {
    const uint32_t high = count > 16 ? tape_read(t, count - 16) << 16 : 0;
    return high | tape_read(t, MIN(count, 16));
}

INLINE void rice_pass_bits(tape *t, uint32_t value, int count) {
    if (count > 16)
        tape_pass(t, value >> 16 & ((1u << (count - 16)) - 1), count - 16);
    count = MIN(count, 16);
    tape_pass(t, value & ((1u << count) - 1), count);
}

static uint32_t rice_read_zeros(tape *t) {
    for (uint32_t zeros = 0; tape_is_sound(t); zeros += 16, t->position += 16)
        if (tape_peek(t, 16)) {
            const int more = 16 - bit_length(tape_peek(t, 16));
            t->position += (uint64_t)more + 1;
            return zeros + (uint32_t)more;
        }
    return 0;
}

/* Decompresses, which is not part of the format. */
static bool rice_expand(tape *t, const ctwi_simple_plan *plan, uint32_t start, uint32_t end) {
    const rice_form form = rice_form_of(plan);
    t->top_first = true;
    uint32_t word = rice_read(t, plan->bits), code = 0;
    for (uint32_t at = start, left = 0; at < end && tape_is_sound(t); left--) {
        if (!left)
            code = tape_read(t, form.code_bits), left = (uint32_t)plan->width;
        if (code > form.raw_code)
            return false;
        uint32_t folded = code == form.raw_code ? rice_read(t, plan->bits) : 0;
        if (code != form.raw_code && code != RICE_ALL_ZERO) {
            folded = rice_read_zeros(t) << (code - 1);
            folded |= rice_read(t, (int)code - 1);
        }
        word += folded & 1 ? ~(folded >> 1) : folded >> 1;
        for (int i = form.bytes - 1; i >= 0; i--)
            plan->streams.plain[at++] = (uint8_t)(word >> 8 * i);
    }
    return tape_is_sound(t);
}

/* The differences 0, -1, 1, -2 ... as 0, 1, 2, 3 ... The first word of a tile stands before itself. */
INLINE uint32_t rice_folded(const uint8_t *plain, uint32_t at, uint32_t start, rice_form form) {
    if (at == start)
        return 0;
    const uint32_t change = rice_word(plain + at, form.bytes) - rice_word(plain + at - form.bytes, form.bytes);
    /* ~(2d) is -2d - 1. */
    return (change >> (8 * form.bytes - 1) & 1 ? ~(change << 1) : change << 1) & form.mask;
}

/* Step 1: what CFITSIO chooses. */
static uint32_t rice_usual_code(uint64_t sum, uint32_t count, rice_form form) {
    const uint64_t mean = sum > count / 2 ? (sum - count / 2 - 1) / count : 0;
    return sum ? MIN((uint32_t)bit_length((uint32_t)mean >> 1) + 1, form.raw_code) : RICE_ALL_ZERO;
}

/* Step 3, for one word. */
static bool rice_pass_value(tape *t, uint32_t folded, uint32_t code, rice_form form) {
    if (code == RICE_ALL_ZERO)
        return !folded;
    if (code == form.raw_code) {
        rice_pass_bits(t, folded, 8 * form.bytes);
        return true;
    }
    uint32_t zeros = folded >> (code - 1);
    for (; zeros >= 16 && tape_is_sound(t); zeros -= 16)
        tape_pass(t, 0, 16);
    tape_pass(t, 1, (int)(zeros % 16) + 1);
    rice_pass_bits(t, folded, (int)code - 1);
    return true;
}

/* One piece: its first word, and then steps 1 to 3 for each block. */
static bool rice_pass(rice *r, corrections *c, const ctwi_simple_plan *plan, uint32_t start, uint32_t end) {
    const rice_form form = rice_form_of(plan);
    const uint8_t *plain = plan->streams.plain;
    const uint32_t bytes = (uint32_t)form.bytes;
    c->tape.top_first = true;
    if (start < end)
        rice_pass_bits(&c->tape, rice_word(plain + start, form.bytes), plan->bits);
    for (uint32_t first = start, stop; first < end; first = stop) {
        const uint32_t count = MIN((uint32_t)plan->width, (end - first) / bytes);
        uint64_t sum = 0;
        stop = first + count * bytes;
        for (uint32_t at = first; at < stop; at += bytes)
            sum += rice_folded(plain, at, start, form);
        uint32_t code = rice_usual_code(sum, count, form);
        const uint32_t found = tape_peek(&c->tape, form.code_bits);
        if (!code_flag(c, &r->usual, found == code))
            code = code_symbol(c, r->codes, found, RICE_WIDEST_CODE);
        if (code > form.raw_code || !corrections_are_sound(c))
            return false;
        tape_pass(&c->tape, code, form.code_bits);
        for (uint32_t at = first; at < stop; at += bytes)
            if (!rice_pass_value(&c->tape, rice_folded(plain, at, start, form), code, form))
                return false;
    }
    return true;
}

#endif
