/* A tile of a frame of mode DCT: whole rows of MCUs, with their grid (jpeg.md, "Frames of mode DCT"). */
#ifndef READER_BAND_H
#define READER_BAND_H
#include "methods/dct.h"

enum { BLOCK_SIDE = 8, BLOCK_SAMPLES = 64, MOST_COMPONENTS = 4 };

/* In one row of MCUs. */
static uint64_t row_blocks(const ctwi_grid *grid) {
    uint64_t blocks = 0;
    for (int i = 0; i < grid->components; i++)
        blocks += (uint64_t)(grid->across[i] * grid->down[i]);
    return blocks * (uint64_t)grid->columns;
}

/* All but its rows. */
static bool read_grid(cursor *c, ctwi_grid *grid) {
    enum { MOST_COLUMNS = 8192, SAME_STEPS = 16 };
    *grid = (ctwi_grid){0};
    grid->columns = small_number(c, 1, MOST_COLUMNS);
    grid->components = small_number(c, 1, MOST_COMPONENTS);
    for (int i = 0; i < grid->components; i++) {
        const int code = small_number(c, 0, i ? 2 * SAME_STEPS - 1 : SAME_STEPS - 1);
        grid->across[i] = code % 4 + 1;
        grid->down[i] = code / 4 % 4 + 1;
        for (int k = 0; k < BLOCK_SAMPLES; k++)
            grid->steps[i][k] = code & SAME_STEPS ? grid->steps[i - 1][k] : (uint16_t)number_in(c, 0, UINT16_MAX);
    }
    return is_ok(c->work);
}

static bool take_raw_planes(cursor *c, const planes *out) {
    const ctwi_bytes raw = take(c, bytes_of(out));
    if (!is_ok(c->work))
        return false;
    memcpy(out->data, raw.data, raw.size);
    reorder_words(out->data, samples_of(out), out->sample_bytes, false);
    return true;
}

/* `blocks` is one zeroed plane of 16 bits, with a block in each row. */
static bool decode_band(work *w, ctwi_bytes data, const planes *blocks) {
    cursor c = cursor_over(w, data, "a band");
    ctwi_grid grid;
    if (!read_grid(&c, &grid))
        return false;
    if (blocks->width != BLOCK_SAMPLES || blocks->height % row_blocks(&grid))
        return DAMAGED(w, "a band does not hold whole rows of blocks");
    grid.rows = as_int(blocks->height / row_blocks(&grid));
    const bool is_coded = small_number(&c, 0, 1);
    return (is_coded ? decode_dct(w, &c, &grid, blocks) : take_raw_planes(&c, blocks)) && finish(&c);
}

#endif
