/* As much of MessagePack as reading the metadata needs. Nothing is allocated, and nothing recurses. */
#ifndef READER_MSGPACK_H
#define READER_MSGPACK_H
#include "base/cursor.h"

typedef enum {
    ITEM_NIL,
    ITEM_INTEGER,
    ITEM_REAL,
    ITEM_TEXT,
    ITEM_BINARY,
    ITEM_EXTENSION,
    ITEM_ARRAY,
    ITEM_MAP
} item_kind;

typedef struct {
    item_kind kind;
    int64_t integer; /* also of true and false, and an extension's type. One above 2^63 - 1 reads as that */
    double real;
    ctwi_bytes bytes; /* of text or binary data */
    uint64_t count;   /* of an array's items or a map's pairs, which follow it */
} item;

static item item_of_bytes(cursor *c, item_kind kind, uint64_t size) {
    item found = {.kind = kind};
    if (kind == ITEM_EXTENSION)
        found.integer = (int64_t)take_word(c, 1, true);
    found.bytes = take(c, size);
    return found;
}

static item item_of_real(cursor *c, size_t size) {
    const uint64_t wide = take_word(c, size, true);
    const uint32_t narrow = (uint32_t)wide;
    item found = {.kind = ITEM_REAL};
    float single;
    memcpy(&single, &narrow, sizeof single);
    memcpy(&found.real, &wide, sizeof found.real);
    if (size == sizeof single)
        found.real = single;
    return found;
}

static item item_of_integer(cursor *c, size_t size, bool is_signed) {
    const uint64_t word = take_word(c, size, true), all = low_bits(8 * (int)size);
    const bool is_negative = is_signed && word > all / 2;
    return (item){.kind = ITEM_INTEGER,
                  .integer = is_negative ? ~(int64_t)(all - word) : (int64_t)lesser(word, INT64_MAX)};
}

/* Of a container it takes only the head. After an error it gives nil. */
static item take_item(cursor *c) {
    const unsigned code = (unsigned)take_word(c, 1, true);
    if (!is_ok(c->work) || code == 0xC0)
        return (item){.kind = ITEM_NIL};
    if (code < 0x80 || code >= 0xE0)
        return (item){.kind = ITEM_INTEGER, .integer = code < 0x80 ? (int64_t)code : (int64_t)code - 0x100};
    if (code < 0xA0)
        return (item){.kind = code < 0x90 ? ITEM_MAP : ITEM_ARRAY, .count = code % 16};
    if (code < 0xC0)
        return item_of_bytes(c, ITEM_TEXT, code % 32);
    if (code == 0xC1) {
        DAMAGED(c->work, "bad metadata");
        return (item){.kind = ITEM_NIL};
    }
    if (code < 0xC4)
        return (item){.kind = ITEM_INTEGER, .integer = code == 0xC3};
    if (code < 0xC7)
        return item_of_bytes(c, ITEM_BINARY, take_word(c, 1u << (code - 0xC4), true));
    if (code < 0xCA)
        return item_of_bytes(c, ITEM_EXTENSION, take_word(c, 1u << (code - 0xC7), true));
    if (code < 0xCC)
        return item_of_real(c, 4u << (code - 0xCA));
    if (code < 0xD4)
        return item_of_integer(c, 1u << code % 4, code >= 0xD0);
    if (code < 0xD9)
        return item_of_bytes(c, ITEM_EXTENSION, 1u << (code - 0xD4));
    if (code < 0xDC)
        return item_of_bytes(c, ITEM_TEXT, take_word(c, 1u << (code - 0xD9), true));
    return (item){.kind = code < 0xDE ? ITEM_ARRAY : ITEM_MAP, .count = take_word(c, 2u << code % 2, true)};
}

/* The bytes of one item, with all that is in it. */
static ctwi_bytes take_value(cursor *c) {
    const ctwi_bytes start = {c->at, c->left};
    for (uint64_t pending = 1; pending && is_ok(c->work); pending--) {
        const item found = take_item(c);
        pending = plus(pending, found.kind == ITEM_MAP ? 2 * found.count : found.count);
    }
    return (ctwi_bytes){start.data, is_ok(c->work) ? start.size - c->left : 0};
}

/* ---- Values, as their bytes. One that is absent has none, and reads as nil. ---- */

static cursor cursor_in(work *w, ctwi_bytes value) { return cursor_over(w, value, "the metadata"); }

static item head_of(work *w, ctwi_bytes value) {
    cursor c = cursor_in(w, value);
    return value.size ? take_item(&c) : (item){.kind = ITEM_NIL};
}

static bool same_bytes(ctwi_bytes bytes, const char *text) {
    return bytes.size == strlen(text) && !memcmp(bytes.data, text, bytes.size);
}

static bool is_word(work *w, ctwi_bytes value, const char *word) {
    const item head = head_of(w, value);
    return head.kind == ITEM_TEXT && same_bytes(head.bytes, word);
}

/* None unless it is of that kind. */
static ctwi_bytes content_of(work *w, ctwi_bytes value, item_kind kind) {
    const item head = head_of(w, value);
    return head.kind == kind ? head.bytes : (ctwi_bytes){0};
}

/* A cursor over the items of a tuple or list, or the keys and values of a map, in turn. For any other it is empty. */
static cursor members_of(work *w, ctwi_bytes value, item_kind kind) {
    enum { LIST_MARKER = 0 };
    cursor c = cursor_in(w, value);
    if (!value.size || take_item(&c).kind != kind)
        c.left = 0;
    const item first = head_of(w, (ctwi_bytes){c.at, c.left});
    if (kind == ITEM_ARRAY && first.kind == ITEM_EXTENSION && first.integer == LIST_MARKER)
        take_item(&c);
    return c;
}

static bool has_more(const cursor *c) { return c->left && is_ok(c->work); }

static ctwi_bytes value_for(work *w, ctwi_bytes map, const char *word) {
    ctwi_bytes found = {0};
    for (cursor c = members_of(w, map, ITEM_MAP); has_more(&c);) {
        const ctwi_bytes key = take_value(&c), value = take_value(&c);
        if (is_word(w, key, word))
            found = value;
    }
    return found;
}

/* Whether it is a tuple of just so many integers. */
static bool read_integers(work *w, ctwi_bytes value, int64_t *integers, size_t count) {
    cursor c = cursor_in(w, value);
    if (head_of(w, value).kind != ITEM_ARRAY || take_item(&c).count != count)
        return false;
    for (size_t i = 0; i < count; i++) {
        const item found = take_item(&c);
        if (found.kind != ITEM_INTEGER)
            return false;
        integers[i] = found.integer;
    }
    return true;
}

/* Of an integer, a float or a fraction. 0 for any other. */
static double real_of(work *w, ctwi_bytes value) {
    enum { FRACTION_MARKER = 1 };
    const item head = head_of(w, value);
    if (head.kind == ITEM_ARRAY && head.count == 3) {
        cursor c = cursor_in(w, value);
        take_item(&c);
        const item marker = take_item(&c), numerator = take_item(&c), denominator = take_item(&c);
        if (marker.kind == ITEM_EXTENSION && marker.integer == FRACTION_MARKER && numerator.kind == ITEM_INTEGER &&
            denominator.kind == ITEM_INTEGER && denominator.integer)
            return (double)numerator.integer / (double)denominator.integer;
    }
    return head.kind == ITEM_INTEGER ? (double)head.integer : head.real;
}

#endif
