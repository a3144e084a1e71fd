/* Other formats' compressed streams, which the kernels of csrc/streams and csrc/deflate write again. */
#ifndef READER_COMPRESSED_H
#define READER_COMPRESSED_H
#include "base/checksums.h"
#include "methods/kernel.h"
#include "recipe/coder.h"
#include "streams/streams.h"

/* All of the plain data, and all of the stream. */
static bool describe_streams(work *w, coding *job, uint64_t piece, ctwi_streams *out) {
    if (job->plain_size > UINT32_MAX - (1u << 18) + 1)
        return DAMAGED(w, "a compressed span is too long");
    const uint64_t whole = greater(job->plain_size, 1);
    const size_t piece_size = (size_t)(piece && piece == (size_t)piece ? piece : whole);
    *out = (ctwi_streams){job->plain, job->plain_size, piece_size, claim(w, job, job->size), job->size, NULL};
    return is_ok(w);
}

static bool redo_simple(work *w, coding *job, uint64_t piece, ctwi_simple_plan plan) {
    ctwi_job run = job_over(w, take_rest(&job->corrections));
    return describe_streams(w, job, piece, &plan.streams) && RUN_KERNEL(w, simple, &plan, &run);
}

static bool redo_lzw(work *w, coding *job) {
    const coder_settings *s = job->settings;
    const ctwi_simple_plan plan = {.kind = CTWI_LZW, .bits = as_int(s->lzw.bits), .variant = as_int(s->lzw.is_tiff)};
    return redo_simple(w, job, s->lzw.piece, plan);
}

static bool redo_packbits(work *w, coding *job) {
    const coder_settings *s = job->settings;
    const ctwi_simple_plan plan = {.kind = CTWI_PACKBITS, .width = as_int(s->packbits.row)};
    return redo_simple(w, job, s->packbits.piece, plan);
}

static bool redo_bmp_runs(work *w, coding *job) {
    const coder_settings *s = job->settings;
    const ctwi_simple_plan plan = {
        .kind = CTWI_BMP_RUNS, .width = as_int(s->bmp_runs.width), .bits = as_int(s->bmp_runs.bits)};
    return redo_simple(w, job, s->bmp_runs.piece, plan);
}

static bool redo_fax(work *w, coding *job) {
    const coder_settings *s = job->settings;
    const ctwi_simple_plan plan = {.kind = CTWI_FAX, .width = as_int(s->fax.width), .variant = as_int(s->fax.kind)};
    return redo_simple(w, job, s->fax.piece, plan);
}

static bool redo_rice(work *w, coding *job) {
    const coder_settings *s = job->settings;
    const ctwi_simple_plan plan = {.kind = CTWI_RICE, .bits = as_int(s->rice.bits), .width = as_int(s->rice.block)};
    return redo_simple(w, job, s->rice.piece, plan);
}

static bool redo_nikon(work *w, coding *job) {
    const coder_settings *s = job->settings;
    ctwi_simple_plan plan = {.kind = CTWI_NIKON,
                             .bits = as_int(s->nikon.bits),
                             .variant = as_int(s->nikon.is_lossless),
                             .width = as_int(s->nikon.width),
                             .split = as_int(s->nikon.split)};
    for (size_t i = 0; i < COUNT_OF(plan.starts); i++)
        plan.starts[i] = as_int(s->nikon.starts[i]);
    return redo_simple(w, job, s->nikon.piece, plan);
}

static bool redo_sony(work *w, coding *job) {
    return redo_simple(w, job, job->settings->sony.piece, (ctwi_simple_plan){.kind = CTWI_SONY});
}

/* ---- Deflate ---- */

/* The corrections start with the matcher's settings. */
static bool redo_deflate_with(work *w, coding *job, uint64_t piece, ctwi_deflate_plan plan) {
    enum { LARGEST_SETTING = 4096 };
    cursor *c = &job->corrections;
    plan.matcher = (ctwi_matcher)small_number(c, 0, CTWI_LADDER);
    int *const fields[] = {&plan.chain, &plan.nice,        &plan.insert,    &plan.lazy, &plan.shortest,
                           &plan.deep,  &plan.window_bits, &plan.hash_bits, &plan.good};
    for (size_t i = 0; i < COUNT_OF(fields); i++)
        *fields[i] = small_number(c, 0, LARGEST_SETTING);
    ctwi_job run = job_over(w, take_rest(c));
    return describe_streams(w, job, piece, &plan.streams) && RUN_KERNEL(w, deflate, &plan, &run);
}

