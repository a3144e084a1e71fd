/* RFC 1951, for the file's own deflated blocks, whose sizes are known. */
#ifndef READER_INFLATE_H
#define READER_INFLATE_H
#include "base/work.h"

enum { LONGEST_CODE = 15, QUICK_BITS = 10, END_OF_BLOCK = 256, LITERAL_CODES = 288, DISTANCE_CODES = 32 };
enum { STORED_BLOCK, FIXED_BLOCK, DYNAMIC_BLOCK };

typedef struct {
    uint16_t counts[LONGEST_CODE + 1]; /* of each length */
    uint16_t symbols[LITERAL_CODES];   /* by length, and then in order */
    uint16_t quick[1 << QUICK_BITS];   /* by the next bits: 16 * symbol + length, or 0 for a longer code */
} huffman_code;

typedef struct {
    ctwi_bytes in;
    uint64_t bit; /* it may pass the end, where all bits are 0 */
    uint8_t *out;
    size_t written, size;
} inflater;

/* At least 25 of them. */
static uint32_t peek_bits(const inflater *z) {
    const uint64_t byte = z->bit / 8;
    if (byte + 4 <= z->in.size)
        return (uint32_t)load_word(z->in.data + byte, 4, false) >> z->bit % 8;
    return byte < z->in.size ? (uint32_t)load_word(z->in.data + byte, z->in.size - (size_t)byte, false) >> z->bit % 8
                             : 0;
}

static uint32_t take_bits(inflater *z, int count) {
    const uint32_t value = peek_bits(z) & ((1u << count) - 1);
    z->bit += (uint64_t)count;
    return value;
}

static bool is_overrun(const inflater *z) { return z->bit > 8 * (uint64_t)z->in.size; }

static bool build_code(huffman_code *code, const uint8_t *lengths, int count) {
    memset(code, 0, sizeof *code);
    uint32_t next = 0;
    int placed = 0;
    for (int length = 1; length <= LONGEST_CODE; length++, next *= 2)
        for (int symbol = 0; symbol < count; symbol++) {
            if (lengths[symbol] != length)
                continue;
            if (next >> length)
                return false;
            code->counts[length]++;
            code->symbols[placed++] = (uint16_t)symbol;
            uint32_t reversed = 0;
            for (int i = 0; i < length; i++)
                reversed = reversed << 1 | (next >> i & 1);
            for (; length <= QUICK_BITS && reversed < COUNT_OF(code->quick); reversed += 1u << length)
                code->quick[reversed] = (uint16_t)(16 * symbol + length);
            next++;
        }
    return true;
}

/* -1 if the bits are no code. */
static int take_symbol(inflater *z, const huffman_code *code) {
    uint32_t bits = peek_bits(z);
    const int quick = code->quick[bits % COUNT_OF(code->quick)];
    if (quick) {
        z->bit += (uint64_t)(quick % 16);
        return quick / 16;
    }
    uint32_t rank = 0, shorter = 0; /* `rank` counts from the first code of this length */
    for (int length = 1; length <= LONGEST_CODE; length++, bits >>= 1) {
        rank = 2 * rank + (bits & 1);
        if (rank < code->counts[length]) {
            z->bit += (uint64_t)length;
            return code->symbols[shorter + rank];
        }
        rank -= code->counts[length];
        shorter += code->counts[length];
    }
    return -1;
}

static void build_fixed_codes(huffman_code *literals, huffman_code *distances) {
    uint8_t lengths[LITERAL_CODES];
    for (int symbol = 0; symbol < LITERAL_CODES; symbol++)
        lengths[symbol] = symbol < 144 ? 8 : symbol < 256 ? 9 : symbol < 280 ? 7 : 8;
    build_code(literals, lengths, LITERAL_CODES);
    memset(lengths, 5, DISTANCE_CODES);
    build_code(distances, lengths, DISTANCE_CODES);
}

