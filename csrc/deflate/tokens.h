/* A deflate block's tokens, to and from its bits (RFC 1951). */
#ifndef CTWI_TOKENS_H
#define CTWI_TOKENS_H
#include "deflate/huffman.h"

/* length << 16 | distance. A literal has length 1 and distance 0. */
typedef uint32_t token;
enum { LITERAL = 1 << 16, SHORTEST = 3, LONGEST = 258, WINDOW = 32768 };
enum { END_OF_BLOCK = 256, LENGTH_SYMBOLS = 286, DISTANCE_SYMBOLS = 30 };

INLINE token match_token(uint32_t length, uint32_t distance) { return length << 16 | distance; }
INLINE uint32_t token_length(token t) { return t >> 16; }
INLINE uint32_t token_distance(token t) { return t & 0xFFFF; }

/* A symbol and the extra bits that follow it. */
typedef struct {
    uint32_t symbol, extra, count;
} coded_value;

/* Each count of extra bits has four symbols. Setting bit 2 makes that count 0 for the shortest lengths too. */
INLINE coded_value spell_length(uint32_t length) {
    const uint32_t x = length - SHORTEST, count = (uint32_t)bit_length(x | 4) - 3;
    return length == LONGEST ? (coded_value){285, 0, 0}
                             : (coded_value){257 + 4 * count + (x >> count), x & ((1u << count) - 1), count};
}

/* Likewise, with two symbols for each count. */
INLINE coded_value spell_distance(uint32_t distance) {
    const uint32_t x = distance - 1, count = (uint32_t)bit_length(x | 2) - 2;
    return (coded_value){2 * count + (x >> count), x & ((1u << count) - 1), count};
}

typedef struct {
    huffman_code lengths, distances;
} block_codes;

typedef struct {
    uint32_t lengths[MOST_SYMBOLS], distances[32];
} symbol_counts;

INLINE void count_token(symbol_counts *counts, token t, uint8_t byte) {
    if (t == LITERAL) {
        counts->lengths[byte]++;
    } else {
        counts->lengths[spell_length(token_length(t)).symbol]++;
        counts->distances[spell_distance(token_distance(t)).symbol]++;
    }
}

/* Encoders only. Read up to `most` tokens, which may cover `left` bytes, or to the end of the block. Returns how many,
 * or -1. */
static int read_tokens(tape *shared, const block_codes *codes, token *tokens, int most, uint32_t *left,
                       symbol_counts *counts) {
    tape t = *shared;
    int64_t room = *left;
    int count = 0;
    for (; count < most && room >= 0; count++) {
        uint64_t bits = tape_window(&t);
        uint32_t found = huffman_find(&codes->lengths, bits), symbol = found >> 4;
        t.position += found & 15;
        if (symbol < END_OF_BLOCK) {
            tokens[count] = LITERAL, counts->lengths[symbol]++, room--;
            continue;
        }
        if (symbol == END_OF_BLOCK)
            break;
        if (symbol >= LENGTH_SYMBOLS)
            return -1;
        counts->lengths[symbol]++, bits >>= found & 15;
        uint32_t x = symbol - 257, extra = symbol == 285 ? 0 : MAX(x / 4, 1) - 1;
        uint32_t length =
            symbol == 285 ? LONGEST : SHORTEST + ((x - 4 * extra) << extra) + ((uint32_t)bits & ((1u << extra) - 1));
        found = huffman_find(&codes->distances, bits >>= extra), x = found >> 4;
        /* A token cannot say that 258 was spelt with symbol 284, so such a stream is refused. */
        if (x >= DISTANCE_SYMBOLS || (length == LONGEST && symbol != 285))
            return -1;
        t.position += extra + (found & 15), bits >>= found & 15, extra = MAX(x / 2, 1) - 1;
        tokens[count] = match_token(length, 1 + ((x - 2 * extra) << extra) + ((uint32_t)bits & ((1u << extra) - 1)));
        counts->distances[x]++, t.position += extra, room -= length;
    }
    *shared = t, *left = (uint32_t)room;
    return room >= 0 && tape_is_sound(&t) ? count : -1;
}

INLINE void pass_word(tape *t, uint32_t word) { tape_pass(t, word >> 4, word & 15); }

/* A batch's tokens, for deflate.md, "Blocks". A token has at most 48 bits and at most 7 wait before it, so one store of
 * 64 bits writes them all. */
static void write_tokens(tape *t, const block_codes *codes, const token *tokens, int count, const uint8_t *plain) {
    if (!tape_is_sound(t))
        return;
    uint8_t *out = t->bytes + t->position / 8, *const end = t->bytes + t->size;
    uint32_t used = t->position & 7;
    uint64_t bits = used ? *out : 0;
    for (const token *stop = tokens + count; tokens < stop; plain += token_length(*tokens++)) {
        if (*tokens == LITERAL) {
            const uint32_t word = codes->lengths.words[*plain];
            bits |= (uint64_t)(word >> 4) << used, used += word & 15;
        } else {
            const coded_value length = spell_length(token_length(*tokens)),
                              far = spell_distance(token_distance(*tokens));
            const uint32_t a = codes->lengths.words[length.symbol], b = codes->distances.words[far.symbol];
            bits |= (uint64_t)(a >> 4 | length.extra << (a & 15)) << used, used += (a & 15) + length.count;
            bits |= (uint64_t)(b >> 4 | far.extra << (b & 15)) << used, used += (b & 15) + far.count;
        }
        if (UNLIKELY(end - out < 8)) {
            if ((t->differs |= (ptrdiff_t)(used + 7) / 8 > end - out))
                return;
            for (uint32_t i = 0; 8 * i < used; i++)
                out[i] = (uint8_t)(bits >> 8 * i);
        } else {
            store_64(out, bits);
        }
        out += used / 8, bits >>= used & ~7u, used &= 7;
    }
    t->position = 8 * (uint64_t)(out - t->bytes) + used;
}

#endif
