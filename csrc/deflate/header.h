/* The header of a block with its own Huffman codes, predicted from the counts of the block's symbols.
 *
 * Follows deflate.md, "Headers". The bits on the tape are those of RFC 1951. */
#ifndef CTWI_HEADER_H
#define CTWI_HEADER_H
#include "deflate/tokens.h"
#include "streams/corrections.h"

enum { META_SYMBOLS = 19, COPY_LENGTH = 16, FEW_ZEROS = 17, MANY_ZEROS = 18, MOST_LENGTHS = MOST_SYMBOLS + 32 };
static const uint8_t META_ORDER[META_SYMBOLS] = {16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15};

typedef struct {
    uint8_t lengths[MOST_SYMBOLS], distances[32], meta[META_SYMBOLS];
    int length_count, distance_count, meta_count;
    /* How the lengths are listed, by the index in both alphabets at which each item starts. */
    uint8_t symbols[MOST_LENGTHS], repeats[MOST_LENGTHS];
} block_header;

typedef struct {
    counter as_chosen[3], same[3][16][3][2], fills[2], value[3][16][16], as_listed, item[4][4], kind[4][4], full[4];
    number_model spare[3], repeat;
    huffman_code meta;
} header_model;

INLINE int least_repeat(int symbol) { return symbol == MANY_ZEROS ? 11 : symbol >= COPY_LENGTH ? 3 : 1; }
INLINE int repeat_bits(int symbol) { return symbol == MANY_ZEROS ? 7 : symbol >= COPY_LENGTH ? symbol - 14 : 0; }
INLINE int most_repeat(int symbol) { return least_repeat(symbol) + (1 << repeat_bits(symbol)) - 1; }

INLINE uint8_t *listed_length(block_header *h, int i) {
    return i < h->length_count ? &h->lengths[i] : &h->distances[i - h->length_count];
}

static void fixed_header(block_header *h) {
    for (int s = 0; s < MOST_SYMBOLS; s++)
        h->lengths[s] = s < 144 ? 8 : s < 256 ? 9 : s < 280 ? 7 : 8;
    memset(h->distances, 5, sizeof h->distances);
}

/* Encoders only. */
static bool read_header(tape *t, block_header *h, huffman_code *meta) {
    memset(h, 0, sizeof *h);
    h->length_count = 257 + (int)tape_read(t, 5), h->distance_count = 1 + (int)tape_read(t, 5);
    h->meta_count = 4 + (int)tape_read(t, 4);
    for (int i = 0; i < h->meta_count; i++)
        h->meta[META_ORDER[i]] = (uint8_t)tape_read(t, 3);
    if (!huffman_build(meta, h->meta, META_SYMBOLS, true))
        return false;
    for (int i = 0, total = h->length_count + h->distance_count; i < total;) {
        const uint32_t found = huffman_find(meta, tape_window(t));
        const int symbol = (int)(found >> 4);
        t->position += found & 15;
        if (symbol >= META_SYMBOLS || (symbol == COPY_LENGTH && !i))
            return false;
        int repeat = least_repeat(symbol) + (int)tape_read(t, repeat_bits(symbol));
        if (i + repeat > total)
            return false;
        h->symbols[i] = (uint8_t)symbol, h->repeats[i] = (uint8_t)repeat;
        for (uint8_t n = symbol == COPY_LENGTH ? *listed_length(h, i - 1)
                         : symbol < 16         ? (uint8_t)symbol
                                               : 0;
             repeat--;)
            *listed_length(h, i++) = n;
    }
    return true;
}

static bool write_header(tape *t, const block_header *h, huffman_code *meta) {
    tape_pass(t, (uint32_t)(h->length_count - 257), 5), tape_pass(t, (uint32_t)(h->distance_count - 1), 5);
    tape_pass(t, (uint32_t)(h->meta_count - 4), 4);
    for (int i = 0; i < h->meta_count; i++)
        tape_pass(t, h->meta[META_ORDER[i]], 3);
    if (!huffman_build(meta, h->meta, META_SYMBOLS, false))
        return false;
    for (int i = 0; i < h->length_count + h->distance_count; i += h->repeats[i]) {
        pass_word(t, meta->words[h->symbols[i]]);
        tape_pass(t, (uint32_t)(h->repeats[i] - least_repeat(h->symbols[i])), repeat_bits(h->symbols[i]));
    }
    return true;
}

/* Under Lengths. One alphabet's lengths. Other deflaters break ties differently, or even out counts so that lengths
 * repeat. */
