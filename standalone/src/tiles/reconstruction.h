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

/* Rows `top` to `bottom`, as [y][x][component]. The grid has the rows and columns of MCUs that cover the frame. */
static bool reconstruct_rows(work *w, const int16_t *blocks, const ctwi_grid *grid, const jpeg_frame *frame, size_t top,
                             size_t bottom, uint8_t *pixels) {
    const ctwi_reconstruct_plan plan = {.grid = *grid,
                                        .height = as_int(frame->height),
                                        .width = as_int(frame->width),
                                        .is_ycc = frame->is_ycc,
                                        .top = as_int(top),
                                        .right = as_int(frame->width),
                                        .bottom = as_int(bottom)};
    ctwi_job job = job_over(w, (ctwi_bytes){(const uint8_t *)blocks, 0});
    job.samples = pixels;
    const size_t size = ctwi_reconstruct_memory(&plan, &job);
    if (!size)
        return DAMAGED(w, "a frame's blocks do not match its size");
    job.workspace = allocate(w, size, 1);
    return job.workspace && ctwi_reconstruct(&plan, &job) == CTWI_OK;
}

/* All of them, or NULL. */
static uint8_t *reconstruct(work *w, const int16_t *blocks, const ctwi_grid *grid, const jpeg_frame *frame) {
    uint8_t *pixels = allocate(w, times(frame->height, frame->width), (size_t)grid->components);
    return pixels && reconstruct_rows(w, blocks, grid, frame, 0, frame->height, pixels) ? pixels : NULL;
}

#endif
