/* The colours that a frame's samples stand for: its palette and its transparency. */
#ifndef READER_COLOURS_H
#define READER_COLOURS_H
#include "old/notes.h"

enum { RGBA = 4, ALPHA = 3, PALETTE_ENTRIES = 256 };

static bool is_indexed(mode_number mode) { return mode == MODE_P || mode == MODE_PA; }

static void describe_layout(const layout *l, ctwi_frame *frame) {
    *frame = (ctwi_frame){.width = (uint32_t)l->width,
                          .height = (uint32_t)l->height,
                          .channels = (uint32_t)l->channels,
                          .has_channel_axis = l->has_channel_axis,
                          .kind = l->type->kind,
                          .sample_bytes = l->type->bytes,
                          .was_big_endian = l->type->is_big_endian,
                          .size = frame_bytes(l),
                          .mode = modes[l->mode].name,
                          .orientation = 1};
}

static void describe_palette(work *w, const notes *all, bool may_be_mislabelled, ctwi_frame *frame) {
    const ctwi_bytes entries = content_of(w, all->palette, ITEM_BINARY);
    const bool has_alpha =
        is_word(w, all->palette_mode, "RGBA") ||
        (may_be_mislabelled && is_word(w, all->palette_mode, "RGB") && is_mislabelled_palette(entries.size));
    const size_t width = has_alpha ? RGBA : ALPHA, count = (size_t)lesser(entries.size / width, PALETTE_ENTRIES);
    const item transparency = head_of(w, all->transparency);
    frame->palette_size = (int)count;
    for (size_t i = 0; i < PALETTE_ENTRIES; i++) {
        frame->palette[i][ALPHA] = UINT8_MAX;
        if (i < count)
            memcpy(frame->palette[i], entries.data + i * width, width);
        if (transparency.kind == ITEM_BINARY && i < transparency.bytes.size)
            frame->palette[i][ALPHA] = transparency.bytes.data[i];
        else if (transparency.kind == ITEM_INTEGER && transparency.integer == (int64_t)i)
            frame->palette[i][ALPHA] = 0;
    }
}

/* One number stands for all the channels. A key that no pixel can have is none. */
static void describe_key(work *w, const notes *all, ctwi_frame *frame) {
    const item head = head_of(w, all->transparency);
    int64_t key[ALPHA] = {head.integer};
    const bool is_single = head.kind == ITEM_INTEGER || read_integers(w, all->transparency, key, 1);
    if (is_single)
        key[1] = key[2] = key[0] = frame->kind == 'b' ? key[0] != 0 : key[0];
    else if (!read_integers(w, all->transparency, key, ALPHA))
        return;
    const bool is_gray = frame->channels == 1 && key[0] == key[1] && key[1] == key[2];
    if ((!is_gray && frame->channels != ALPHA) || frame->sample_bytes > 2 || (frame->kind != 'u' && frame->kind != 'b'))
        return;
    for (int c = 0; c < ALPHA; c++)
        if (key[c] < 0 || (uint64_t)key[c] > low_bits(8 * frame->sample_bytes))
            return;
    frame->has_key = true;
    for (int c = 0; c < ALPHA; c++)
        frame->key[c] = (uint16_t)key[c];
}

/* Its shape, its type, and its palette or key. */
static bool describe_colours(work *w, const layout *l, const notes *all, bool may_be_mislabelled, ctwi_frame *frame) {
    describe_layout(l, frame);
    if (is_indexed(l->mode))
        describe_palette(w, all, may_be_mislabelled, frame);
    else
        describe_key(w, all, frame);
    return is_ok(w);
}

/* Of a frame of 1 to 4 channels of 1, 8 or 16 bits, taken as gray, palette or RGB. One bit becomes eight. */
static void rgba_at(const ctwi_frame *frame, mode_number mode, const uint8_t *samples, size_t pixel,
                    uint16_t rgba[RGBA]) {
    const size_t channels = frame->channels, size = (size_t)frame->sample_bytes;
    const uint16_t scale = frame->kind == 'b' ? UINT8_MAX : 1;
    uint16_t own[RGBA] = {0};
    for (size_t c = 0; c < channels; c++)
        own[c] = (uint16_t)word_at(samples, size, pixel * channels + c);
    bool is_key = frame->has_key;
    for (size_t c = 0; c < ALPHA; c++) {
        const uint16_t value = own[channels < ALPHA ? 0 : c];
        is_key = is_key && value == frame->key[c];
        rgba[c] = is_indexed(mode) ? frame->palette[value][c] : (uint16_t)(value * scale);
    }
    if (channels % 2 == 0)
        rgba[ALPHA] = (uint16_t)(own[channels - 1] * scale);
    else if (mode == MODE_P)
        rgba[ALPHA] = frame->palette[own[0]][ALPHA];
    else
        rgba[ALPHA] = is_key ? 0 : (uint16_t)low_bits(8 * (int)size);
}

#endif
