#include "deflate.h"
#include "checksums.h"
#include "huffman.h"
#include <stdlib.h>
#include <string.h>

/* RFC 1951's numbers. */
enum {
    WINDOW = 1 << 15,
    LEAST_LENGTH = 3,
    LONGEST_MATCH = 258,
    END_OF_BLOCK = 256,
    FIRST_LENGTH_SYMBOL = 257,
    LITERAL_SYMBOLS = 286,
    DISTANCE_SYMBOLS = 30,
    STORED_BLOCK = 0,
    DYNAMIC_BLOCK = 2,
    LONGEST_STORED = 0xFFFF,
    /* Of the code in which a block's header gives the lengths of the other two. */
    REPEAT_LAST = 16,
    FEW_ZEROS = 17,
    MANY_ZEROS = 18,
    HEADER_SYMBOLS = 19,
    LEAST_HEADER_SYMBOLS = 4,
    LONGEST_HEADER_CODE = 7
};

/* Our choices. */
enum {
    HASHED_BYTES = 4,
    HASH_BITS = 16,
    SHORTEST_IN_RESIDUALS = 6,
    MOST_TRIES = 64,
    LONG_ENOUGH = 32, /* for a match to be taken without looking one byte further */
    BLOCK_TOKENS = 1 << 14,
    BUFFER_BYTES = 1 << 16
};

typedef struct {
    uint16_t length;   /* or the byte itself, */
    uint16_t distance; /* if this is 0 */
} Token;

/* A symbol, and the plain bits that follow it. */
typedef struct {
    int symbol, extra_bits;
    unsigned extra;
} Coded;

typedef struct {
    const uint8_t *data;
    size_t size, shortest_match;

    /* Positions plus 1, or 0 for none: the last with each hash, and the one before each with the same hash. */
    size_t last[1 << HASH_BITS], previous[WINDOW];
    size_t hashed; /* how many positions have been entered */

    Token tokens[BLOCK_TOKENS];
    size_t token_count;

    uint32_t bits;
    int bit_count;
    uint8_t buffer[BUFFER_BYTES];
    size_t buffered;
    ctwi_write_fn write;
    void *context;
    bool has_failed;
} Deflater;

/* ---- Bits ---- */

static void flush(Deflater *deflater) {
    if (deflater->buffered && !deflater->has_failed)
        deflater->has_failed = deflater->write(deflater->context, deflater->buffer, deflater->buffered);
    deflater->buffered = 0;
}

/* At most 16. */
static void put_bits(Deflater *deflater, unsigned value, int count) {
    deflater->bits |= (uint32_t)value << deflater->bit_count;
    for (deflater->bit_count += count; deflater->bit_count >= 8; deflater->bit_count -= 8) {
        deflater->buffer[deflater->buffered++] = (uint8_t)deflater->bits;
        deflater->bits >>= 8;
        if (deflater->buffered == BUFFER_BYTES)
            flush(deflater);
    }
}

static void finish_byte(Deflater *deflater) { put_bits(deflater, 0, (8 - deflater->bit_count) % 8); }

static void put_coded(Deflater *deflater, const Huffman *code, Coded coded) {
    put_bits(deflater, code->codes[coded.symbol], code->lengths[coded.symbol]);
    put_bits(deflater, coded.extra, coded.extra_bits);
}

/* ---- Symbols (3.2.5) ---- */

/* Both tables give each power of two the same number of symbols. */
static Coded in_ranges(unsigned value, unsigned symbols_per_doubling) {
    int extra_bits = 0;
    while (value >> extra_bits >= 2 * symbols_per_doubling)
        extra_bits++;
    unsigned symbol = (unsigned)extra_bits * symbols_per_doubling + (value >> extra_bits);
    return (Coded){(int)symbol, extra_bits, value & ((1u << extra_bits) - 1)};
}

static Coded literal_or_length(Token token) {
    if (!token.distance)
        return (Coded){.symbol = token.length};
    if (token.length == LONGEST_MATCH)
        return (Coded){.symbol = LITERAL_SYMBOLS - 1};
    Coded coded = in_ranges((unsigned)token.length - LEAST_LENGTH, 4);
    coded.symbol += FIRST_LENGTH_SYMBOL;
    return coded;
}

static Coded distance_of(Token token) { return in_ranges(token.distance - 1u, 2); }

/* ---- Blocks (3.2.4 and 3.2.7) ---- */