static bool read_dynamic_codes(inflater *z, huffman_code *literals, huffman_code *distances) {
    enum { REPEAT = 16, FEW_ZEROS, MANY_ZEROS };
    static const uint8_t order[] = {16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15};
    const int literal_count = 257 + (int)take_bits(z, 5);
    const int total = literal_count + 1 + (int)take_bits(z, 5);
    const uint32_t listed = 4 + take_bits(z, 4);
    uint8_t lengths[LITERAL_CODES + DISTANCE_CODES] = {0};
    for (uint32_t i = 0; i < listed; i++)
        lengths[order[i]] = (uint8_t)take_bits(z, 3);
    huffman_code of_lengths;
    if (!build_code(&of_lengths, lengths, (int)COUNT_OF(order)))
        return false;
    for (int at = 0; at < total;) {
        const int symbol = take_symbol(z, &of_lengths);
        if (symbol < 0 || (symbol == REPEAT && !at))
            return false;
        const int length = symbol < REPEAT ? symbol : symbol == REPEAT ? lengths[at - 1] : 0;
        int run = 1;
        if (symbol >= REPEAT)
            run = symbol == MANY_ZEROS ? 11 + (int)take_bits(z, 7) : 3 + (int)take_bits(z, symbol == REPEAT ? 2 : 3);
        if (run > total - at)
            return false;
        memset(lengths + at, length, (size_t)run);
        at += run;
    }
    return build_code(literals, lengths, literal_count) &&
           build_code(distances, lengths + literal_count, total - literal_count);
}

/* Lengths and distances double their steps with every 4 and every 2 codes. */
static size_t take_stepped(inflater *z, int code, int codes_per_step) {
    const int extra = code / codes_per_step - 1;
    if (extra <= 0)
        return (size_t)code;
    return ((size_t)(codes_per_step + code % codes_per_step) << extra) + take_bits(z, extra);
}

static bool inflate_tokens(inflater *z, const huffman_code *literals, const huffman_code *distances) {
    enum { LONGEST_MATCH_CODE = 285, LAST_DISTANCE_CODE = 29, SHORTEST_MATCH = 3, LONGEST_MATCH = 258 };
    while (!is_overrun(z)) {
        const int symbol = take_symbol(z, literals);
        if (symbol == END_OF_BLOCK)
            return true;
        if (symbol < 0 || symbol > LONGEST_MATCH_CODE || z->written == z->size)
            return false;
        if (symbol < END_OF_BLOCK) {
            z->out[z->written++] = (uint8_t)symbol;
            continue;
        }
        const size_t length = symbol == LONGEST_MATCH_CODE
                                  ? LONGEST_MATCH
                                  : SHORTEST_MATCH + take_stepped(z, symbol - END_OF_BLOCK - 1, 4);
        const int code = take_symbol(z, distances);
        if (code < 0 || code > LAST_DISTANCE_CODE)
            return false;
        const size_t distance = 1 + take_stepped(z, code, 2);
        if (distance > z->written || length > z->size - z->written)
            return false;
        uint8_t *to = z->out + z->written;
        const uint8_t *from = to - distance;
        for (size_t i = 0; i < length; i++)
            to[i] = from[i];
        z->written += length;
    }
    return false;
}

static bool copy_stored_block(inflater *z) {
    z->bit = 8 * ceil_div(z->bit, 8);
    const uint32_t length = take_bits(z, 16), inverse = take_bits(z, 16);
    if ((length ^ inverse) != 0xFFFF || z->bit / 8 + length > z->in.size || length > z->size - z->written)
        return false;
    memcpy(z->out + z->written, z->in.data + z->bit / 8, length);
    z->written += length;
    z->bit += 8 * length;
    return true;
}

static bool inflate_blocks(inflater *z) {
    huffman_code literals, distances, fixed_literals, fixed_distances;
    bool has_fixed = false;
    for (bool is_last = false; !is_last;) {
        is_last = take_bits(z, 1);
        const uint32_t kind = take_bits(z, 2);
        bool is_valid = false;
        if (kind == STORED_BLOCK) {
            is_valid = copy_stored_block(z);
        } else if (kind == DYNAMIC_BLOCK) {
            is_valid = read_dynamic_codes(z, &literals, &distances) && inflate_tokens(z, &literals, &distances);
        } else if (kind == FIXED_BLOCK) {
            if (!has_fixed)
                build_fixed_codes(&fixed_literals, &fixed_distances);
            has_fixed = true;
            is_valid = inflate_tokens(z, &fixed_literals, &fixed_distances);
        }
        if (!is_valid)
            return false;
    }
    return true;
}

/* Exactly `size` bytes, or NULL. */
static uint8_t *inflated(work *w, ctwi_bytes deflated, uint64_t size) {
    enum { BEST_RATIO = 1032 };
    inflater z = {.in = deflated};
    if (size <= times(deflated.size, BEST_RATIO)) {
        z.out = allocate(w, size, 1);
        z.size = (size_t)size;
    }
    if (z.out && inflate_blocks(&z) && z.written == size && ceil_div(z.bit, 8) == deflated.size)
        return z.out;
    DAMAGED(w, "a deflate stream is not valid");
    return NULL;
}

#endif
