/* Kept only to read old files: what ctwimg 1.0 got wrong (format.md, "What a reader must do" and "Metadata"). */
#ifndef READER_OLD_NOTES_H
#define READER_OLD_NOTES_H
#include "file/notes.h"

static bool png_is_misread(work *w, ctwi_bytes png) {
    enum { DEPTH_AT = 8, COLOUR_TYPE_AT = 9, INDEXED = 3 };
    ctwi_bytes header = {0}, key = {0};
    for (cursor chunks = members_of(w, value_for(w, png, "chunks"), ITEM_ARRAY); has_more(&chunks);) {
        cursor chunk = members_of(w, take_value(&chunks), ITEM_ARRAY);
        const ctwi_bytes type = take_item(&chunk).bytes, body = take_item(&chunk).bytes;
        if (same_bytes(type, "IHDR"))
            header = body;
        else if (same_bytes(type, "tRNS"))
            key = body;
    }
    if (header.size <= COLOUR_TYPE_AT || header.data[COLOUR_TYPE_AT] == INDEXED || (key.size != 2 && key.size != 6))
        return false;
    for (size_t at = 0; at < key.size; at += 2)
        if (bits_of(load_word(key.data + at, 2, true)) > header.data[DEPTH_AT])
            return true;
    return false;
}

static bool gif_is_misread(work *w, ctwi_bytes gif) {
    enum { PLAIN_TEXT = 0x2101 };
    for (cursor blocks = members_of(w, value_for(w, gif, "blocks"), ITEM_ARRAY); has_more(&blocks);) {
        const ctwi_bytes block = content_of(w, take_value(&blocks), ITEM_BINARY);
        if (block.size >= 2 && load_word(block.data, 2, true) == PLAIN_TEXT)
            return true;
    }
    return false;
}

static bool tiff_is_misread(work *w, ctwi_bytes tiff, mode_number mode) {
    enum { COLOUR_MAP = 320 };
    if (mode == MODE_P || mode == MODE_PA)
        return false;
    for (cursor tags = members_of(w, value_for(w, tiff, "tags"), ITEM_ARRAY); has_more(&tags);) {
        cursor tag = members_of(w, take_value(&tags), ITEM_ARRAY);
        if (take_item(&tag).integer == COLOUR_MAP)
            return true;
    }
    const int64_t bits = head_of(w, value_for(w, tiff, "bits")).integer;
    return bits > 0 && bits < 8;
}

typedef struct {
    bool is_misread;
    bool may_mislabel_palettes;
} old_faults;

/* Metadata that cannot be read has none of them. That error is for whoever asks for the picture. */
static old_faults find_old_faults(const work *parent, const container *file) {
    work w = {.options = parent->options};
    notes_replay replay = {0};
    notes each;
    if (file->has_original || file->way != STORED_WAY || !notes_of(&w, file, &replay, 0, &each))
        return (old_faults){0};
    if (!each.had_source)
        return (old_faults){.may_mislabel_palettes = true};
    w.budget = budget_for(&w.options->limits, file->end);
    bool is_misread = png_is_misread(&w, each.png);
    for (size_t i = 0; !is_misread && i < file->shown_frames && notes_of(&w, file, &replay, i, &each); i++)
        is_misread = charge_bytes(&w, plus(each.gif.size, each.tiff.size)) &&
                     (gif_is_misread(&w, each.gif) || tiff_is_misread(&w, each.tiff, file->layouts[i].mode));
    return (old_faults){.is_misread = w.error.status == CTWI_ERROR_LIMIT || (is_misread && is_ok(&w))};
}

/* Of one that is labelled RGB. */
static bool is_mislabelled_palette(size_t size) { return size % 4 == 0 && (size % 3 || size > 3 * 256); }

/* What later releases note as `colours` about the source. */
static bool had_other_colours(work *w, const notes *all) {
    return content_of(w, value_for(w, all->tiff, "colours"), ITEM_TEXT).size > 0;
}

#endif
