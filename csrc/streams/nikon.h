/* The Huffman codes of Nikon's compressed NEF. The camera has no choices, but may go a little below zero.
 *
 * Follows streams.md, "Nikon". */
#ifndef CTWI_NIKON_H
#define CTWI_NIKON_H
#include "streams/corrections.h"

enum { NIKON_LONGEST_CODE = 12, NIKON_SIZES = 16, NIKON_MARGIN = 16 };

/* For each size of difference: the length of its code, its code, and how many of its low bits are left out. */
typedef struct {
    uint8_t length[NIKON_SIZES], dropped[NIKON_SIZES];
    uint16_t code[NIKON_SIZES];
    uint8_t size_of[1 << NIKON_LONGEST_CODE]; /* 1 + the size whose code these bits start with, or 0 */
} nikon_table;

typedef struct {
    nikon_table tables[2]; /* before the split, and from it on */
    number_model below;
} nikon;

/* The sizes in the order of their codes, each with its code's length. Lossy, lossy after the split, and lossless. */
static const struct {
    uint8_t count, sizes[NIKON_SIZES], lengths[NIKON_SIZES], dropped[NIKON_SIZES];
} NIKON_CODES[2][3] = {
    {{13, {5, 4, 3, 6, 2, 7, 1, 0, 8, 9, 11, 10, 12}, {2, 3, 3, 3, 3, 3, 4, 5, 6, 7, 8, 9, 10}, {0}},
     {13, {9, 10, 8, 7, 6, 5, 4, 3, 2, 1, 0, 11, 12}, {2, 3, 3, 3, 3, 3, 4, 5, 6, 7, 8, 9, 10}, {3, 5, 3, 2, 1}},
     {13, {5, 4, 6, 3, 7, 2, 8, 1, 9, 0, 10, 11, 12}, {2, 3, 3, 3, 3, 4, 4, 5, 5, 5, 6, 7, 7}, {0}}},
    {{15, {5, 6, 4, 7, 8, 3, 9, 2, 1, 0, 10, 11, 12, 13, 14}, {2, 3, 3, 3, 3, 4, 4, 4, 5, 6, 7, 8, 9, 10, 10}, {0}},
     {15,
      {8, 12, 11, 10, 9, 7, 6, 5, 4, 3, 2, 1, 0, 13, 14},
      {2, 3, 3, 3, 3, 3, 4, 5, 6, 7, 8, 9, 10, 11, 11},
      {0, 5, 4, 3, 2}},
     {15, {7, 6, 8, 5, 9, 4, 10, 3, 11, 12, 2, 0, 1, 13, 14}, {2, 3, 3, 3, 3, 4, 4, 5, 5, 6, 6, 6, 7, 8, 8}, {0}}}};

static bool nikon_plan_is_valid(const ctwi_simple_plan *plan) {
    const size_t row = 2 * (size_t)plan->width;
    bool valid = (plan->bits == 12 || plan->bits == 14) && in_range(plan->variant, 0, 1) && plan->split >= 0 &&
                 !(plan->variant && plan->split) && plan->streams.piece % row == 0 &&
                 plan->streams.plain_size % row == 0;
    for (int i = 0; i < 4; i++)
        valid = valid && in_range(plan->starts[i], 0, UINT16_MAX);
    return valid;
}

static void nikon_start(nikon *n, const ctwi_simple_plan *plan) {
    for (int part = 0; part < 2; part++) {
        nikon_table *table = &n->tables[part];
        const int depth = plan->bits == 14, kind = plan->variant ? 2 : part;
        uint32_t first = 0; /* of the longest codes that start with this one */
        for (int i = 0; i < NIKON_CODES[depth][kind].count; i++) {
            const uint8_t size = NIKON_CODES[depth][kind].sizes[i], length = NIKON_CODES[depth][kind].lengths[i];
            const int spare = NIKON_LONGEST_CODE - length;
            table->length[size] = length, table->dropped[size] = NIKON_CODES[depth][kind].dropped[i];
            table->code[size] = (uint16_t)(first >> spare);
            memset(table->size_of + first, 1 + size, (size_t)1 << spare);
            first += 1u << spare;
        }
    }
}

