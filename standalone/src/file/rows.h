/* A frame's own samples, from the planes of its tiles (format.md, "Planes"). The tiles must be held. */
#ifndef READER_ROWS_H
#define READER_ROWS_H
#include "file/tile_cache.h"

/* `count` samples that lie `across` apart become words that lie `spacing` apart. */
static void copy_samples(uint8_t *restrict to, size_t spacing, const void *restrict from, size_t across, size_t count,
                         const sample_type *type) {
    const char kind = type->kind;
    if (kind == 'u' && spacing == 1 && across == 1) {
        memcpy(to, from, count * type->bytes);
        return;
    }
    WITH_WORD_TYPE(sample, type->bytes, {
        const sample *samples = from;
        const sample sign = (sample)((sample)1 << (8 * sizeof(sample) - 1));
        const sample kept = kind == 'b' ? 1 : (sample)-1, flips = kind == 'i' ? sign : 0;
        if (kind == 'f')
            for (size_t i = 0; i < count; i++) {
                const sample value = samples[i * across];
                set_word(to, sizeof value, i * spacing, (sample)(value & sign ? value ^ sign : ~value));
            }
        else
            for (size_t i = 0; i < count; i++)
                set_word(to, sizeof(sample), i * spacing, (sample)((samples[i * across] ^ flips) & kept));
    });
}

/* Some pixels of one row, all inside the frame. */
typedef struct {
    size_t y, left, columns, across;
    size_t channel_count;
    const size_t *channels; /* NULL for all, in order */
} row_part;

/* As [x][channel], in this machine's byte order. */
static void copy_row(const tile_cache *cache, const layout *l, const row_part *part, uint8_t *to) {
    const size_t size = l->type->bytes, first_tile = l->first_tile + part->y / l->tile_height * tiles_across(l);
    for (size_t done = 0; done < part->columns;) {
        const size_t x = part->left + done * part->across, inside = x % l->tile_width;
        const planes tile = held_planes(cache, first_tile + x / l->tile_width);
        const size_t count = (size_t)lesser(ceil_div(tile.width - inside, part->across), part->columns - done);
        for (size_t c = 0; c < part->channel_count; c++) {
            const uint8_t *row = row_of(&tile, part->channels ? part->channels[c] : c, part->y % l->tile_height);
            copy_samples(to + (done * part->channel_count + c) * size, part->channel_count, row + inside * size,
                         part->across, count, l->type);
        }
        done += count;
    }
}

static void copy_rows(const tile_cache *cache, const layout *l, size_t top, size_t bottom, uint8_t *to) {
    for (size_t y = top; y < bottom; y++, to += l->width * l->channels * l->type->bytes)
        copy_row(cache, l, &(row_part){y, 0, l->width, 1, l->channels, NULL}, to);
}

static bool hold_frame(work *w, tile_cache *cache, const layout *l) {
    begin_request(cache);
    return want_tiles(w, cache, l, (box){0, 0, l->width, l->height}) && fulfil_request(w, cache);
}

/* How many rows one task copies. */
static size_t rows_in_a_task(uint64_t row_bytes) {
    enum { TASK_BYTES = 1 << 20 };
    return (size_t)ceil_div(TASK_BYTES, greater(row_bytes, 1));
}

typedef struct {
    const tile_cache *cache;
    const layout *layout;
    uint8_t *to;
    size_t row_bytes;
} frame_copy;

static bool copy_band(work *w, void *argument, size_t index) {
    const frame_copy *copy = argument;
    const size_t rows = rows_in_a_task(copy->row_bytes), top = index * rows;
    copy_rows(copy->cache, copy->layout, top, (size_t)lesser(top + rows, copy->layout->height),
              copy->to + top * copy->row_bytes);
    return is_ok(w);
}

/* Into frame_bytes of room. */
static bool decode_stored_frame(work *w, tile_cache *cache, const layout *l, uint8_t *to) {
    if (!frame_bytes(l))
        return true;
    frame_copy copy = {cache, l, to, l->width * l->channels * l->type->bytes};
    const size_t bands = (size_t)ceil_div(l->height, rows_in_a_task(copy.row_bytes));
    return hold_frame(w, cache, l) && run_tasks(w, copy_band, &copy, bands, 0);
}

#endif
