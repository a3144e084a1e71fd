/* A frame of the picture, whichever way the file keeps it. */
#ifndef READER_PICTURE_H
#define READER_PICTURE_H
#include "picture/canvas.h"
#include "picture/coefficients.h"
#include "picture/exif.h"
#include "recipe/restore.h"

typedef struct {
    tile_cache *cache;
    old_faults faults;
    notes_replay replay, painting_replay;
    bool has_first_notes; /* of a painted picture, whose frames have then been checked */
    notes first_notes;
    canvas canvas;
} picture;

/* All that is known of a frame before it is decoded. */
typedef struct {
    size_t index;
    notes notes;
    mode_number mode;
    jpeg_picture jpeg; /* if it is reconstructed */
    ctwi_frame frame;  /* with its colours, but no other metadata */
} shown_frame;

static bool is_in_core(const picture *p) { return p->cache->file->way != EMBEDDED_WAY && !p->faults.is_misread; }

static bool refuse_beyond_core(work *w, const picture *p) {
    const container *file = p->cache->file;
    if (p->faults.is_misread)
        return FAIL(w, CTWI_ERROR_BEYOND_CORE,
                    "ctwimg 1.0 misread this picture's source: open it with the Python package");
    if (!file->shown_frames)
        return FAIL(w, CTWI_ERROR_BEYOND_CORE, "this file has no picture");
    return FAIL(w, CTWI_ERROR_BEYOND_CORE, "its picture is inside the original, which needs a decoder of %s",
                file->original.format ? file->original.format : "its format");
}

/* A canvas has the first frame's palette, or none, and no key. */
static bool find_canvas_notes(work *w, picture *p, notes *all) {
    const container *file = p->cache->file;
    if (!p->has_first_notes && !(check_paintable(w, file) && notes_of(w, file, &p->replay, 0, &p->first_notes)))
        return false;
    p->has_first_notes = true;
    const notes first = file->shown.mode == MODE_P ? p->first_notes : (notes){0};
    all->palette = first.palette;
    all->palette_mode = first.palette_mode;
    all->transparency = first.transparency;
    return true;
}

static bool find_frame(work *w, picture *p, uint64_t index, shown_frame *out) {
    const container *file = p->cache->file;
    if (!is_in_core(p))
        return refuse_beyond_core(w, p);
    if (index >= file->shown_frames)
        return FAIL(w, CTWI_ERROR_ARGUMENT, "there is no frame %" PRIu64 ": the picture has %" PRIu64, index,
                    file->shown_frames);
    out->index = (size_t)index;
    if (!notes_of(w, file, &p->replay, out->index, &out->notes))
        return false;
    const layout *l = &file->layouts[index];
    if (file->way == PAINTED_WAY && find_canvas_notes(w, p, &out->notes))
        l = &file->shown;
    else if (file->way == RECONSTRUCTED_WAY && describe_jpeg(w, file, out->index, &out->notes, &out->jpeg))
        l = &out->jpeg.shown;
    if (!is_ok(w) || !describe_colours(w, l, &out->notes, p->faults.may_mislabel_palettes, &out->frame))
        return false;
    out->mode = l->mode;
    out->frame.has_other_colours = l->mode == NO_MODE && (out->notes.colours.size || had_other_colours(w, &out->notes));
    return is_ok(w);
}

/* An entry of section 1, which may be an excerpt from the original (jpeg.md, "Pixels"). */
static ctwi_bytes entry_bytes(work *w, picture *p, const notes *all, ctwi_bytes value, const char *key) {
    const container *file = p->cache->file;
    ctwi_bytes excerpt = {0};
    for (cursor c = members_of(w, all->excerpts, ITEM_MAP); has_more(&c);) {
        cursor path = members_of(w, take_value(&c), ITEM_ARRAY);
        const ctwi_bytes place = take_value(&c);
        if (has_more(&path) && is_word(w, take_value(&path), key) && !path.left)
            excerpt = place;
    }
    if (!value.size || !excerpt.size || file->way != RECONSTRUCTED_WAY || !file->has_original) {
        const item head = head_of(w, value);
        return head.kind == ITEM_BINARY || head.kind == ITEM_TEXT ? head.bytes : (ctwi_bytes){0};
    }
    int64_t range[2];
    if (!read_integers(w, excerpt, range, 2) || range[0] < 0 || range[1] < 0 ||
        (uint64_t)range[0] + (uint64_t)range[1] > file->original.size) {
        DAMAGED(w, "an excerpt lies outside the original");
        return (ctwi_bytes){0};
    }
    const uint64_t size = (uint64_t)range[1];
    uint8_t *data = ENFORCE(w, metadata_bytes, size) && charge_bytes(w, size) ? allocate(w, size, 1) : NULL;
    if (!data || !restore_range(w, p->cache, (uint64_t)range[0], size, data))
        return (ctwi_bytes){0};
    return (ctwi_bytes){data, (size_t)size};
}

static bool is_from(work *w, const container *file, const notes *all, const char *format) {
    return is_word(w, all->format, format) || (file->original.format && !strcmp(file->original.format, format));
}

/* Any excerpts last until the work is released. */
static bool describe_frame(work *w, picture *p, uint64_t index, ctwi_frame *frame) {
    shown_frame found;
    if (!find_frame(w, p, index, &found))
        return false;
    const container *file = p->cache->file;
    const notes *all = &found.notes;
    *frame = found.frame;
    frame->icc_profile = entry_bytes(w, p, all, all->icc_profile, "icc_profile");
    frame->exif = from_tiff_header(entry_bytes(w, p, all, all->exif, "exif"));
    frame->xmp = entry_bytes(w, p, all, all->xmp, "xmp");
    const double duration = real_of(w, all->duration);
    frame->duration = duration > 0 && duration < 0x1p53 ? duration : 0;
    const bool is_top_down = head_of(w, value_for(w, all->display, "top_down")).integer == 1;
    const bool starts_at_bottom = (is_from(w, file, all, "fits") || is_from(w, file, all, "nifti")) && !is_top_down;
    frame->orientation = starts_at_bottom ? BOTTOM_UP : exif_orientation(frame->exif);
    return is_ok(w);
}

/* Into the frame's size of room. */
static bool decode_frame(work *w, picture *p, const shown_frame *found, uint8_t *out) {
    const container *file = p->cache->file;
    const layout *stored = &file->layouts[found->index];
    /* The picture has passed the limits, and one call decodes each tile at most once for each frame of its group. */
    w->budget.bytes = w->budget.tiles = UINT64_MAX;
    for (size_t i = 0; i < tile_count(stored); i++)
        w->total += (double)file->tiles[stored->first_tile + i].size;
    if (file->way == PAINTED_WAY)
        return decode_painted(w, &p->canvas, p->cache, &p->painting_replay, found->index, &found->frame, out);
    if (file->way == RECONSTRUCTED_WAY)
        return decode_jpeg(w, p->cache, &found->jpeg, out);
    return decode_stored_frame(w, p->cache, stored, out);
}

#endif
