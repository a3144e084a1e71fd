/* Reads fields in order (format.md, "Conventions").
 *
 * A field that is missing or out of range records damage and empties the cursor. It then reads as its least value, or
 * as no bytes, so several fields may be read before one check of is_ok. */
#ifndef READER_CURSOR_H
#define READER_CURSOR_H
#include "base/work.h"

typedef struct {
    work *work;
    const char *what; /* for messages */
    const uint8_t *at;
    size_t left;
} cursor;

static cursor cursor_over(work *w, ctwi_bytes bytes, const char *what) {
    return (cursor){w, what, bytes.data, bytes.size};
}

static ctwi_bytes take(cursor *c, uint64_t size) {
    if (size > c->left) {
        DAMAGED(c->work, "%s is truncated", c->what);
        c->left = 0;
        size = 0;
    }
    const ctwi_bytes taken = {c->at, (size_t)size};
    if (size) {
        c->at += size;
        c->left -= (size_t)size;
    }
    return taken;
}

static ctwi_bytes take_rest(cursor *c) { return take(c, c->left); }

static uint64_t take_word(cursor *c, size_t size, bool big_endian) {
    const ctwi_bytes word = take(c, size);
    return load_word(word.data, word.size, big_endian);
}

static uint32_t take_checksum(cursor *c) { return (uint32_t)take_word(c, 4, false); }

static uint64_t number_in(cursor *c, uint64_t least, uint64_t most) {
    uint64_t value = 0;
    for (int shift = 0; shift < 64; shift += 7) {
        const uint64_t byte = take_word(c, 1, false);
        if (shift == 63 && byte > 1)
            break;
        value |= (byte & 0x7F) << shift;
        if (byte < 0x80) {
            if (is_ok(c->work) && least <= value && value <= most)
                return value;
            break;
        }
    }
    DAMAGED(c->work, "a number in %s is out of range", c->what);
    c->left = 0;
    return least;
}

static uint64_t number(cursor *c) { return number_in(c, 0, UINT64_MAX); }
static int small_number(cursor *c, int least, int most) { return (int)number_in(c, (uint64_t)least, (uint64_t)most); }
static ctwi_bytes take_block(cursor *c) { return take(c, number(c)); }

static bool finish(cursor *c) {
    return c->left ? DAMAGED(c->work, "%s has %" PRIu64 " bytes too many", c->what, (uint64_t)c->left) : is_ok(c->work);
}

#endif
