/* The choices that a stream's writer made, range-coded with adaptive counters.
 *
 * Every function takes the value when encoding, ignores it when decoding, and returns it in both directions.
 *
 * Follows streams.md, "Shared parts". A function named "pass" also writes its bits when decoding, and checks them
 * against the stream when encoding. */
#ifndef CTWI_CORRECTIONS_H
#define CTWI_CORRECTIONS_H
#include "coding/counter.h"
#include "coding/job.h"
#include "streams/streams.h"
#include "streams/tape.h"

typedef struct {
    counter repeats, longer[32], second[33];
    uint32_t last;
} number_model;

typedef struct {
    counter expected, tree[256];
} byte_model;

typedef struct {
    coder cod;
    tape tape; /* the stream at hand */
    ctwi_job *job;
    bool decoding;
    counter padding[2];
    number_model tail_size;
    byte_model tail;
} corrections;

/* flag(name). */
static inline int code_flag(corrections *c, counter *model, bool flag) {
    return counter_code(model, &c->cod, flag, c->decoding);
}

/* rawbits(n). */
static inline uint32_t code_raw(corrections *c, uint32_t value, int bits) {
    uint32_t high = bits > 16 ? coder_raw(&c->cod, value >> 16 & ((1u << (bits - 16)) - 1), bits - 16, c->decoding) : 0;
    bits = MIN(bits, 16);
    return high << 16 | coder_raw(&c->cod, value & ((1u << bits) - 1), bits, c->decoding);
}

/* number(name). Whether it is the model's last number again; if not, its length in unary and then its bits. */
static inline uint32_t code_number(corrections *c, number_model *m, uint32_t value) {
    if (code_flag(c, &m->repeats, value == m->last))
        return m->last;
    int length = 0;
    while (length < 32 && code_flag(c, &m->longer[length], bit_length(value) > length))
        length++;
    if (length < 2)
        return m->last = (uint32_t)length;
    uint32_t top = 2 + (uint32_t)code_flag(c, &m->second[length], value >> (length - 2) & 1);
    return m->last = top << (length - 2) | code_raw(c, value, length - 2);
}

/* symbol(name, n). `tree` has 2^bits counters. */
static inline uint32_t code_symbol(corrections *c, counter *tree, uint32_t value, int bits) {
    uint32_t node = 1;
    for (int i = bits - 1; i >= 0; i--)
        node = 2 * node + (uint32_t)code_flag(c, &tree[node], value >> i & 1);
    return node - (1u << bits);
}

/* byte(name, v). The tape's next byte, which is probably `expected`. */
static inline uint32_t pass_byte(corrections *c, byte_model *m, uint32_t expected) {
    uint32_t change = tape_peek(&c->tape, 8) ^ expected;
    expected ^= code_flag(c, &m->expected, !change) ? 0 : code_symbol(c, m->tree, change, 8);
    tape_pass(&c->tape, expected, 8);
    return expected;
}

/* Whether the tape goes on with these bits, which are then passed. */
static inline bool pass_if_there(corrections *c, counter *model, uint32_t value, int count) {
    bool fits = c->tape.position + (uint64_t)count <= 8 * (uint64_t)c->tape.size;
    bool there = code_flag(c, model, fits && tape_peek(&c->tape, count) == value);
    if (there)
        tape_pass(&c->tape, value, count);
    return there;
}

/* pad(). The bits up to the next byte, which are probably zeros. */
static inline void pass_padding(corrections *c) {
    int count = tape_padding(&c->tape);
    if (count && !pass_if_there(c, &c->padding[0], 0, count))
        while (count--)
            tape_pass(&c->tape, (uint32_t)code_flag(c, &c->padding[1], tape_peek(&c->tape, 1)), 1);
}

/* Whether to go on. Long loops ask now and then. */
static inline bool corrections_are_sound(corrections *c) {
    return tape_is_sound(&c->tape) && job_poll(c->job, &c->cod, 0) == CTWI_OK;
}

/* Positions are words, and need room above them for the distances that are added. */
INLINE bool streams_are_valid(const ctwi_streams *s) { return s->piece > 0 && s->plain_size < UINT32_MAX - (1u << 17); }

/* The tape for stream `index`, which starts at byte `start`. */
static inline tape tape_of(const ctwi_streams *s, size_t index, size_t start, bool writing) {
    size_t end = writing ? s->coded_size : (size_t)MIN(MAX(s->ends[index], start), s->coded_size);
    return (tape){s->coded + start, end - start, 0, writing, false, false};
}

/* Passes the stream of plain[start .. end) over the tape. False if that cannot be done. */
typedef bool (*stream_passer)(void *model, uint32_t start, uint32_t end);

/* The section's last paragraph. Pass every stream, and whatever bytes lie between it and the next. */
static inline ctwi_result pass_streams(corrections *c, const ctwi_streams *s, ctwi_job *job, stream_passer pass,
                                       void *model) {
    c->job = job, c->decoding = job->decoding, c->cod = coder_start(job->bytes, job->size, c->decoding);
    size_t done = 0, start = 0, index = 0;
    bool sound;
    do {
        size_t end = start + MIN(s->piece, s->plain_size - start);
        c->tape = tape_of(s, index++, done, c->decoding);
        sound = pass(model, (uint32_t)start, (uint32_t)end) && corrections_are_sound(c);
        if (sound) {
            pass_padding(c);
            uint32_t tail = code_number(c, &c->tail_size, (uint32_t)(c->tape.size - c->tape.position / 8));
            for (; tail && tape_is_sound(&c->tape); tail--)
                pass_byte(c, &c->tail, 0);
            sound = tape_is_sound(&c->tape);
        }
        done += (size_t)(c->tape.position / 8), start = end;
    } while (sound && start < s->plain_size);
    ctwi_result result = job_poll(job, &c->cod, 0);
    if (!c->decoding)
        job->size = c->cod.position;
    return result != CTWI_OK ? result : sound && done == s->coded_size ? job_finish(job, &c->cod) : CTWI_DAMAGED;
}

#endif
