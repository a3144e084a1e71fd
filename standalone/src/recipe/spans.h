/* The spans of a recipe, as trees (recipe.md, "Recipe"). */
#ifndef READER_SPANS_H
#define READER_SPANS_H
#include "recipe/compressed.h"
#include "recipe/framing.h"
#include "recipe/samples.h"
#include "recipe/scans.h"

/* That of a coded span grows with its coder's number. */
enum { BYTES_SPAN, QUOTE_SPAN, SAMPLES_SPAN, CODED_SPAN };

typedef struct {
    bool (*redo)(work *w, coding *job); /* NULL for deflate in parts, which takes several tasks */
    size_t settings;
} coder;

#define SETTINGS(name) (sizeof((coder_settings *)NULL)->name / sizeof(uint64_t))

static const coder coders[] = {
    {redo_amendments, 0},
    {redo_deflate, SETTINGS(deflate)},
    {redo_lzw, SETTINGS(lzw)},
    {redo_packbits, SETTINGS(packbits)},
    {redo_bmp_runs, SETTINGS(bmp_runs)},
    {redo_fax, SETTINGS(fax)},
    {redo_png_filters, SETTINGS(png_filters)},
    {redo_differences, SETTINGS(differences)},
    {redo_sums, SETTINGS(sums)},
    {redo_reversed_bits, 0},
    {redo_decimals, SETTINGS(decimals)},
    {redo_png_chunks, SETTINGS(png_chunks)},
    {redo_gif_blocks, 0},
    {redo_scan, SETTINGS(scan)},
    {redo_edits, 0},
    {redo_odd_scan, SETTINGS(scan)},
    {redo_lossless_scan, SETTINGS(lossless)},
    {redo_ls_scan, SETTINGS(ls)},
    {redo_rice, SETTINGS(rice)},
    {redo_byte_planes, SETTINGS(byte_planes)},
    {redo_bits, 0},
    {NULL, SETTINGS(deflate_parts)},
    {redo_nikon, SETTINGS(nikon)},
    {redo_sony, SETTINGS(sony)},
};

typedef struct span {
    int kind;   /* BYTES_SPAN, which a quote becomes; SAMPLES_SPAN; or CODED_SPAN */
    int height; /* how many coders its deepest bytes pass through */
    uint64_t size;
    uint64_t working_size; /* with all the spans inside it */
    ctwi_bytes bytes;      /* its own, or its corrections */
    union {
        sample_span samples;
        struct {
            const coder *coder;
            coder_settings settings;
            struct span *inner;
            size_t inner_count;
            uint64_t plain_size;
        };
    };
} span;

static bool read_span(cursor *c, const container *file, span *s, int depth);

static bool read_coded_span(cursor *c, const container *file, span *s, int depth) {
    work *w = c->work;
    s->size = s->working_size = number(c);
    for (size_t i = 0; i < s->coder->settings; i++)
        s->settings.all[i] = number_in(c, 0, (uint64_t)1 << 62);
    s->inner_count = (size_t)number_in(c, 0, c->left);
    if (!charge_objects(w, s->inner_count) || !(s->inner = allocate(w, s->inner_count, sizeof *s->inner)))
        return false;
    s->height = 1;
    for (span *inner = s->inner; inner < s->inner + s->inner_count; inner++) {
        if (!read_span(c, file, inner, depth + 1))
            return false;
        s->plain_size = plus(s->plain_size, inner->size);
        s->working_size = plus(s->working_size, inner->working_size);
        if (inner->height >= s->height)
            s->height = inner->height + 1;
    }
    s->bytes = take_block(c);
    return is_ok(w);
}

/* Into a zeroed span, which the caller has charged for. */
static bool read_span(cursor *c, const container *file, span *s, int depth) {
    enum { DEEPEST = 100 /* whatever the limits say, for the stack's sake */ };
    work *w = c->work;
    if (!ENFORCE(w, span_depth, (uint64_t)depth))
        return false;
    if (depth > DEEPEST)
        return DAMAGED(w, "spans are nested too deeply");
    const uint64_t kind = number(c);
    if (kind >= CODED_SPAN + COUNT_OF(coders))
        return too_new(w, "span kind", kind);
    if (kind >= CODED_SPAN) {
        s->kind = CODED_SPAN;
        s->coder = &coders[kind - CODED_SPAN];
        return read_coded_span(c, file, s, depth);
    }
    if (kind == SAMPLES_SPAN) {
        s->kind = SAMPLES_SPAN;
        read_samples(c, file, &s->samples);
        s->size = times(s->samples.rows, s->samples.stride);
    } else if (kind == QUOTE_SPAN) {
        cursor metadata = cursor_over(w, file->metadata, "the quoted metadata");
        take(&metadata, number(c));
        s->bytes = take(&metadata, number(c));
        s->size = s->bytes.size;
    } else {
        s->bytes = take_block(c);
        s->size = s->bytes.size;
    }
    s->working_size = s->size;
    return is_ok(w);
}

#endif
