/* Deflate streams, block by block: the tokens first, and then the header that follows from them.
 *
 * Follows deflate.md, "Blocks" and deflate.md, "Parts". To "pass" bits is to write them when decoding, and to check
 * them against the stream when encoding. */
#include "deflate/header.h"
#include "deflate/learner.h"
#include "deflate/zlib_model.h"

enum { STORED, FIXED, DYNAMIC, BATCH = 1 << 18 /* a longer block is taken this many tokens at a time */ };

typedef struct {
    const ctwi_deflate_plan *plan;
    corrections c;
    zlib_model zlib;
    learner learner;
    header_model headers;
    block_header header;
    block_codes codes;
    symbol_counts counts;
    token *tokens;
    int batch;
    size_t cut_count;
    counter types[4][4], is_last[2], reaches_end, checksum;
    number_model stored_size, token_count;
    byte_model wrapper[2];
} deflate_state;

typedef struct {
    deflate_state *state; /* too large for a thread's stack on some systems */
} deflate_model;

static bool deflate_lay_out(deflate_model *model, const ctwi_deflate_plan *plan, const ctwi_job *job, arena *memory) {
    (void)job;
    if (!streams_are_valid(&plan->streams) || !in_range((int)plan->matcher, CTWI_LITERALS, CTWI_LADDER) ||
        !in_range(plan->chain, 0, 4096) || !in_range(plan->insert, 0, LONGEST) || !in_range(plan->nice, 0, LONGEST) ||
        !in_range(plan->lazy, 0, LONGEST) || !in_range(plan->shortest, SHORTEST, LONGEST) ||
        !in_range(plan->deep, 0, 4096) || !in_range(plan->first_bit, 0, 7) ||
        MAX(plan->part_start, plan->part_stop) > plan->streams.plain_size || (plan->cuts && !plan->spacing))
        return false;
    if (plan->streams.piece < plan->streams.plain_size && (plan->part_start || plan->part_stop || plan->cuts))
        return false;
    deflate_state *s = ARENA_TAKE(memory, model->state, 1);
    const int batch = (int)MIN(MIN(plan->streams.piece, plan->streams.plain_size) + 1, BATCH);
    token *tokens = arena_take(memory, (size_t)batch, sizeof(token));
    if (s)
        s->plan = plan, s->tokens = tokens, s->batch = batch;
    zlib_model unused_zlib;
    learner unused_learner;
    return plan->matcher >= CTWI_LEARNED ? learner_lay_out(s ? &s->learner : &unused_learner, plan, memory)
                                         : zlib_lay_out(s ? &s->zlib : &unused_zlib, plan, memory);
}

/* The checksum of RFC 1950. A byte counts in the upper sum once for each place from it to the end. Summing it that way
 * lets the loop be vectorised, and 4096 bytes cannot overflow a word. */
static uint32_t adler32(const uint8_t *bytes, size_t size) {
    uint64_t low = 1, high = 0;
    for (size_t step; size; bytes += step, size -= step) {
        uint32_t sum = 0, weighted = 0;
        step = MIN(size, 4096);
        for (int i = 0; i < (int)step; i++)
            sum += bytes[i], weighted += (uint32_t)((int16_t)bytes[i] * (int16_t)((int)step - i));
        high = (high + low * step + weighted) % 65521, low = (low + sum) % 65521;
    }
    return (uint32_t)(high << 16 | low);
}

/* What the specification calls starting a block. Returns whether it is the last. */
static bool pass_block_start(deflate_state *s, bool last, uint32_t type, bool at_end) {
    last = code_flag(&s->c, &s->is_last[at_end], last);
    if (s->c.decoding)
        tape_pass(&s->c.tape, last | type << 1, 3);
    return last;
}

/* Under A stored block. An encoder looks ahead for the size, which is coded before the block is started. */
static bool pass_stored_block(deflate_state *s, uint32_t *at, uint32_t end, bool *last) {
    corrections *c = &s->c;
    tape ahead = c->tape;
    ahead.position += (uint64_t)tape_padding(&ahead);
    uint32_t size = tape_peek(&ahead, 16);
    size = code_flag(c, &s->reaches_end, size == end - *at) ? end - *at : code_number(c, &s->stored_size, size);
    if (size > MIN(end - *at, 0xFFFF))
        return false;
    *last = pass_block_start(s, *last, STORED, *at + size == end);
    pass_padding(c);
    tape_pass(&c->tape, size, 16), tape_pass(&c->tape, size ^ 0xFFFF, 16);
    c->tape.position += 8 * size;
    if (c->decoding && size && tape_is_sound(&c->tape))
        memcpy(c->tape.bytes + c->tape.position / 8 - size, s->plan->streams.plain + *at, size);
    if (s->plan->matcher < CTWI_LEARNED)
        zlib_skip(&s->zlib, *at, *at + size);
    *at += size;
    return true;
}

static bool build_codes(deflate_state *s) {
    return huffman_build(&s->codes.lengths, s->header.lengths, MOST_SYMBOLS, !s->c.decoding) &&
           huffman_build(&s->codes.distances, s->header.distances, 32, !s->c.decoding);
}

