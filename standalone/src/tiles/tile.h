/* One tile, of any kind (format.md, "Tiles"). Every `out` is zeroed, and every `before` is NULL or of its shape. */
#ifndef READER_TILE_H
#define READER_TILE_H
#include "tiles/reconstruction.h"
#include "tiles/region.h"

enum { MOST_TILE_BYTES = 1 << 26, MOST_INSETS = 16 };
/* That of regions grows by 1 with each inset. */
enum { RAW_TILE, SAME_TILE, DIFFERENCE_TILE, ENLARGED_TILE, REGIONS_TILE, JPEG_TILE = 21, STEPS_TILE, CELLS_TILE };

/* A region that replaces the pixels of a box. */
static bool decode_inset(cursor *c, const planes *out, box place) {
    const allocation *mark = c->work->newest;
    planes inset;
    if (!is_ok(c->work) ||
        !new_planes(c->work, &inset, out->channels, place.bottom - place.top, place.right - place.left,
                    out->sample_bytes) ||
        !decode_region(c, &inset, NULL))
        return false;
    paste(out, &inset, place.left, place.top);
    release_to(c->work, mark);
    return true;
}

static bool decode_regions(cursor *c, const planes *out, const planes *before, int insets) {
    if (!decode_region(c, out, before))
        return false;
    for (int i = 0; i < insets; i++) {
        box place;
        place.left = (size_t)number_in(c, 0, out->width);
        place.top = (size_t)number_in(c, 0, out->height);
        place.right = (size_t)number_in(c, place.left + 1, out->width);
        place.bottom = (size_t)number_in(c, place.top + 1, out->height);
        if (!decode_inset(c, out, place))
            return false;
    }
    return true;
}

/* A region of differences from `base`, counted from the middle of the range. */
static bool decode_difference(cursor *c, const planes *out, const planes *base) {
    if (!decode_region(c, out, NULL))
        return false;
    const size_t count = samples_of(out);
    WITH_WORD_TYPE(sample, out->sample_bytes, {
        sample *restrict samples = plane_of(out, 0);
        const sample *restrict bases = plane_of(base, 0);
        const sample middle = (sample)((sample)1 << (8 * sizeof(sample) - 1));
        for (size_t i = 0; i < count; i++)
            samples[i] = (sample)(samples[i] + bases[i] - middle);
    });
    return true;
}

/* For each row or column, which of the reduced tile's it repeats. Gives how many those are, or 0. */
static size_t list_sources(const uint8_t *is_new, size_t first_bit, uint32_t *sources, size_t count) {
    uint32_t found = 0;
    for (size_t i = 0, bit = first_bit; i < count; i++, bit++) {
        found += is_new[bit / 8] >> bit % 8 & 1u;
        if (!found)
            return 0;
        sources[i] = found - 1;
    }
    return found;
}

static bool decode_enlarged(cursor *c, const planes *out) {
    work *w = c->work;
    const uint8_t *is_new = inflated(w, take_block(c), ceil_div(out->height + out->width, 8));
    uint32_t *rows = allocate(w, out->height, sizeof *rows), *columns = allocate(w, out->width, sizeof *columns);
    if (!is_new || !rows || !columns)
        return false;
    const size_t height = list_sources(is_new, 0, rows, out->height);
    const size_t width = list_sources(is_new, out->height, columns, out->width);
    if (!height || !width)
        return DAMAGED(w, "the first row or column repeats nothing");
    const int insets = small_number(c, REGIONS_TILE, REGIONS_TILE + MOST_INSETS) - REGIONS_TILE;
    planes reduced;
    if (!new_planes(w, &reduced, out->channels, height, width, out->sample_bytes) ||
        !decode_regions(c, &reduced, NULL, insets))
        return false;
    const size_t full_width = out->width;
    for (size_t channel = 0; channel < out->channels; channel++)
        for (size_t y = 0; y < out->height; y++)
            WITH_WORD_TYPE(sample, out->sample_bytes, {
                sample *restrict to = row_of(out, channel, y);
                const sample *restrict from = row_of(&reduced, channel, rows[y]);
                for (size_t x = 0; x < full_width; x++)
                    to[x] = from[columns[x]];
            });
    return true;
}

/* Gray, or YCbCr whose chroma has one block in an MCU. */
static bool is_usual_jpeg(const ctwi_grid *grid) {
    const bool has_plain_chroma = grid->across[1] * grid->down[1] == 1 && grid->across[2] * grid->down[2] == 1;
    return grid->across[0] <= 2 && grid->down[0] <= 2 &&
           (grid->components == 1 || (grid->components == 3 && has_plain_chroma));
}

