/* The tile as sixteen upright strips, one in each lane. Each strip is one row behind the one to its left, so that all
 * of a pixel's neighbours are known in time. A row of all strips has two more entries at each end for those.
 *
 * Follows strips.md, "Strips". How samples move between the tile and the lanes is only for speed. */
#ifndef CTWI_CTM_STRIPS_H
#define CTWI_CTM_STRIPS_H
#include "ctm/inputs.h"

enum { STRIP_MARGIN = 2, LEAST_STRIP = 2 * STRIP_MARGIN };

typedef struct {
    lanes delta, error; /* the error is the distance from the prediction */
} strip_cell;

/* This row, and the two above. */
typedef struct {
    strip_cell *rows[3];
} history;

static void history_lay_out(history *h, int strip, arena *memory) {
    for (int i = 0; i < 3; i++)
        if (ARENA_TAKE(memory, h->rows[i], (size_t)strip + 2 * STRIP_MARGIN))
            h->rows[i] += STRIP_MARGIN;
}

/* Every lane from its neighbour, and the one that has none from `edge`. */
INLINE void take_from_left(lanes *to, const lanes *from, const lanes *edge) {
    memcpy(to->lane + 1, from->lane, (LANES - 1) * sizeof(float)), to->lane[0] = edge->lane[0];
}

INLINE void take_from_right(lanes *to, const lanes *from, const lanes *edge) {
    memcpy(to->lane, from->lane + 1, (LANES - 1) * sizeof(float)), to->lane[LANES - 1] = edge->lane[LANES - 1];
}

/* Step 1. Left of the tile, the first sample of the row above stands in. */
static void history_begin_row(history *h, int strip) {
    strip_cell *row = h->rows[2], *above = h->rows[0];
    h->rows[2] = h->rows[1], h->rows[1] = above, h->rows[0] = row;
    for (int x = -STRIP_MARGIN; x < 0; x++) {
        take_from_left(&row[x].delta, &above[strip + x].delta, &above->delta);
        take_from_left(&row[x].error, &above[strip + x].error, &above->error);
    }
}

/* Step 3. Once a row has begun, the one above can be continued. Right of the tile, its last sample repeats. */
static void history_continue_above(history *h, int strip) {
    strip_cell *row = h->rows[0], *end = h->rows[1] + strip;
    for (int x = 0; x < STRIP_MARGIN; x++) {
        take_from_right(&end[x].delta, &row[x].delta, &end[-1].delta);
        take_from_right(&end[x].error, &row[x].error, &end[-1].error);
    }
}

/* How many of a lane's samples lie inside the tile, in this pass over the strips. */
INLINE int strip_length(const ctwi_job *job, int strip, int pass, int l) {
    return in_range(pass - l, 0, job->height - 1) ? MAX(MIN(job->width - l * strip, strip), 0) : 0;
}

INLINE size_t strip_start(const ctwi_job *job, int strip, int pass, int l) {
    return (size_t)(pass - l) * (size_t)job->width + (size_t)(l * strip);
}

/* A lane's word holds four bytes or one wider sample, so that the samples of small types move in fewer steps. */
INLINE void move_strip(lanes *words, uint8_t *samples, size_t count, int l, bool storing, const size_t bytes) {
    size_t x = 0;
    for (; bytes == 1 && x + 4 <= count; x += 4)
        if (storing)
            store_32(samples + x, words[x].word[l]);
        else
            words[x].word[l] = load_32(samples + x);
    if (bytes == 1 && x < count) {
        uint32_t *word = &words[x].word[l], rest = 0;
        for (int shift = 0; x < count; x++, shift += 8)
            if (storing)
                samples[x] = (uint8_t)(*word >> shift);
            else
                *word = rest |= (uint32_t)samples[x] << shift;
    }
    for (; x < count; x++)
        if (!storing)
            words[x].word[l] = sample_at(samples, x, (int)bytes);
        else if (bytes == 2)
            ((uint16_t *)samples)[x] = (uint16_t)words[x].word[l];
        else
            ((uint32_t *)samples)[x] = words[x].word[l];
}

/* Between the tile and the words of a row, which has room for three more. */
INLINE void move_row(lanes *row, const ctwi_job *job, int bytes, int strip, int pass, int c, bool storing) {
    for (lanes *x = row; storing && bytes == 1 && x < row + strip; x += 4)
        EACH_PART(p) x->u[p] |= x[1].u[p] << 8 | x[2].u[p] << 16 | x[3].u[p] << 24;
    for (int l = 0; l < LANES; l++) {
        const size_t count = (size_t)strip_length(job, strip, pass, l);
        const size_t start = count ? (size_t)c * job->width * job->height + strip_start(job, strip, pass, l) : 0;
        uint8_t *samples = (uint8_t *)job->samples + start * (size_t)bytes;
        if (bytes == 1)
            move_strip(row, samples, count, l, storing, 1);
        else if (bytes == 2)
            move_strip(row, samples, count, l, storing, 2);
        else
            move_strip(row, samples, count, l, storing, 4);
    }
    for (lanes *x = row; !storing && bytes == 1 && x < row + strip; x += 4)
        EACH_PART(p) UNROLL for (int i = 3; i >= 0; i--) x[i].u[p] = x->u[p] >> 8 * i & 255;
}

#endif
