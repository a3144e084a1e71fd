/* Unsigned samples as [channel][y][x], in this machine's byte order. */
#ifndef READER_PLANES_H
#define READER_PLANES_H
#include "base/work.h"

typedef struct {
    size_t channels, height, width, sample_bytes;
    uint8_t *data;
} planes;

typedef struct {
    size_t left, top, right, bottom;
} box;

static size_t area_of(const planes *p) { return p->height * p->width; }
static size_t samples_of(const planes *p) { return p->channels * area_of(p); }
static size_t bytes_of(const planes *p) { return samples_of(p) * p->sample_bytes; }

static void *row_of(const planes *p, size_t channel, size_t y) {
    return p->data + (channel * p->height + y) * p->width * p->sample_bytes;
}

static void *plane_of(const planes *p, size_t channel) { return row_of(p, channel, 0); }

static bool new_planes(work *w, planes *p, size_t channels, size_t height, size_t width, size_t sample_bytes) {
    *p = (planes){channels, height, width, sample_bytes,
                  allocate(w, times(times(channels, height), width), sample_bytes)};
    return p->data != NULL;
}

static size_t narrowest(uint64_t maximum) { return maximum >> 32 ? 8 : maximum >> 16 ? 4 : maximum >> 8 ? 2 : 1; }

/* All of `from`, to where its top left corner is at (left, top). */
static void paste(const planes *to, const planes *from, size_t left, size_t top) {
    for (size_t c = 0; c < from->channels; c++)
        for (size_t y = 0; y < from->height; y++)
            memcpy((uint8_t *)row_of(to, c, top + y) + left * to->sample_bytes, row_of(from, c, y),
                   from->width * from->sample_bytes);
}

/* Adds to each word of a row the one `step` before it, from left to right. */
static void sum_along(void *row, size_t count, size_t size, size_t step) {
    WITH_WORD_TYPE(word, size, {
        word *words = row;
        for (size_t i = step; i < count; i++)
            words[i] = (word)(words[i] + words[i - step]);
    });
}

#endif