static bool redo_deflate(work *w, coding *job) {
    const ctwi_deflate_plan plan = {.wrapped = job->settings->deflate.wrapped != 0, .trees = true};
    return redo_deflate_with(w, job, job->settings->deflate.piece, plan);
}

/* ---- A deflate stream in parts of whole blocks, each of which is a task ---- */

typedef struct {
    uint64_t start_bit, stop_bit; /* in the stream */
    size_t start, stop;           /* in the plain data */
    ctwi_bytes corrections;
    uint8_t *stream; /* its own, as neighbours may share a byte */
} deflate_part;

typedef struct {
    ctwi_bytes header, tail;
    bool has_adler;
    size_t count;
    deflate_part *parts;
} deflate_parts;

enum { LEAST_PART = 1 << 16, ADLER_BYTES = 4 };

static size_t part_bytes(const deflate_part *part) {
    return (size_t)(ceil_div(part->stop_bit, 8) - part->start_bit / 8);
}

static bool read_deflate_parts(work *w, coding *job, deflate_parts *out) {
    enum { ZLIB_HEADER_BYTES = 2 };
    cursor *c = &job->corrections;
    out->header = take(c, job->settings->deflate_parts.wrapped ? ZLIB_HEADER_BYTES : 0);
    out->has_adler = small_number(c, 0, 1);
    out->tail = take_block(c);
    if (out->header.size > job->size)
        return DAMAGED(w, "a span's parts do not add up");
    out->parts = allocate(w, job->plain_size / LEAST_PART, sizeof *out->parts);
    deflate_part part = {.stop_bit = 8 * out->header.size};
    while (c->left && is_ok(w)) {
        part.start_bit = part.stop_bit;
        part.start = part.stop;
        part.stop_bit += number_in(c, 1, times(job->size, 8) - part.start_bit);
        part.stop += (size_t)number_in(c, LEAST_PART, job->plain_size - part.start);
        part.corrections = take_block(c);
        if (is_ok(w) && (part.stream = allocate(w, part_bytes(&part), 1)))
            out->parts[out->count++] = part;
    }
    const uint64_t size = ceil_div(part.stop_bit, 8) + (out->has_adler ? ADLER_BYTES : 0) + out->tail.size;
    return (is_ok(w) && out->count && part.stop == job->plain_size && size == job->size) ||
           DAMAGED(w, "a span's parts do not add up");
}

static bool redo_deflate_part(work *w, const coding *whole, const deflate_part *part) {
    enum { WINDOW = 1 << 15, LOOKAHEAD = 512 };
    const size_t origin = part->start - (size_t)lesser(part->start, WINDOW);
    const size_t end = (size_t)lesser(plus(part->stop, LOOKAHEAD), whole->plain_size);
    coding job = {.plain = whole->plain + origin,
                  .plain_size = end - origin,
                  .corrections = cursor_over(w, part->corrections, "a span"),
                  .stream = part->stream,
                  .size = part_bytes(part)};
    const ctwi_deflate_plan plan = {.first_bit = (int)(part->start_bit % 8),
                                    .part_start = (uint32_t)(part->start - origin),
                                    .part_stop = part->stop == whole->plain_size ? 0 : (uint32_t)(part->stop - origin)};
    return redo_deflate_with(w, &job, 0, plan);
}

static bool join_deflate_parts(work *w, coding *job, const deflate_parts *all) {
    put(w, job, all->header);
    for (size_t i = 0; i < all->count; i++) {
        const deflate_part *part = &all->parts[i];
        const size_t shared = part->start_bit % 8 != 0;
        if (shared)
            job->stream[part->start_bit / 8] |= part->stream[0];
        put(w, job, (ctwi_bytes){part->stream + shared, part_bytes(part) - shared});
    }
    if (all->has_adler)
        put_big_endian(w, job, ADLER_BYTES, adler32_of(job->plain, job->plain_size));
    return put(w, job, all->tail);
}

#endif
