/* LZW, as GIF and TIFF use it. A writer nearly always takes the longest string, so only its other codes are noted.
 *
 * Follows streams.md, "LZW". The hash table is only a way to find strings, and is free to change. */
#ifndef CTWI_LZW_H
#define CTWI_LZW_H
#include "streams/corrections.h"

enum { LZW_CODES = 4096, LZW_SLOTS = 1 << 14, LZW_NONE = 0xFFFF };

typedef struct {
    uint16_t prefix[LZW_CODES], length[LZW_CODES], slot_of[LZW_CODES];
    uint32_t start[LZW_CODES]; /* expanding: where the string last stood in the plain data */
    uint32_t slots[LZW_SLOTS]; /* (prefix << 8 | byte) << 12 | code, or 0 */
    uint32_t clear, next, early, previous;
    number_model expected[2], shorter;
    counter clears, is_prefix, ends;
} lzw;

static void lzw_clear(lzw *z) {
    for (uint32_t code = z->clear + 2; code < z->next; code++)
        z->slots[z->slot_of[code]] = 0;
    z->next = z->clear + 2, z->previous = LZW_NONE;
}

static void lzw_start(lzw *z, tape *t, const ctwi_simple_plan *plan) {
    t->top_first = plan->variant, z->early = (uint32_t)plan->variant, z->clear = 1u << plan->bits;
    lzw_clear(z);
    for (uint32_t code = 0; code < z->clear; code++)
        z->length[code] = 1;
}

/* z->next counts the entry that the coming code completes, so a reader of the stream is one behind it. */
INLINE int lzw_width(const lzw *z, bool added) { return MIN(bit_length(z->next - added + z->early), 12); }

/* The key's slot, or the empty one where it belongs. At most a quarter are full, so the search ends. */
INLINE uint32_t lzw_slot(const lzw *z, uint32_t key) {
    uint32_t slot = key * 0x9E3779B1u >> 18;
    while (z->slots[slot] && z->slots[slot] >> 12 != key)
        slot = (slot + 1) % LZW_SLOTS;
    return slot;
}

/* Add the previous string and one more byte, if there is such a string and room. */
INLINE bool lzw_add(lzw *z) {
    if (z->previous == LZW_NONE || z->next == LZW_CODES)
        return false;
    z->prefix[z->next] = (uint16_t)z->previous, z->length[z->next] = (uint16_t)(z->length[z->previous] + 1);
    z->next++;
    return true;
}

/* Decompresses, which is not part of the format. A string is copied from where it last stood, byte by byte, as it may
 * overlap its copy. */
static bool lzw_expand(lzw *z, tape *t, const ctwi_simple_plan *plan, uint32_t at, uint32_t end) {
    uint8_t *plain = plan->streams.plain;
    lzw_start(z, t, plan);
    while (at < end) {
        uint32_t code = tape_read(t, lzw_width(z, false));
        if (!tape_is_sound(t))
            return false;
        if (code == z->clear) {
            lzw_clear(z);
            continue;
        }
        if (lzw_add(z))
            z->start[z->next - 1] = at - z->length[z->previous];
        if (code >= z->next || code == z->clear + 1 || (code < z->clear && code > 255))
            return false;
        if (code < z->clear)
            plain[at++] = (uint8_t)code;
        else
            for (uint32_t from = z->start[code], stop = MIN(at + z->length[code], end); at < stop;)
                plain[at++] = plain[from++];
        z->previous = code;
    }
    return true;
}

/* Step 1. Enter the previous string with the byte at `at`. Of two equal strings, the first is the one that is found. */
INLINE bool lzw_enter(lzw *z, uint8_t byte) {
    if (!lzw_add(z))
        return false;
    uint32_t key = z->previous << 8 | byte, slot = lzw_slot(z, key);
    z->slot_of[z->next - 1] = (uint16_t)slot;
    if (!z->slots[slot])
        z->slots[slot] = key << 12 | (z->next - 1);
    return true;
}

/* Step 2. */
INLINE uint32_t lzw_longest(const lzw *z, const uint8_t *plain, uint32_t at, uint32_t end) {
    uint32_t code = plain[at];
    for (uint32_t found; ++at < end && (found = z->slots[lzw_slot(z, code << 8 | plain[at])]);)
        code = found % LZW_CODES;
    return code;
}

/* Step 3. A code other than the longest: a clear, one of the longest's prefixes, or any at all. */
static uint32_t lzw_code_surprise(lzw *z, corrections *c, uint32_t longest, uint32_t code) {
    if (code_flag(c, &z->clears, code == z->clear))
        return z->clear;
    uint32_t prefix = longest, steps = 0;
    for (; !c->decoding && prefix > z->clear && prefix != code; steps++)
        prefix = z->prefix[prefix];
    if (!code_flag(c, &z->is_prefix, prefix == code))
        return code_raw(c, code, 12);
    for (steps = code_number(c, &z->shorter, steps); steps && longest > z->clear; steps--)
        longest = z->prefix[longest];
    return longest;
}

/* One piece. */
static bool lzw_pass(lzw *z, corrections *c, const ctwi_simple_plan *plan, uint32_t at, uint32_t end) {
    const uint8_t *plain = plan->streams.plain;
    lzw_start(z, &c->tape, plan);
    for (int later = 0; at < end; later = 1) {
        /* A run of longest strings, then a surprise unless the data is at its end. */
        uint32_t run = c->decoding ? code_number(c, &z->expected[later], 0) : 0, count = 0, longest = 0;
        int width = 0;
        for (; at < end; count++, at += z->length[z->previous = longest]) {
            if (plain[at] >= z->clear || (count % 4096 == 0 && !corrections_are_sound(c)))
                return false;
            width = lzw_width(z, lzw_enter(z, plain[at])), longest = lzw_longest(z, plain, at, end);
            if (c->decoding ? count == run : tape_peek(&c->tape, width) != longest)
                break;
            tape_pass(&c->tape, longest, width);
        }
        if (!c->decoding) /* any number that reaches the end will do, and the last one is cheapest */
            code_number(c, &z->expected[later], at == end ? MAX(count, z->expected[later].last) : count);
        if (at == end)
            break;
        uint32_t code = lzw_code_surprise(z, c, longest, tape_peek(&c->tape, width));
        if (code >= z->next || code == z->clear + 1 || code >> width)
            return false;
        tape_pass(&c->tape, code, width);
        if (code == z->clear)
            lzw_clear(z);
        else if ((at += z->length[z->previous = code]) > end)
            return false;
    }
    pass_if_there(c, &z->ends, z->clear + 1, lzw_width(z, false));
    return true;
}

#endif
