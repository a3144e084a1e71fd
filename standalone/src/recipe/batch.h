/* Makes the bytes of some spans. Each span fills its own part of the plain data of the one around it, so all spans of
 * one height can be made side by side, from the lowest up. */
#ifndef READER_BATCH_H
#define READER_BATCH_H
#include "recipe/spans.h"

/* A span with its room. */
typedef struct {
    const span *span;
    uint8_t *out;
    uint8_t *plain; /* freed as soon as it has served */
    deflate_parts parts;
} placed_span;

/* What one task makes: a coded span, or one of a span's deflate parts or bands of rows. */
typedef struct {
    placed_span *placed;
    size_t part;
    uint64_t size;
} step;

typedef struct {
    tile_cache *cache;
    list placed, steps;
} batch;

static bool place_span(work *w, batch *b, const span *s, uint8_t *out) {
    if (s->kind == BYTES_SPAN) {
        if (s->size)
            memcpy(out, s->bytes.data, s->bytes.size);
        return true;
    }
    placed_span *placed = append(w, &b->placed, sizeof *placed);
    if (!placed)
        return false;
    *placed = (placed_span){.span = s, .out = out};
    if (s->kind == SAMPLES_SPAN)
        return want_samples(w, b->cache, &s->samples);
    uint8_t *plain = placed->plain = allocate_lasting(w, s->plain_size);
    for (size_t i = 0; i < s->inner_count && is_ok(w); i++) {
        place_span(w, b, &s->inner[i], plain);
        plain += s->inner[i].size;
    }
    return is_ok(w);
}

static coding coding_of(work *w, const placed_span *placed) {
    const span *s = placed->span;
    return (coding){.settings = &s->settings,
                    .plain = placed->plain,
                    .plain_size = (size_t)s->plain_size,
                    .corrections = cursor_over(w, s->bytes, "a span"),
                    .stream = placed->out,
                    .size = (size_t)s->size};
}

static bool take_step(work *w, void *argument, size_t index) {
    const batch *b = argument;
    const step *own = (const step *)b->steps.items + index;
    const span *s = own->placed->span;
    if (s->kind == SAMPLES_SPAN) {
        const size_t rows = rows_in_a_task(s->samples.stride), first = own->part * rows;
        const size_t stop = (size_t)lesser(first + rows, rows_inside(&s->samples));
        return pack_samples(w, b->cache, &s->samples, first, stop, own->placed->out);
    }
    coding job = coding_of(w, own->placed);
    if (!s->coder->redo)
        return redo_deflate_part(w, &job, &own->placed->parts.parts[own->part]);
    return s->coder->redo(w, &job) && finish(&job.corrections) &&
           (job.written == job.size || DAMAGED(w, "a span has the wrong length"));
}

static bool list_steps(work *w, batch *b, placed_span *placed) {
    const span *s = placed->span;
    size_t count = 1;
    if (s->kind == SAMPLES_SPAN) {
        count = (size_t)ceil_div(rows_inside(&s->samples), rows_in_a_task(s->samples.stride));
    } else if (!s->coder->redo) {
        coding job = coding_of(w, placed);
        if (!read_deflate_parts(w, &job, &placed->parts))
            return false;
        count = placed->parts.count;
    }
    for (size_t part = 0; part < count; part++) {
        step *added = append(w, &b->steps, sizeof *added);
        if (!added)
            return false;
        *added = (step){placed, part, s->working_size / count};
    }
    return true;
}

static int largest_step_first(const void *a, const void *b) {
    const step *first = a, *second = b;
    if (first->size != second->size)
        return first->size > second->size ? -1 : 1;
    if (first->placed != second->placed)
        return first->placed < second->placed ? -1 : 1;
    return by_number(&first->part, &second->part);
}

static bool make_height(work *w, batch *b, int height, double amount) {
    placed_span *placed = b->placed.items;
    const allocation *mark = w->newest;
    b->steps.count = 0;
    for (size_t i = 0; i < b->placed.count && is_ok(w); i++)
        if (placed[i].span->height == height)
            list_steps(w, b, &placed[i]);
    if (is_ok(w) && b->steps.count) {
        qsort(b->steps.items, b->steps.count, sizeof(step), largest_step_first);
        run_tasks(w, take_step, b, b->steps.count, amount);
    }
    for (size_t i = 0; i < b->placed.count && is_ok(w); i++) {
        if (placed[i].span->height != height)
            continue;
        if (placed[i].parts.count) {
            coding job = coding_of(w, &placed[i]);
            join_deflate_parts(w, &job, &placed[i].parts);
        }
        free(placed[i].plain);
        placed[i].plain = NULL;
    }
    release_to(w, mark);
    return is_ok(w);
}

/* One after the other, into zeroed room. Progress grows by `amount`, and by what the tiles count for. */
static bool make_spans(work *w, tile_cache *cache, const span *spans, size_t count, uint8_t *out, double amount) {
    batch b = {.cache = cache};
    int top = 0;
    begin_request(cache);
    for (size_t i = 0; i < count && place_span(w, &b, &spans[i], out); i++) {
        out += spans[i].size;
        top = spans[i].height > top ? spans[i].height : top;
    }
    fulfil_request(w, cache);
    for (int height = 0; height <= top && is_ok(w); height++)
        make_height(w, &b, height, amount / (top + 1));
    for (size_t i = 0; i < b.placed.count; i++)
        free(((placed_span *)b.placed.items)[i].plain);
    free(b.placed.items);
    free(b.steps.items);
    return is_ok(w);
}

#endif
