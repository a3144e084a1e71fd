/* What a coded span's coder is given (recipe.md, "Coders"). None of it can be trusted. */
#ifndef READER_CODER_H
#define READER_CODER_H
#include "base/cursor.h"

enum { MOST_SETTINGS = 12 };

typedef struct {
    uint64_t columns, components, word, sign_bits, shift;
} sample_scan_settings;

/* Each coder's, in the order in which a file holds them. */
typedef union {
    uint64_t all[MOST_SETTINGS];
    struct {
        uint64_t piece, wrapped;
    } deflate;
    struct {
        uint64_t wrapped;
    } deflate_parts;
    struct {
        uint64_t piece, bits, is_tiff;
    } lzw;
    struct {
        uint64_t piece, row;
    } packbits;
    struct {
        uint64_t piece, width, bits;
    } bmp_runs;
    struct {
        uint64_t piece, width, kind;
    } fax;
    struct {
        uint64_t piece, bits, block;
    } rice;
    struct {
        uint64_t piece, width, bits, is_lossless, split, starts[4];
    } nikon;
    struct {
        uint64_t piece;
    } sony;
    struct {
        uint64_t row, step;
    } png_filters;
    struct {
        uint64_t row, step, word, is_big_endian, is_floating;
    } differences;
    struct {
        uint64_t word, is_big_endian;
    } sums;
    struct {
        uint64_t word;
    } decimals;
    struct {
        uint64_t word, piece;
    } byte_planes;
    struct {
        uint64_t sequence;
    } png_chunks;
    struct {
        uint64_t mcu_columns, sampling, members, columns, rows, progressive, first, last, refines, shift, restart;
    } scan;
    struct {
        sample_scan_settings samples;
        uint64_t precision, predictor, restart_rows;
    } lossless;
    struct {
        sample_scan_settings samples;
        uint64_t by_sample, maximum, tolerance, thresholds[3], reset;
    } ls;
} coder_settings;

typedef struct {
    const coder_settings *settings;
    uint8_t *plain; /* aligned, and the coder's to change */
    size_t plain_size;
    cursor corrections;
    uint8_t *stream; /* zeroed */
    size_t size, written;
} coding;

/* The stream's next bytes, to be filled. NULL if it has not so many. */
static uint8_t *claim(work *w, coding *job, uint64_t size) {
    if (size > job->size - job->written) {
        DAMAGED(w, "a span has the wrong length");
        return NULL;
    }
    job->written += (size_t)size;
    return job->stream + job->written - size;
}

static bool put(work *w, coding *job, ctwi_bytes bytes) {
    uint8_t *to = claim(w, job, bytes.size);
    if (to && bytes.size)
        memcpy(to, bytes.data, bytes.size);
    return is_ok(w);
}

static bool put_big_endian(work *w, coding *job, size_t size, uint64_t value) {
    uint8_t *to = claim(w, job, size);
    if (to)
        store_word(to, size, true, value);
    return is_ok(w);
}

static ctwi_bytes plain_of(const coding *job) { return (ctwi_bytes){job->plain, job->plain_size}; }

#endif
