/* The entries of the metadata that this reader uses, for any frame (format.md, "Metadata"). */
#ifndef READER_NOTES_H
#define READER_NOTES_H
#include "file/container.h"
#include "file/msgpack.h"

enum { PALETTE_SECTION, INFO_SECTION, SOURCE_SECTION, ORIGIN_SECTION };

/* Each is one well-formed value, or has no bytes. */
typedef struct {
    ctwi_bytes palette, palette_mode;
    ctwi_bytes icc_profile, exif, xmp, transparency, duration, photometric, slope;
    ctwi_bytes png, gif, tiff;
    ctwi_bytes format, colours, paint, exposure, excerpts, volume, display;
    bool had_source; /* whether section 2 has had any entry */
} notes;

/* The notes after some frames' changes. Reading the frames in order goes over the metadata once. */
typedef struct {
    notes notes;
    size_t frames;
    ctwi_bytes rest;
} notes_replay;

static ctwi_bytes *slot_for(work *w, notes *all, int64_t section, ctwi_bytes key) {
#define SLOT(section, name)                                                                                            \
    { section, #name, &all->name }
    const struct {
        int section;
        const char *key;
        ctwi_bytes *value;
    } slots[] = {
        SLOT(INFO_SECTION, icc_profile),  SLOT(INFO_SECTION, exif),       SLOT(INFO_SECTION, xmp),
        SLOT(INFO_SECTION, transparency), SLOT(INFO_SECTION, duration),   SLOT(INFO_SECTION, photometric),
        SLOT(SOURCE_SECTION, png),        SLOT(SOURCE_SECTION, gif),      SLOT(SOURCE_SECTION, tiff),
        SLOT(ORIGIN_SECTION, format),     SLOT(ORIGIN_SECTION, colours),  SLOT(ORIGIN_SECTION, paint),
        SLOT(ORIGIN_SECTION, exposure),   SLOT(ORIGIN_SECTION, excerpts), SLOT(ORIGIN_SECTION, volume),
        SLOT(INFO_SECTION, slope),        SLOT(ORIGIN_SECTION, display),
    };
#undef SLOT
    for (size_t i = 0; i < COUNT_OF(slots); i++)
        if (slots[i].section == section && is_word(w, key, slots[i].key))
            return slots[i].value;
    return NULL;
}

static bool change_palette(work *w, notes *all, ctwi_bytes mode, ctwi_bytes value) {
    if (value.size) {
        all->palette = value;
        all->palette_mode = mode;
        return (head_of(w, mode).kind == ITEM_TEXT && head_of(w, value).kind == ITEM_BINARY) ||
               DAMAGED(w, "bad metadata");
    }
    if (mode.size == all->palette_mode.size && !memcmp(mode.data, all->palette_mode.data, mode.size))
        all->palette = all->palette_mode = (ctwi_bytes){0};
    return true;
}

static bool apply_change(cursor *c, notes *all) {
    work *w = c->work;
    const item change = take_item(c), section = take_item(c);
    const ctwi_bytes key = take_value(c);
    const item packed = take_item(c);
    if (!is_ok(w) || change.kind != ITEM_ARRAY || change.count != 3 || section.kind != ITEM_INTEGER ||
        (packed.kind != ITEM_NIL && packed.kind != ITEM_BINARY))
        return DAMAGED(w, "bad metadata");
    if (section.integer < PALETTE_SECTION || section.integer > ORIGIN_SECTION)
        return true;
    if (packed.kind == ITEM_BINARY) {
        cursor inner = cursor_in(w, packed.bytes);
        take_value(&inner);
        if (!finish(&inner))
            return false;
        all->had_source |= section.integer == SOURCE_SECTION;
    }
    if (section.integer == PALETTE_SECTION)
        return change_palette(w, all, key, packed.bytes);
    ctwi_bytes *slot = slot_for(w, all, section.integer, key);
    if (slot)
        *slot = packed.bytes;
    return is_ok(w);
}

/* Of a stored frame. They point into the file's metadata. */
static bool notes_of(work *w, const container *file, notes_replay *kept, size_t frame, notes *out) {
    *out = (notes){0};
    if (!file->metadata.size)
        return true;
    notes_replay replay = *kept;
    cursor c = cursor_in(w, replay.rest);
    if (!replay.frames || replay.frames > frame + 1) {
        replay = (notes_replay){0};
        c = cursor_in(w, file->metadata);
        const item frames = take_item(&c);
        if (frames.kind != ITEM_ARRAY || frames.count != file->frame_count)
            return DAMAGED(w, "the metadata does not match the frames");
    }
    for (; replay.frames <= frame; replay.frames++) {
        const item changes = take_item(&c);
        if (changes.kind != ITEM_ARRAY)
            return DAMAGED(w, "bad metadata");
        for (uint64_t i = 0; i < changes.count; i++)
            if (!apply_change(&c, &replay.notes))
                return false;
    }
    if (!is_ok(w) || (replay.frames == file->frame_count && !finish(&c)))
        return false;
    replay.rest = take_rest(&c);
    *kept = replay;
    *out = replay.notes;
    return true;
}

#endif
