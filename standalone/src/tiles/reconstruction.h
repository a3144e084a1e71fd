/* The pixels that a JPEG's coefficients show (jpeg.md, "Pixels"). */
#ifndef READER_RECONSTRUCTION_H
#define READER_RECONSTRUCTION_H
#include "tiles/band.h"

typedef struct {
    size_t height, width;
    bool is_ycc; /* whether the first three components are luma and chroma */
} jpeg_frame;

static int most_blocks(const ctwi_grid *grid, const int *sampling) {
    int most = 1;
    for (int i = 0; i < grid->components; i++)
        most = sampling[i] > most ? sampling[i] : most;
    return most;
}

static size_t mcu_width(const ctwi_grid *grid) { return BLOCK_SIDE * (size_t)most_blocks(grid, grid->across); }
static size_t mcu_height(const ctwi_grid *grid) { return BLOCK_SIDE * (size_t)most_blocks(grid, grid->down); }

static bool can_reconstruct(const ctwi_grid *grid) {
    for (int i = 0; i < grid->components; i++)
        if (most_blocks(grid, grid->across) % grid->across[i] || most_blocks(grid, grid->down) % grid->down[i])
            return false;
    return grid->components != 2;
}

/* At least as many rows and columns as the frame has. */
static bool component_samples(work *w, const int16_t *blocks, const ctwi_grid *grid, int component,
                              const jpeg_frame *frame, planes *out) {
    const size_t height = BLOCK_SIDE * (size_t)grid->rows * (size_t)grid->down[component];
    const size_t width = BLOCK_SIDE * (size_t)grid->columns * (size_t)grid->across[component];
    if (!new_planes(w, out, 1, height, width, 1))
        return false;
    ctwi_inverse_dct(grid, blocks, component, out->data);
    const int across = most_blocks(grid, grid->across) / grid->across[component];
    const int down = most_blocks(grid, grid->down) / grid->down[component];
    if (across * down == 1)
        return true;
    const planes small = *out;
    const size_t rows = (size_t)ceil_div(frame->height, (uint64_t)down);
    const size_t columns = (size_t)ceil_div(frame->width, (uint64_t)across);
    const bool blends = (across == 1 && down == 2) || (across == 2 && down <= 2 && columns > 2);
    if (!new_planes(w, out, 1, rows * (size_t)down, columns * (size_t)across, 1))
        return false;
    ctwi_upsample(small.data, small.width, (int)columns, (int)rows, across, down, blends, out->data);
    return true;
}

/* The grid has the rows and columns of MCUs that cover the frame. Gives [y][x][component], or NULL. */
static uint8_t *reconstruct(work *w, const int16_t *blocks, const ctwi_grid *grid, const jpeg_frame *frame) {
    const size_t channels = (size_t)grid->components, width = frame->width;
    uint8_t *pixels = allocate(w, times(frame->height, width), channels);
    if (!pixels)
        return NULL;
    const allocation *mark = w->newest;
    for (size_t c = 0; c < channels; c++) {
        planes samples;
        if (!component_samples(w, blocks, grid, (int)c, frame, &samples))
            return NULL;
        for (size_t y = 0; y < frame->height; y++) {
            const uint8_t *restrict from = row_of(&samples, 0, y);
            uint8_t *restrict to = pixels + y * width * channels + c;
            for (size_t x = 0; x < width; x++)
                to[x * channels] = from[x];
        }
        release_to(w, mark);
    }
    const size_t count = frame->height * width;
    if (frame->is_ycc && channels >= 3)
        ctwi_ycc_to_rgb(pixels, count, (int)channels);
    if (channels == 4) /* Adobe's inks are stored inverted, and its YCC inverts three of them again */
        for (size_t i = 0; i < count; i++)
            for (size_t c = frame->is_ycc ? 3 : 0; c < channels; c++)
                pixels[i * channels + c] ^= 0xFF;
    return pixels;
}

#endif