static void code_lengths(header_model *m, corrections *c, int which, const uint32_t *counts, int symbols,
                         uint8_t *lengths) {
    const int bits = which == 2 ? 3 : 4;
    uint8_t chosen[MOST_SYMBOLS];
    choose_lengths(counts, symbols, (1 << bits) - 1, chosen);
    if (code_flag(c, &m->as_chosen[which], !memcmp(chosen, lengths, (size_t)symbols))) {
        memcpy(lengths, chosen, (size_t)symbols);
        return;
    }
    for (int s = 0, before = 0, missed = 0; s < symbols; before = lengths[s], missed = before != chosen[s], s++) {
        const int guess = chosen[s], side = (before >= guess) + (before > guess);
        if (code_flag(c, &m->same[which][guess][side][missed], lengths[s] == guess))
            lengths[s] = (uint8_t)guess;
        else if (before != guess && code_flag(c, &m->fills[missed], lengths[s] == before))
            lengths[s] = (uint8_t)before;
        else
            lengths[s] = (uint8_t)code_symbol(c, m->value[which][guess], lengths[s], bits);
    }
}

/* Under Listed. How many lengths are listed: usually just enough. */
static int code_listed(header_model *m, corrections *c, int which, const uint8_t *lengths, int least, int most,
                       int count) {
    int needed = most;
    while (needed > least && !lengths[which == 2 ? META_ORDER[needed - 1] : needed - 1])
        needed--;
    const uint32_t spare = code_number(c, &m->spare[which], (uint32_t)(count - needed));
    return needed + (int)MIN(spare, (uint32_t)(most - needed));
}

/* equal(i), up to `end`. */
static int equal_lengths(block_header *h, int i, int end) {
    int run = 1;
    while (i + run < end && run < 138 && *listed_length(h, i + run) == *listed_length(h, i))
        run++;
    return run;
}

/* Under Items. The item that zlib would list at index i, and its repeat. */
static int usual_item(block_header *h, int i, int *repeat) {
    const int run = equal_lengths(h, i, h->length_count + (i < h->length_count ? 0 : h->distance_count));
    const int length = *listed_length(h, i);
    const bool copies = i && i != h->length_count && *listed_length(h, i - 1) == length;
    const int symbol = run < 3 ? length : !length ? FEW_ZEROS + (run >= 11) : copies ? COPY_LENGTH : length;
    *repeat = MIN(run, most_repeat(symbol));
    return symbol;
}

/* Under Items. It also counts their symbols, from which alphabet 2 is predicted. */
static bool code_items(header_model *m, corrections *c, block_header *h, uint32_t counts[META_SYMBOLS]) {
    const int total = h->length_count + h->distance_count;
    bool usual = true;
    for (int i = 0, repeat; !c->decoding && usual && i < total; i += repeat)
        usual = usual_item(h, i, &repeat) == h->symbols[i] && repeat == h->repeats[i];
    usual = code_flag(c, &m->as_listed, usual);
    for (int i = 0, repeat; i < total; i += repeat) {
        int symbol = usual_item(h, i, &repeat);
        const int kind = MAX(symbol - 15, 0), run = equal_lengths(h, i, total);
        if (!usual &&
            !code_flag(c, &m->item[kind][MIN(run - repeat, 3)], symbol == h->symbols[i] && repeat == h->repeats[i])) {
            const int other = (int)code_symbol(c, m->kind[kind], (uint32_t)MAX(h->symbols[i] - 15, 0), 2);
            symbol = other ? 15 + other : *listed_length(h, i), repeat = MIN(run, most_repeat(symbol));
            if (other && !code_flag(c, &m->full[other], repeat == h->repeats[i]))
                repeat -= (int)(code_number(c, &m->repeat, (uint32_t)(repeat - h->repeats[i])) & 255);
            if (repeat < least_repeat(symbol))
                return false;
        }
        h->symbols[i] = (uint8_t)symbol, h->repeats[i] = (uint8_t)repeat, counts[symbol]++;
    }
    return true;
}

/* The parts, in the order in which they are decoded. */
static bool code_header(header_model *m, corrections *c, block_header *h, const symbol_counts *counts) {
    uint32_t meta_counts[META_SYMBOLS] = {0};
    code_lengths(m, c, 0, counts->lengths, MOST_SYMBOLS, h->lengths);
    code_lengths(m, c, 1, counts->distances, 32, h->distances);
    h->length_count = code_listed(m, c, 0, h->lengths, 257, MOST_SYMBOLS, h->length_count);
    h->distance_count = code_listed(m, c, 1, h->distances, 1, 32, h->distance_count);
    if (!code_items(m, c, h, meta_counts))
        return false;
    code_lengths(m, c, 2, meta_counts, META_SYMBOLS, h->meta);
    h->meta_count = code_listed(m, c, 2, h->meta, 4, META_SYMBOLS, h->meta_count);
    return true;
}

#endif
