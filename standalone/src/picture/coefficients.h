/* A picture whose stored frames hold a JPEG's coefficients (jpeg.md, "Pixels"). */
#ifndef READER_COEFFICIENTS_H
#define READER_COEFFICIENTS_H
#include "file/notes.h"
#include "file/rows.h"

typedef struct {
    const layout *stored;
    layout shown;
    ctwi_grid grid;
    jpeg_frame frame;
} jpeg_picture;

/* Each band has it. */
static bool read_first_grid(work *w, const container *file, const layout *stored, ctwi_grid *grid) {
    const tile_entry *entry = &file->tiles[stored->first_tile];
    const allocation *mark = w->newest;
    ctwi_bytes band;
    if (fetch(w, file, entry->start, entry->size, &band) && check_coded(w, file, stored->first_tile, band)) {
        cursor c = cursor_over(w, band, "a band");
        read_grid(&c, grid);
    }
    release_to(w, mark);
    return is_ok(w);
}

static bool describe_jpeg(work *w, const container *file, size_t index, const notes *all, jpeg_picture *out) {
    enum { HEIGHT, WIDTH, IS_YCC, FIELDS };
    const layout *stored = &file->layouts[index];
    ctwi_grid *grid = &out->grid;
    int64_t note[FIELDS];
    if (!tile_count(stored) || !read_integers(w, all->exposure, note, FIELDS) || note[HEIGHT] < 1 || note[WIDTH] < 1 ||
        note[HEIGHT] > INT32_MAX || note[WIDTH] > INT32_MAX)
        return DAMAGED(w, "a frame does not say how to reconstruct its pixels");
    if (!read_first_grid(w, file, stored, grid))
        return false;
    const jpeg_frame frame = {(size_t)note[HEIGHT], (size_t)note[WIDTH], note[IS_YCC]};
    grid->rows = (int)ceil_div(frame.height, mcu_height(grid));
    if (!can_reconstruct(grid) || (uint64_t)grid->rows * row_blocks(grid) != stored->height ||
        ceil_div(frame.width, mcu_width(grid)) != (uint64_t)grid->columns)
        return DAMAGED(w, "a frame's blocks do not match its size");
    out->stored = stored;
    out->frame = frame;
    out->shown = (layout){.height = frame.height,
                          .width = frame.width,
                          .channels = (size_t)grid->components,
                          .has_channel_axis = grid->components > 1,
                          .type = &sample_types[TYPE_U8],
                          .mode = grid->components == 1   ? MODE_L
                                  : grid->components == 3 ? MODE_RGB
                                                          : MODE_CMYK};
    return enforce_layout(w, &out->shown);
}

typedef struct {
    const tile_cache *cache;
    const jpeg_picture *picture;
    size_t rows; /* of MCUs in a strip */
    uint8_t *out;
} strip_tasks;

/* With one more row of MCUs on each side, as enlarging a component blends in its neighbours. */
static bool reconstruct_strip(work *w, void *argument, size_t index) {
    const strip_tasks *strips = argument;
    const jpeg_picture *picture = strips->picture;
    ctwi_grid grid = picture->grid;
    jpeg_frame frame = picture->frame;
    const size_t unit = mcu_height(&grid), blocks_in_row = (size_t)row_blocks(&grid);
    const size_t first = index * strips->rows, start = first ? first - 1 : 0;
    const size_t stop = (size_t)lesser(first + strips->rows + 1, (uint64_t)grid.rows);
    const size_t top = first * unit, bottom = (size_t)lesser(top + strips->rows * unit, frame.height);
    grid.rows = (int)(stop - start);
    frame.height = (size_t)lesser(stop * unit, frame.height) - start * unit;

    int16_t *blocks = allocate(w, (stop - start) * blocks_in_row, BLOCK_SAMPLES * sizeof *blocks);
    if (!blocks)
        return false;
    copy_rows(strips->cache, picture->stored, start * blocks_in_row, stop * blocks_in_row, (uint8_t *)blocks);
    uint8_t *pixels = strips->out + top * frame.width * picture->shown.channels;
    return reconstruct_rows(w, blocks, &grid, &frame, top - start * unit, bottom - start * unit, pixels);
}

static bool decode_jpeg(work *w, tile_cache *cache, const jpeg_picture *picture, uint8_t *out) {
    enum { STRIP_PIXELS = 1 << 21, LEAST_ROWS = 16 };
    const size_t rows = (size_t)greater(STRIP_PIXELS / picture->frame.width / mcu_height(&picture->grid), LEAST_ROWS);
    const size_t count = (size_t)ceil_div((uint64_t)picture->grid.rows, rows);
    return hold_frame(w, cache, picture->stored) &&
           run_tasks(w, reconstruct_strip, &(strip_tasks){cache, picture, rows, out}, count, 0);
}

#endif