static const uint8_t HEADER_ORDER[HEADER_SYMBOLS] = {16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15};

typedef struct {
    Huffman literals, distances, header;
    int literal_count, distance_count, header_count; /* without the unused symbols at the end */
    Coded runs[LITERAL_SYMBOLS + DISTANCE_SYMBOLS];
    int run_count;
    uint64_t bits; /* all but the few that every block has */
} Plan;

static void tally(Plan *plan, Huffman *code, Coded coded) {
    code->counts[coded.symbol]++;
    plan->bits += (unsigned)coded.extra_bits;
}

/* Returns how many symbols there are up to the last that has a code. */
static int build(Plan *plan, Huffman *code, int symbols, int longest) {
    build_huffman(code, symbols, longest);
    for (int symbol = 0; symbol < symbols; symbol++)
        plan->bits += (uint64_t)code->counts[symbol] * code->lengths[symbol];
    while (!code->lengths[symbols - 1])
        symbols--;
    return symbols;
}

static void plan_runs(Plan *plan, const uint8_t *lengths, int count) {
    enum { LEAST_RUN = 3, MOST_REPEATS = 6, LEAST_OF_MANY = 11, MOST_ZEROS = 138 };
    for (int at = 0, run; at < count; at += run) {
        int length = lengths[at], most = length ? MOST_REPEATS : MOST_ZEROS;
        for (run = 1; run < most && at + run < count && lengths[at + run] == length;)
            run++;
        Coded coded = {.symbol = length};
        if (!length && run >= LEAST_OF_MANY)
            coded = (Coded){MANY_ZEROS, 7, (unsigned)(run - LEAST_OF_MANY)};
        else if (!length && run >= LEAST_RUN)
            coded = (Coded){FEW_ZEROS, 3, (unsigned)(run - LEAST_RUN)};
        else if (run >= LEAST_RUN && at && lengths[at - 1] == length)
            coded = (Coded){REPEAT_LAST, 2, (unsigned)(run - LEAST_RUN)};
        else
            run = 1;
        plan->runs[plan->run_count++] = coded;
        tally(plan, &plan->header, coded);
    }
}

static void plan_block(const Deflater *deflater, Plan *plan) {
    memset(plan, 0, sizeof *plan);
    for (size_t i = 0; i < deflater->token_count; i++) {
        Token token = deflater->tokens[i];
        tally(plan, &plan->literals, literal_or_length(token));
        if (token.distance)
            tally(plan, &plan->distances, distance_of(token));
    }
    tally(plan, &plan->literals, (Coded){.symbol = END_OF_BLOCK});
    plan->literal_count = build(plan, &plan->literals, LITERAL_SYMBOLS, LONGEST_CODE);
    plan->distance_count = build(plan, &plan->distances, DISTANCE_SYMBOLS, LONGEST_CODE);
    plan_runs(plan, plan->literals.lengths, plan->literal_count);
    plan_runs(plan, plan->distances.lengths, plan->distance_count);
    build(plan, &plan->header, HEADER_SYMBOLS, LONGEST_HEADER_CODE);
    plan->header_count = HEADER_SYMBOLS;
    while (plan->header_count > LEAST_HEADER_SYMBOLS && !plan->header.lengths[HEADER_ORDER[plan->header_count - 1]])
        plan->header_count--;
    plan->bits += 3u * (unsigned)plan->header_count;
}

static void put_dynamic(Deflater *deflater, const Plan *plan) {
    put_bits(deflater, DYNAMIC_BLOCK, 2);
    put_bits(deflater, (unsigned)(plan->literal_count - FIRST_LENGTH_SYMBOL), 5);
    put_bits(deflater, (unsigned)(plan->distance_count - 1), 5);
    put_bits(deflater, (unsigned)(plan->header_count - LEAST_HEADER_SYMBOLS), 4);
    for (int i = 0; i < plan->header_count; i++)
        put_bits(deflater, plan->header.lengths[HEADER_ORDER[i]], 3);
    for (int i = 0; i < plan->run_count; i++)
        put_coded(deflater, &plan->header, plan->runs[i]);
    for (size_t i = 0; i < deflater->token_count; i++) {
        Token token = deflater->tokens[i];
        put_coded(deflater, &plan->literals, literal_or_length(token));
        if (token.distance)
            put_coded(deflater, &plan->distances, distance_of(token));
    }
    put_coded(deflater, &plan->literals, (Coded){.symbol = END_OF_BLOCK});
}