INLINE const nikon_table *nikon_table_of(const nikon *n, const ctwi_simple_plan *plan, uint32_t row) {
    return &n->tables[plan->split && row >= (uint32_t)plan->split];
}

/* The difference that these bits stand for. With bits left out, it is the middle of those that share the rest. */
INLINE int nikon_difference(uint32_t bits, int size, int dropped) {
    const int value = (int)((2 * bits + 1) << dropped >> 1);
    return size == 0 || value >> (size - 1) ? value : value - (1 << size) + !dropped;
}

/* The next difference, or INT16_MIN if no code fits. The tape is not moved. */
INLINE int nikon_peek(const nikon_table *table, const tape *t, int *used) {
    const int size = table->size_of[tape_peek(t, NIKON_LONGEST_CODE)] - 1;
    if (size < 0)
        return INT16_MIN;
    const int count = size - table->dropped[size];
    tape after = *t;
    after.position += table->length[size];
    *used = table->length[size] + count;
    return nikon_difference(tape_peek(&after, count), size, table->dropped[size]);
}

/* Decompresses, which is not part of the format. A value out of range shows that the stream is of another kind. */
static bool nikon_expand(const nikon *n, tape *t, const ctwi_simple_plan *plan, uint32_t start, uint32_t end) {
    int above[4] = {plan->starts[0], plan->starts[1], plan->starts[2], plan->starts[3]};
    uint8_t *plain = plan->streams.plain;
    t->top_first = true;
    for (uint32_t at = start, row = 0; at < end && tape_is_sound(t); row++) {
        const nikon_table *table = nikon_table_of(n, plan, row);
        int *first = above + 2 * (row % 2), left[2] = {first[0], first[1]};
        for (int x = 0, used = 0; x < plan->width; x++, at += 2) {
            const int value = left[x % 2] += nikon_peek(table, t, &used);
            if (!in_range(value, -NIKON_MARGIN, (1 << plan->bits) - 1 + NIKON_MARGIN))
                return false;
            t->position += (uint64_t)used;
            if (x < 2)
                first[x] = value;
            store_16(plain + at, (uint32_t)MAX(value, 0));
        }
    }
    return tape_is_sound(t);
}

/* Step 2. False if the table cannot hold the difference. */
INLINE bool nikon_pass_difference(const nikon_table *table, tape *t, int difference) {
    const int size = bit_length((uint32_t)(difference < 0 ? -difference : difference));
    if (size >= NIKON_SIZES || !table->length[size])
        return false;
    const int dropped = table->dropped[size];
    const uint32_t bits = (uint32_t)(difference < 0 ? difference + (1 << size) - !dropped : difference) >> dropped;
    tape_pass(t, table->code[size], table->length[size]);
    tape_pass(t, bits, size - dropped);
    return nikon_difference(bits, size, dropped) == difference;
}

/* One piece: steps 1 and 2 for each sample. */
static bool nikon_pass(nikon *n, corrections *c, const ctwi_simple_plan *plan, uint32_t start, uint32_t end) {
    int above[4] = {plan->starts[0], plan->starts[1], plan->starts[2], plan->starts[3]};
    const uint8_t *plain = plan->streams.plain;
    c->tape.top_first = true;
    for (uint32_t at = start, row = 0; at < end; row++) {
        const nikon_table *table = nikon_table_of(n, plan, row);
        int *first = above + 2 * (row % 2), left[2] = {first[0], first[1]};
        for (int x = 0, used; x < plan->width; x++, at += 2) {
            int value = (int)load_16(plain + at);
            if (!value) {
                const int found = c->decoding ? 0 : left[x % 2] + nikon_peek(table, &c->tape, &used);
                const uint32_t below = code_number(c, &n->below, (uint32_t)MAX(-found, 0));
                if (below > NIKON_MARGIN)
                    return false;
                value = -(int)below;
            }
            if (!nikon_pass_difference(table, &c->tape, value - left[x % 2]))
                return false;
            left[x % 2] = value;
            if (x < 2)
                first[x] = value;
        }
        if (!corrections_are_sound(c))
            return false;
    }
    return true;
}

#endif
