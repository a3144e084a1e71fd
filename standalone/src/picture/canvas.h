/* An animation whose stored frames are patches, painted in turn onto a canvas (recipe.md, "Painting"). */
#ifndef READER_CANVAS_H
#define READER_CANVAS_H
#include "file/rows.h"
#include "picture/colours.h"

/* What becomes of a patch's box before the next is painted. Any other number clears it. */
enum { KEEP_DISPOSAL = 0, RESTORE_DISPOSAL = 2 };

typedef uint16_t colour[RGBA];

typedef struct {
    box box;
    bool blends;
    int64_t disposal;
} paint_note;

/* It shows the last of the frames that are painted, so that reading in order paints each once. */
typedef struct {
    size_t painted;
    colour *pixels;
    colour *covered; /* what lay under the last patch, if that is to be restored */
    paint_note last;
    colour blank;
} canvas;

static void close_canvas(canvas *c) {
    free(c->pixels);
    free(c->covered);
    *c = (canvas){0};
}

static bool can_be_colours(const layout *l) {
    return !l->has_channel_axis || (l->channels >= 2 && l->channels <= RGBA);
}

static bool check_paintable(work *w, const container *file) {
    const layout *first = file->layouts, *shown = &file->shown;
    const bool is_narrow = first->type <= &sample_types[TYPE_U8];
    bool is_paintable = can_be_colours(first) && (is_narrow || first->type == &sample_types[TYPE_U16]);
    for (const layout *l = first; l < first + file->shown_frames; l++)
        is_paintable = is_paintable && l->height == first->height && l->width == first->width &&
                       l->channels == first->channels && can_be_colours(l) && l->type == first->type;
    if (!is_paintable)
        return DAMAGED(w, "these frames cannot be painted");
    return (shown->height == first->height && shown->width == first->width && can_be_colours(shown) &&
            shown->type == &sample_types[is_narrow ? TYPE_U8 : TYPE_U16]) ||
           DAMAGED(w, "the canvas does not match the frames");
}

static bool read_paint_note(work *w, const layout *l, const notes *all, paint_note *note) {
    enum { LEFT, TOP, RIGHT, BOTTOM, BLENDS, DISPOSAL, FIELDS };
    int64_t n[FIELDS];
    if (!read_integers(w, all->paint, n, FIELDS))
        return DAMAGED(w, "a frame does not say where it is painted");
    if (n[LEFT] < 0 || n[LEFT] > n[RIGHT] || n[RIGHT] > (int64_t)l->width || n[TOP] < 0 || n[TOP] > n[BOTTOM] ||
        n[BOTTOM] > (int64_t)l->height)
        return DAMAGED(w, "a frame is painted outside its canvas");
    *note =
        (paint_note){{(size_t)n[LEFT], (size_t)n[TOP], (size_t)n[RIGHT], (size_t)n[BOTTOM]}, n[BLENDS], n[DISPOSAL]};
    if (n[LEFT] == n[RIGHT]) /* so that no time goes on its rows */
        note->box.bottom = note->box.top;
    return true;
}

/* Clear, in the palette's own transparent colour if it has one. */
static bool start_canvas(work *w, canvas *c, const layout *l, const ctwi_frame *first) {
    close_canvas(c);
    if (!(c->pixels = allocate_lasting(w, times(times(l->height, l->width), sizeof(colour)))))
        return false;
    for (int entry = PALETTE_ENTRIES - 1; l->mode == MODE_P && entry >= 0; entry--)
        for (int i = 0; !first->palette[entry][ALPHA] && i < RGBA; i++)
            c->blank[i] = first->palette[entry][i];
    for (size_t i = 0; i < l->height * l->width; i++)
        memcpy(c->pixels[i], c->blank, sizeof(colour));
    return true;
}

static void dispose(canvas *c, size_t width) {
    const box place = c->last.box;
    size_t index = 0;
    for (size_t y = place.top; c->last.disposal != KEEP_DISPOSAL && y < place.bottom; y++)
        for (size_t x = place.left; x < place.right; x++, index++)
            memcpy(c->pixels[y * width + x], c->covered ? c->covered[index] : c->blank, sizeof(colour));
    free(c->covered);
    c->covered = NULL;
}