static void put_stored(Deflater *deflater, const uint8_t *bytes, size_t size) {
    put_bits(deflater, STORED_BLOCK, 2);
    finish_byte(deflater);
    put_bits(deflater, (unsigned)size, 16);
    put_bits(deflater, (unsigned)size ^ LONGEST_STORED, 16);
    for (size_t i = 0; i < size; i++)
        put_bits(deflater, bytes[i], 8);
}

static void put_block(Deflater *deflater, size_t start, size_t end) {
    Plan plan;
    plan_block(deflater, &plan);
    put_bits(deflater, end == deflater->size, 1);
    if (end - start <= LONGEST_STORED && end - start <= plan.bits / 8)
        put_stored(deflater, deflater->data + start, end - start);
    else
        put_dynamic(deflater, &plan);
}

/* ---- Matches ---- */

static size_t hash_at(const uint8_t *at) {
    const uint32_t GOLDEN_RATIO = 0x9E3779B1u;
    uint32_t word = at[0] | (uint32_t)at[1] << 8 | (uint32_t)at[2] << 16 | (uint32_t)at[3] << 24;
    return (uint32_t)(word * GOLDEN_RATIO) >> (32 - HASH_BITS);
}

/* The longest match that is found, or else the byte. Positions must be asked for in order. */
static Token token_at(Deflater *deflater, size_t position) {
    const uint8_t *data = deflater->data, *here = data + position;
    size_t left = deflater->size - position, most = left < LONGEST_MATCH ? left : LONGEST_MATCH;
    Token best = {*here, 0};
    if (most < deflater->shortest_match)
        return best;
    for (; deflater->hashed < position; deflater->hashed++) {
        size_t *last = &deflater->last[hash_at(data + deflater->hashed)];
        deflater->previous[deflater->hashed % WINDOW] = *last;
        *last = deflater->hashed + 1;
    }
    size_t to_beat = deflater->shortest_match - 1, link = deflater->last[hash_at(here)];
    for (int tries = 0; link && position - link < WINDOW && tries < MOST_TRIES && to_beat < most; tries++) {
        const uint8_t *there = data + link - 1;
        size_t length = 0;
        if (there[to_beat] == here[to_beat])
            while (length < most && there[length] == here[length])
                length++;
        if (length > to_beat) {
            best = (Token){(uint16_t)length, (uint16_t)(here - there)};
            to_beat = length;
        }
        link = deflater->previous[(link - 1) % WINDOW];
    }
    return best;
}

/* Fills a block with tokens, and returns where they end. */
static size_t parse(Deflater *deflater, size_t position) {
    deflater->token_count = 0;
    while (position < deflater->size && deflater->token_count < BLOCK_TOKENS) {
        Token token = token_at(deflater, position);
        while (token.distance && token.length < LONG_ENOUGH && deflater->token_count + 1 < BLOCK_TOKENS) {
            Token later = token_at(deflater, position + 1);
            if (!later.distance || later.length <= token.length)
                break;
            deflater->tokens[deflater->token_count++] = (Token){deflater->data[position++], 0};
            token = later;
        }
        deflater->tokens[deflater->token_count++] = token;
        position += token.distance ? token.length : 1;
    }
    return position;
}

bool write_zlib(const uint8_t *data, size_t size, bool is_filtered, ctwi_write_fn write, void *context) {
    enum { DEFLATE_WITH_FULL_WINDOW = 0x78, USUAL_EFFORT = 0x9C };
    Deflater *deflater = calloc(1, sizeof *deflater);
    if (!deflater)
        return false;
    deflater->data = data;
    deflater->size = size;
    deflater->shortest_match = is_filtered ? SHORTEST_IN_RESIDUALS : HASHED_BYTES;
    deflater->write = write;
    deflater->context = context;

    put_bits(deflater, DEFLATE_WITH_FULL_WINDOW, 8);
    put_bits(deflater, USUAL_EFFORT, 8);
    size_t start = 0;
    do {
        size_t end = parse(deflater, start);
        put_block(deflater, start, end);
        start = end;
    } while (start < size && !deflater->has_failed);
    finish_byte(deflater);
    uint32_t checksum = adler32_of(data, size);
    for (int shift = 24; shift >= 0; shift -= 8)
        put_bits(deflater, (uint8_t)(checksum >> shift), 8);
    flush(deflater);

    bool is_whole = !deflater->has_failed;
    free(deflater);
    return is_whole;
}