static bool decode_former_jpeg(cursor *c, const planes *out) {
    enum { MOST_OFFSET = 15 };
    work *w = c->work;
    const size_t left = (size_t)number_in(c, 0, MOST_OFFSET), top = (size_t)number_in(c, 0, MOST_OFFSET);
    const bool is_reversed = small_number(c, 0, 1);
    const ctwi_bytes band = take_block(c);
    cursor head = cursor_over(w, band, "a band");
    ctwi_grid grid;
    if (!read_grid(&head, &grid))
        return false;
    const jpeg_frame frame = {top + out->height, left + out->width, true};
    const size_t components = (size_t)grid.components;
    if (!is_usual_jpeg(&grid) || out->sample_bytes > 1 || components > out->channels ||
        ceil_div(frame.width, mcu_width(&grid)) != (uint64_t)grid.columns)
        return DAMAGED(w, "a JPEG does not fit its tile");
    grid.rows = as_int(ceil_div(frame.height, mcu_height(&grid)));

    planes blocks, shown;
    if (!new_planes(w, &blocks, 1, (size_t)((uint64_t)grid.rows * row_blocks(&grid)), BLOCK_SAMPLES, sizeof(int16_t)) ||
        !decode_band(w, band, &blocks))
        return false;
    const uint8_t *pixels = reconstruct(w, plane_of(&blocks, 0), &grid, &frame);
    if (!pixels || !new_planes(w, &shown, out->channels, out->height, out->width, 1))
        return false;
    for (size_t i = 0; i < components; i++)
        for (size_t y = 0; y < out->height; y++) {
            uint8_t *restrict to = row_of(&shown, is_reversed ? components - 1 - i : i, y);
            const uint8_t *restrict from = pixels + ((top + y) * frame.width + left) * components + i;
            for (size_t x = 0; x < shown.width; x++)
                to[x] = from[x * components];
        }
    return decode_difference(c, out, &shown);
}

static bool decode_steps(cursor *c, const planes *out) {
    if (out->width < 2)
        return DAMAGED(c->work, "a row of one pixel has no steps");
    if (!decode_inset(c, out, (box){0, 0, 1, out->height}) ||
        !decode_inset(c, out, (box){1, 0, out->width, out->height}))
        return false;
    const size_t width = out->width;
    WITH_WORD_TYPE(sample, out->sample_bytes, {
        const sample middle = (sample)((sample)1 << (8 * sizeof(sample) - 1));
        sample *row = plane_of(out, 0);
        for (size_t rows = out->channels * out->height; rows; rows--, row += width)
            for (size_t x = 1; x < width; x++)
                row[x] = (sample)(row[x] + row[x - 1] - middle);
    });
    return true;
}

static bool decode_cells(cursor *c, const planes *out) {
    if (out->channels != 1)
        return DAMAGED(c->work, "a mosaic has more than one channel");
    planes cells;
    const size_t width = out->width;
    if (!new_planes(c->work, &cells, 4, (out->height + 1) / 2, (width + 1) / 2, out->sample_bytes) ||
        !decode_region(c, &cells, NULL))
        return false;
    for (size_t y = 0; y < out->height; y++)
        for (size_t odd = 0; odd < 2; odd++)
            WITH_WORD_TYPE(sample, out->sample_bytes, {
                sample *restrict to = row_of(out, 0, y);
                const sample *restrict from = row_of(&cells, 2 * (y % 2) + odd, y / 2);
                for (size_t x = odd; x < width; x += 2)
                    to[x] = from[x / 2];
            });
    return true;
}

static bool decode_tile(work *w, ctwi_bytes data, const planes *out, const planes *before) {
    cursor c = cursor_over(w, data, "a tile");
    const uint64_t kind = number(&c);
    if (kind > CELLS_TILE)
        return too_new(w, "a tile of kind", kind);
    if ((kind == SAME_TILE || kind == DIFFERENCE_TILE) && !before)
        return DAMAGED(w, "a tile is predicted from a frame that is not there");
    switch (kind) {
    case RAW_TILE:
        return take_raw_planes(&c, out) && finish(&c);
    case SAME_TILE:
        memcpy(out->data, before->data, bytes_of(out));
        return finish(&c);
    case DIFFERENCE_TILE:
        return decode_difference(&c, out, before) && finish(&c);
    case ENLARGED_TILE:
        return decode_enlarged(&c, out) && finish(&c);
    case JPEG_TILE:
        return decode_former_jpeg(&c, out) && finish(&c);
    case STEPS_TILE:
        return decode_steps(&c, out) && finish(&c);
    case CELLS_TILE:
        return decode_cells(&c, out) && finish(&c);
    default:
        return decode_regions(&c, out, before, (int)kind - REGIONS_TILE) && finish(&c);
    }
}

#endif
