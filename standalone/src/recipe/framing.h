/* The coders that cut a stream into parts, each with its length: PNG's chunks and GIF's sub-blocks. */
#ifndef READER_FRAMING_H
#define READER_FRAMING_H
#include "base/checksums.h"
#include "recipe/coder.h"

typedef bool (*framer)(work *w, coding *job, ctwi_bytes content, uint64_t index);

/* The corrections are runs of like parts: how many, their length, and the bytes that come before each. */
static bool put_framed(work *w, coding *job, framer frame) {
    enum { MOST_EMPTY_PARTS = 1 << 16 };
    cursor contents = cursor_over(w, plain_of(job), "a framed span"), *c = &job->corrections;
    uint64_t index = 0;
    while (c->left && is_ok(w)) {
        const uint64_t claimed = number(c), length = number_in(c, 0, INT32_MAX);
        const ctwi_bytes before = take_block(c);
        for (uint64_t count = length ? claimed : lesser(claimed, MOST_EMPTY_PARTS); count && is_ok(w); count--)
            if (put(w, job, before))
                frame(w, job, take(&contents, length), index++);
    }
    return finish(&contents);
}

static bool put_png_chunk(work *w, coding *job, ctwi_bytes content, uint64_t index) {
    const uint64_t sequence = job->settings->png_chunks.sequence;
    put_big_endian(w, job, 4, content.size + (sequence ? 4 : 0));
    const size_t start = job->written;
    put(w, job, (ctwi_bytes){(const uint8_t *)(sequence ? "fdAT" : "IDAT"), 4});
    if (sequence)
        put_big_endian(w, job, 4, sequence - 1 + index);
    return put(w, job, content) && put_big_endian(w, job, 4, crc32_of(0, job->stream + start, job->written - start));
}

static bool put_gif_block(work *w, coding *job, ctwi_bytes content, uint64_t index) {
    (void)index;
    return put_big_endian(w, job, 1, content.size) && put(w, job, content);
}

static bool redo_png_chunks(work *w, coding *job) { return put_framed(w, job, put_png_chunk); }
static bool redo_gif_blocks(work *w, coding *job) { return put_framed(w, job, put_gif_block); }

#endif