/* One batch of tokens. Returns the number of tokens, or -1. */
static int pass_batch(deflate_state *s, uint32_t *at, uint32_t end) {
    corrections *c = &s->c;
    memset(&s->counts, 0, sizeof s->counts);
    s->counts.lengths[END_OF_BLOCK] = 1;
    uint32_t left = end - *at;
    int count = c->decoding ? s->batch : read_tokens(&c->tape, &s->codes, s->tokens, s->batch, &left, &s->counts);
    if (count < 0)
        return -1;
    /* Encoders only: one that is looking for cuts needs just the ends of the blocks. */
    if (!c->decoding && s->plan->cuts) {
        *at = end - left;
        return count;
    }
    if (!c->decoding && s->plan->first_block && *at == s->plan->part_start && left)
        *s->plan->first_block = count;
    if (!code_flag(c, &s->reaches_end, !left)) {
        uint32_t stated = code_number(c, &s->token_count, (uint32_t)count);
        count = (int)MIN(stated, (uint32_t)s->batch);
    }
    return s->plan->matcher >= CTWI_LEARNED ? learner_code_tokens(&s->learner, c, at, s->tokens, count, &s->counts)
                                            : zlib_code_tokens(&s->zlib, c, at, s->tokens, count, &s->counts);
}

/* Under Any other block. The header is coded after the first batch, whose counts predict it. */
static bool pass_huffman_block(deflate_state *s, uint32_t type, uint32_t *at, uint32_t end, bool *last) {
    corrections *c = &s->c;
    if (type == FIXED)
        fixed_header(&s->header);
    if (!c->decoding && !((type == FIXED || read_header(&c->tape, &s->header, &s->headers.meta)) && build_codes(s)))
        return false;
    for (bool first = true;; first = false) {
        const uint8_t *plain = s->plan->streams.plain + *at;
        const int count = pass_batch(s, at, end);
        if (count < 0 || !corrections_are_sound(c))
            return false;
        if (first) {
            *last = pass_block_start(s, *last, type, *at == end);
            if (type == DYNAMIC && !code_header(&s->headers, c, &s->header, &s->counts))
                return false;
            if (c->decoding &&
                !((type == FIXED || write_header(&c->tape, &s->header, &s->headers.meta)) && build_codes(s)))
                return false;
        }
        if (c->decoding)
            write_tokens(&c->tape, &s->codes, s->tokens, count, plain);
        if (count < s->batch)
            break;
    }
    if (c->decoding)
        pass_word(&c->tape, s->codes.lengths.words[END_OF_BLOCK]);
    return true;
}

/* Encoders only: where a stream may be cut into parts. */
static void note_cut(deflate_state *s, uint32_t at, bool last) {
    const uint32_t before = s->cut_count ? s->plan->cuts[s->cut_count - 1].plain : 0;
    if (last || at - before >= s->plan->spacing)
        s->plan->cuts[s->cut_count++] = (ctwi_deflate_cut){s->c.tape.position, at};
}

/* One piece, or one part: the wrapper, the blocks and the checksum. */
static bool pass_deflate_stream(void *state, uint32_t start, uint32_t end) {
    deflate_state *s = state;
    corrections *c = &s->c;
    if (s->plan->matcher >= CTWI_LEARNED)
        learner_start(&s->learner, start, end);
    else
        zlib_start(&s->zlib.matcher, start, end);
    if (s->plan->wrapped)
        pass_byte(c, &s->wrapper[0], 0x78), pass_byte(c, &s->wrapper[1], 0x9C);
    c->tape.position += (uint64_t)s->plan->first_bit;
    uint32_t at = start + s->plan->part_start, type = 3;
    for (bool last = false; !last;) {
        const uint32_t bits = c->decoding ? 0 : tape_read(&c->tape, 3);
        last = bits & 1, type = code_symbol(c, s->types[type], bits >> 1, 2);
        if (type > DYNAMIC || !corrections_are_sound(c) ||
            !(type == STORED ? pass_stored_block(s, &at, end, &last) : pass_huffman_block(s, type, &at, end, &last)))
            return false;
        if (s->plan->cuts)
            note_cut(s, at, last);
        if (s->plan->part_stop && at >= s->plan->part_stop) {
            c->tape.position += (uint64_t)tape_padding(&c->tape); /* those bits are the next part's */
            return at == s->plan->part_stop;
        }
    }
    pass_padding(c);
    const uint32_t sum = s->plan->wrapped ? adler32(s->plan->streams.plain + start, end - start) : 0;
    for (int shift = 24; s->plan->wrapped && shift >= 0; shift -= 8)
        if (!pass_if_there(c, &s->checksum, sum >> shift & 255, 8))
            break;
    return at == end;
}

INLINE ctwi_result deflate_run(deflate_model *model, ctwi_job *job, bool decoding) {
    (void)decoding;
    deflate_state *s = model->state;
    return pass_streams(&s->c, &s->plan->streams, job, pass_deflate_stream, s);
}

KERNEL_ENTRIES(deflate)