static void blend(colour bottom, const colour top, uint64_t most) {
    const uint64_t upper = top[ALPHA] * most, lower = bottom[ALPHA] * (most - top[ALPHA]), total = upper + lower;
    if (!upper)
        return;
    for (int i = 0; i < ALPHA; i++)
        bottom[i] = (uint16_t)((top[i] * upper + bottom[i] * lower + total / 2) / total);
    bottom[ALPHA] = (uint16_t)((total + most / 2) / most);
}

static bool paint_patch(work *w, canvas *c, tile_cache *cache, const layout *l, const ctwi_frame *frame) {
    const box place = c->last.box;
    const size_t width = place.right - place.left;
    const uint64_t most = low_bits(8 * l->type->bytes);
    uint8_t *row = allocate(w, width, l->channels * l->type->bytes);
    if (c->last.disposal == RESTORE_DISPOSAL)
        c->covered = allocate_lasting(w, times(width * (place.bottom - place.top), sizeof(colour)));
    begin_request(cache);
    if (!want_tiles(w, cache, l, place) || !fulfil_request(w, cache))
        return false;
    for (size_t y = place.top; y < place.bottom; y++) {
        colour *pixels = c->pixels + y * l->width + place.left;
        if (c->covered)
            memcpy(c->covered + (y - place.top) * width, pixels, width * sizeof(colour));
        copy_row(cache, l, &(row_part){y, place.left, width, 1, l->channels, NULL}, row);
        for (size_t x = 0; x < width; x++) {
            colour top;
            rgba_at(frame, l->mode, row, x, top);
            if (c->last.blends && top[ALPHA] < most)
                blend(pixels[x], top, most);
            else
                memcpy(pixels[x], top, sizeof top);
        }
    }
    return true;
}

static bool paint_frame(work *w, canvas *c, tile_cache *cache, notes_replay *replay, size_t index) {
    const layout *l = &cache->file->layouts[index];
    notes all;
    ctwi_frame frame;
    if (!notes_of(w, cache->file, replay, index, &all) || !describe_colours(w, l, &all, false, &frame))
        return false;
    if (index)
        dispose(c, l->width);
    else if (!start_canvas(w, c, l, &frame))
        return false;
    return read_paint_note(w, l, &all, &c->last) && paint_patch(w, c, cache, l, &frame);
}

/* Each pixel's first entry in the palette. */
static bool store_indices(work *w, const canvas *c, const ctwi_frame *shown, uint8_t *out) {
    enum { SLOTS = 1 << 12 };
    uint8_t guesses[SLOTS] = {0}; /* only for speed: by a hash, an entry that is the first with its colour */
    for (size_t i = 0; i < shown->size; i++) {
        const uint16_t *own = c->pixels[i];
        const uint8_t rgba[RGBA] = {(uint8_t)own[0], (uint8_t)own[1], (uint8_t)own[2], (uint8_t)own[ALPHA]};
        uint8_t *guess = &guesses[word_at(rgba, RGBA, 0) % (SLOTS - 3)];
        for (int entry = 0; memcmp(shown->palette[*guess], rgba, RGBA); entry++) {
            if (entry == PALETTE_ENTRIES)
                return DAMAGED(w, "the canvas has a colour that its palette lacks");
            *guess = (uint8_t)entry;
        }
        out[i] = *guess;
    }
    return true;
}

static void store_colours(const canvas *c, const ctwi_frame *shown, uint8_t *out) {
    const size_t channels = shown->channels, count = (size_t)shown->height * shown->width;
    for (size_t i = 0; i < count; i++)
        for (size_t channel = 0; channel < channels; channel++) {
            const uint16_t value = c->pixels[i][channels == 2 && channel ? ALPHA : channel];
            set_word(out, (size_t)shown->sample_bytes, i * channels + channel, value);
        }
}

static bool decode_painted(work *w, canvas *c, tile_cache *cache, notes_replay *replay, size_t index,
                           const ctwi_frame *shown, uint8_t *out) {
    const allocation *mark = w->newest;
    if (c->painted > index + 1)
        c->painted = 0;
    for (; c->painted <= index; c->painted++, release_to(w, mark))
        if (!paint_frame(w, c, cache, replay, c->painted)) {
            close_canvas(c);
            return false;
        }
    if (cache->file->shown.mode == MODE_P)
        return store_indices(w, c, shown, out);
    store_colours(c, shown, out);
    return true;
}

#endif
