/* What the header says of one frame (format.md, "Container"). */
#ifndef READER_LAYOUT_H
#define READER_LAYOUT_H
#include "base/cursor.h"
#include "tiles/tile.h"

typedef struct {
    char kind;
    uint8_t bytes;
    bool is_big_endian;
} sample_type;

/* clang-format off */
static const sample_type sample_types[] = {
    {'b', 1, 0}, {'u', 1, 0}, {'i', 1, 0},
    {'u', 2, 0}, {'i', 2, 0}, {'u', 4, 0}, {'i', 4, 0}, {'u', 8, 0}, {'i', 8, 0}, {'f', 2, 0}, {'f', 4, 0}, {'f', 8, 0},
    {'u', 2, 1}, {'i', 2, 1}, {'u', 4, 1}, {'i', 4, 1}, {'u', 8, 1}, {'i', 8, 1}, {'f', 2, 1}, {'f', 4, 1}, {'f', 8, 1},
};

typedef enum {
    NO_MODE, MODE_1, MODE_L, MODE_P, MODE_LA, MODE_PREMULTIPLIED_LA, MODE_PA, MODE_RGB, MODE_YCBCR, MODE_LAB, MODE_HSV,
    MODE_RGBA, MODE_PREMULTIPLIED_RGBA, MODE_RGBX, MODE_CMYK, MODE_DCT = 21
} mode_number;

/* 0 channels is an array of two dimensions. */
static const struct {
    const char *name;
    char kind;
    uint8_t bytes, channels;
} modes[] = {
    {NULL, 0, 0, 0}, {"1", 'b', 1, 0}, {"L", 'u', 1, 0}, {"P", 'u', 1, 0},
    {"LA", 'u', 1, 2}, {"La", 'u', 1, 2}, {"PA", 'u', 1, 2},
    {"RGB", 'u', 1, 3}, {"YCbCr", 'u', 1, 3}, {"LAB", 'u', 1, 3}, {"HSV", 'u', 1, 3},
    {"RGBA", 'u', 1, 4}, {"RGBa", 'u', 1, 4}, {"RGBX", 'u', 1, 4}, {"CMYK", 'u', 1, 4},
    {"I", 'i', 4, 0}, {"F", 'f', 4, 0},
    {"I;16", 'u', 2, 0}, {"I;16L", 'u', 2, 0}, {"I;16B", 'u', 2, 0}, {"I;16N", 'u', 2, 0}, {"DCT", 'u', 2, 0},
};
/* clang-format on */

enum { TYPE_U8 = 1, TYPE_U16 = 3 };

typedef struct {
    size_t height, width, channels;
    bool has_channel_axis;
    const sample_type *type;
    mode_number mode;
    size_t tile_height, tile_width;
    size_t first_tile; /* among all the file's */
} layout;

static uint64_t frame_bytes(const layout *l) {
    return times(times(l->height, l->width), times(l->channels, l->type->bytes));
}

static size_t tiles_across(const layout *l) { return (size_t)ceil_div(l->width, l->tile_width); }

static uint64_t tile_count(const layout *l) {
    return l->channels ? ceil_div(l->height, l->tile_height) * tiles_across(l) : 0;
}

/* The shape of a tile, with no data. */
static planes tile_shape(const layout *l, size_t tile) {
    const size_t top = tile / tiles_across(l) * l->tile_height, left = tile % tiles_across(l) * l->tile_width;
    return (planes){l->channels, (size_t)lesser(l->tile_height, l->height - top),
                    (size_t)lesser(l->tile_width, l->width - left), l->type->bytes, NULL};
}

static bool enforce_layout(work *w, const layout *l) {
    enum { PIXELS_IN_A_BLOCK = 16 /* up to four components share each pixel */ };
    const uint64_t width = l->mode == MODE_DCT ? PIXELS_IN_A_BLOCK : greater(l->width, 1);
    return ENFORCE(w, pixels, times(greater(l->height, 1), width)) && ENFORCE(w, channels, l->channels);
}

static bool fits_mode(const layout *l) {
    const size_t channels = modes[l->mode].channels;
    return l->type->kind == modes[l->mode].kind && l->type->bytes == modes[l->mode].bytes &&
           (channels ? l->channels == channels : !l->has_channel_axis) &&
           (l->mode != MODE_DCT || l->width == BLOCK_SAMPLES);
}

/* A frame's shape, type and mode. */
static bool read_kind(cursor *c, int rank, layout *l) {
    work *w = c->work;
    if (rank < 2)
        return DAMAGED(w, "a frame has fewer than two dimensions");
    l->height = (size_t)number_in(c, 0, INT32_MAX);
    l->width = (size_t)number_in(c, 0, INT32_MAX);
    l->has_channel_axis = rank == 3;
    l->channels = l->has_channel_axis ? (size_t)number_in(c, 0, INT32_MAX) : 1;
    const uint64_t type = number(c), mode = number(c);
    if (type >= COUNT_OF(sample_types))
        return too_new(w, "sample type", type);
    if (mode >= COUNT_OF(modes))
        return too_new(w, "mode", mode);
    l->type = &sample_types[type];
    l->mode = (mode_number)mode;
    if (!is_ok(w) || !enforce_layout(w, l))
        return false;
    return l->mode == NO_MODE || fits_mode(l) || DAMAGED(w, "mode %s does not match the samples", modes[mode].name);
}

static bool read_layout(cursor *c, int rank, layout *l) {
    enum { MOST_TILE_SIDE = 1 << 16 };
    if (!read_kind(c, rank, l))
        return false;
    l->tile_height = (size_t)number_in(c, 1, MOST_TILE_SIDE);
    l->tile_width = (size_t)number_in(c, 1, MOST_TILE_SIDE);
    if (times(times(l->tile_height, l->tile_width), times(l->channels, l->type->bytes)) > MOST_TILE_BYTES)
        return DAMAGED(c->work, "a tile is larger than the format allows");
    return is_ok(c->work);
}

#endif
