/* The coders that change how samples are written, without compressing them. */
#ifndef READER_FILTERS_H
#define READER_FILTERS_H
#include "base/planes.h"
#include "recipe/coder.h"
#include "streams/streams.h"

static bool redo_amendments(work *w, coding *job) {
    cursor *c = &job->corrections;
    if (!put(w, job, plain_of(job)))
        return false;
    for (size_t at = 0; c->left;) {
        at += (size_t)number_in(c, 0, job->plain_size - at);
        const ctwi_bytes changes = take(c, number_in(c, 0, job->plain_size - at));
        for (size_t i = 0; i < changes.size; i++)
            job->stream[at++] ^= changes.data[i];
    }
    return is_ok(w);
}

/* The edits go on to the end of the corrections. */
static bool put_edited(work *w, coding *job, ctwi_bytes usual) {
    cursor source = cursor_over(w, usual, "an edited span"), *c = &job->corrections;
    while (c->left && is_ok(w)) {
        put(w, job, take(&source, number(c)));
        take(&source, number(c));
        put(w, job, take_block(c));
    }
    return put(w, job, take_rest(&source));
}

static bool redo_edits(work *w, coding *job) { return put_edited(w, job, plain_of(job)); }

static bool redo_png_filters(work *w, coding *job) {
    const uint64_t row = job->settings->png_filters.row, step = job->settings->png_filters.step;
    const ctwi_bytes types = take_rest(&job->corrections);
    if (!types.size || times(types.size, row) != job->plain_size || step < 1 || step > 8)
        return DAMAGED(w, "a span's filters do not match its rows");
    uint8_t *rows = claim(w, job, times(types.size, row + 1));
    if (!rows)
        return false;
    for (size_t y = 0; y < types.size; y++)
        rows[y * (row + 1)] = types.data[y];
    return ctwi_filter(job->plain, rows, types.size, (size_t)row, (size_t)step) ||
           DAMAGED(w, "a span has an unknown filter");
}

static bool is_word_size(uint64_t size) { return size == 1 || size == 2 || size == 4 || size == 8; }

/* The first byte of every word, then the second of every word, and so on; or from the last byte down. */
static void sort_bytes(uint8_t *restrict to, const uint8_t *restrict from, size_t size, size_t word, bool last_first) {
    const size_t count = size / word;
    for (size_t byte = 0; byte < word; byte++)
        for (size_t i = 0; i < count; i++)
            to[byte * count + i] = from[i * word + (last_first ? word - 1 - byte : byte)];
}

/* Each word less the one `step` before it. */
static void differ(uint8_t *restrict to, const uint8_t *restrict from, size_t count, size_t size, size_t step) {
    memcpy(to, from, step * size);
    WITH_WORD_TYPE(word, size, {
        for (size_t i = step; i < count; i++)
            set_word(to, sizeof(word), i, word_at(from, sizeof(word), i) - word_at(from, sizeof(word), i - step));
    });
}

static bool redo_differences(work *w, coding *job) {
    const uint64_t row_bytes = job->settings->differences.row, word_bytes = job->settings->differences.word;
    const uint64_t pixel_bytes = times(word_bytes, job->settings->differences.step);
    if (!is_word_size(word_bytes) || !pixel_bytes || !row_bytes || row_bytes % pixel_bytes || !job->plain_size ||
        job->plain_size % row_bytes)
        return DAMAGED(w, "a span's predictor does not match its rows");
    const size_t row = (size_t)row_bytes, word = (size_t)word_bytes, step = (size_t)job->settings->differences.step;
    const bool is_big_endian = job->settings->differences.is_big_endian;
    uint8_t *stream = claim(w, job, job->plain_size);
    uint8_t *sorted = job->settings->differences.is_floating ? allocate(w, row, 1) : NULL;
    for (size_t at = 0; at < job->plain_size && is_ok(w); at += row) {
        if (sorted) {
            sort_bytes(sorted, job->plain + at, row, word, !is_big_endian);
            differ(stream + at, sorted, row, 1, step);
        } else {
            reorder_words(job->plain + at, row / word, word, is_big_endian);
            differ(stream + at, job->plain + at, row / word, word, step);
            reorder_words(stream + at, row / word, word, is_big_endian);
        }
    }
    return is_ok(w);
}

static bool redo_sums(work *w, coding *job) {
    if (!is_word_size(job->settings->sums.word) || !job->plain_size || job->plain_size % job->settings->sums.word)
        return DAMAGED(w, "a span's sums do not match its words");
    const size_t word = (size_t)job->settings->sums.word, count = job->plain_size / word;
    reorder_words(job->plain, count, word, job->settings->sums.is_big_endian);
    sum_along(job->plain, count, word, 1);
    reorder_words(job->plain, count, word, job->settings->sums.is_big_endian);
    return put(w, job, plain_of(job));
}

static bool redo_reversed_bits(work *w, coding *job) {
    uint8_t *stream = claim(w, job, job->plain_size);
    for (size_t i = 0; stream && i < job->plain_size; i++) {
        unsigned byte = job->plain[i];
        byte = (byte & 0x55) << 1 | (byte >> 1 & 0x55);
        byte = (byte & 0x33) << 2 | (byte >> 2 & 0x33);
        stream[i] = (uint8_t)(byte << 4 | byte >> 4);
    }
    return is_ok(w);
}

static bool redo_bits(work *w, coding *job) {
    uint8_t *stream = claim(w, job, ceil_div(job->plain_size, 8));
    if (!stream)
        return false;
    for (size_t i = 0; i < job->plain_size; i++)
        stream[i / 8] |= (uint8_t)((job->plain[i] & 1) << i % 8);
    const uint8_t other_bits = job->corrections.left ? (uint8_t)take_word(&job->corrections, 1, false) : 0;
    if (job->written)
        stream[job->written - 1] |= other_bits;
    return true;
}

static bool redo_byte_planes(work *w, coding *job) {
    const uint64_t word = job->settings->byte_planes.word, piece = job->settings->byte_planes.piece;
    if (!word || !job->plain_size || job->plain_size % word || piece % word)
        return DAMAGED(w, "a span's planes do not match its words");
    uint8_t *stream = claim(w, job, job->plain_size);
    for (size_t at = 0; stream && at < job->plain_size;) {
        const size_t size = (size_t)lesser(piece ? piece : job->plain_size, job->plain_size - at);
        sort_bytes(stream + at, job->plain + at, size, (size_t)word, false);
        at += size;
    }
    return is_ok(w);
}

static bool put_decimal(work *w, coding *job, uint64_t value) {
    uint8_t digits[20];
    size_t start = sizeof digits;
    do {
        digits[--start] = (uint8_t)('0' + value % 10);
        value /= 10;
    } while (value);
    return put(w, job, (ctwi_bytes){digits + start, sizeof digits - start});
}

static bool redo_decimals(work *w, coding *job) {
    if (job->settings->decimals.word > 2)
        return DAMAGED(w, "a span's text does not match its numbers");
    const size_t word = (size_t)greater(job->settings->decimals.word, 1);
    const ctwi_bytes text = take_rest(&job->corrections);
    cursor numbers = cursor_over(w, plain_of(job), "a span of numbers");
    for (size_t i = 0; i < text.size && is_ok(w); i++) {
        if (text.data[i])
            put_big_endian(w, job, 1, text.data[i]);
        else
            put_decimal(w, job, take_word(&numbers, word, true));
    }
    return finish(&numbers);
}

#endif
