/* The original, or a range of it, a batch of spans at a time so that memory does not grow with the file
 * (recipe.md, "Recipe"). */
#ifndef READER_RESTORE_H
#define READER_RESTORE_H
#include "recipe/batch.h"

enum { RAW_BLOCK, PLAIN_BLOCK, DEFLATED_BLOCK };
enum { BATCH_BYTES = 1 << 25, BATCH_SPANS = 1024, READ_AT_ONCE = 1 << 22 };

/* A byte of the original counts for this much of the progress that a coded byte of a tile does. */
#define PROGRESS_OF_A_BYTE 0.1

typedef struct {
    tile_cache *cache;
    uint64_t from, to; /* only the spans that overlap this range are made */
    uint64_t *written; /* where in the original the next byte to be written is. None beyond `to` is */
    ctwi_write_fn write;
    void *context;

    uint64_t recipe_at, raw_left; /* in the file, and of a raw block there */
    uint64_t position;            /* in the original, after the last span that was read */
    list waiting;                 /* of spans. The last ends at `waiting_end` */
    uint64_t waiting_size, waiting_work, waiting_end;
    uint64_t held_bytes; /* of the blocks that are in memory, and of all that their spans have made */
    uint32_t checksum;
} restorer;

static bool check_recipe(work *w, const container *file) {
    const allocation *mark = w->newest;
    uint32_t checksum = 0;
    for (uint64_t at = file->original.recipe_start; at < file->end; at += READ_AT_ONCE) {
        ctwi_bytes part;
        if (!fetch(w, file, at, lesser(file->end - at, READ_AT_ONCE), &part))
            return false;
        checksum = crc32_of(checksum, part.data, part.size);
        release_to(w, mark);
    }
    return check_sum(w, checksum, file->original.recipe_checksum, "the recipe");
}

static bool write_waiting(work *w, restorer *r) {
    if (!r->waiting.count)
        return true;
    const allocation *mark = w->newest;
    uint8_t *out = allocate(w, r->waiting_size, 1);
    if (!out ||
        !make_spans(w, r->cache, r->waiting.items, r->waiting.count, out, PROGRESS_OF_A_BYTE * (double)r->waiting_size))
        return false;
    r->checksum = crc32_of(r->checksum, out, (size_t)r->waiting_size);
    const uint64_t start = r->waiting_end - r->waiting_size;
    const uint64_t first = greater(start, *r->written), stop = lesser(r->waiting_end, r->to);
    if (first < stop && r->write(r->context, out + (first - start), (size_t)(stop - first)))
        return FAIL(w, CTWI_ERROR_IO, "the original could not be written");
    *r->written = greater(first, stop);
    release_to(w, mark);
    r->waiting.count = 0;
    r->waiting_size = r->waiting_work = 0;
    return advance(w, 0);
}

static bool add_span(work *w, restorer *r, const span *s) {
    const uint64_t start = r->position;
    if (s->size > r->cache->file->original.size - start)
        return DAMAGED(w, "the recipe is longer than the original");
    r->position += s->size;
    if (start >= r->to || (r->from && r->position <= r->from))
        return true;
    if (!ENFORCE(w, span_bytes, s->working_size) || !charge_bytes(w, s->working_size))
        return false;
    span *added = append(w, &r->waiting, sizeof *added);
    if (!added)
        return false;
    *added = *s;
    r->waiting_size += s->size;
    r->waiting_end = r->position;
    r->waiting_work = plus(r->waiting_work, s->working_size);
    r->held_bytes = plus(r->held_bytes, s->working_size);
    return (r->waiting_work < BATCH_BYTES && r->waiting.count < BATCH_SPANS) || write_waiting(w, r);
}

static bool add_raw_piece(work *w, restorer *r) {
    span piece = {.kind = BYTES_SPAN, .size = lesser(r->raw_left, READ_AT_ONCE)};
    piece.working_size = piece.size;
    if (!fetch(w, r->cache->file, r->recipe_at, piece.size, &piece.bytes))
        return false;
    r->recipe_at += piece.size;
    r->raw_left -= piece.size;
    return add_span(w, r, &piece);
}

static bool add_block(work *w, restorer *r) {
    enum { LONGEST_HEAD = 30 /* three numbers */ };
    const container *file = r->cache->file;
    ctwi_bytes bytes;
    if (!charge_objects(w, 1) || !fetch(w, file, r->recipe_at, lesser(file->end - r->recipe_at, LONGEST_HEAD), &bytes))
        return false;
    cursor c = cursor_over(w, bytes, "the recipe");
    const int kind = small_number(&c, 0, DEFLATED_BLOCK);
    const uint64_t size = number(&c), length = kind == DEFLATED_BLOCK ? number(&c) : size;
    r->recipe_at += bytes.size - c.left;
    if (!is_ok(w) || length > file->end - r->recipe_at)
        return DAMAGED(w, "the recipe is truncated");
    if (kind == RAW_BLOCK) {
        r->raw_left = length;
        return true;
    }
    if (!ENFORCE(w, span_bytes, size) || !charge_recipe(w, size) || !fetch(w, file, r->recipe_at, length, &bytes))
        return false;
    r->recipe_at += length;
    r->held_bytes = plus(r->held_bytes, plus(size, LONGEST_HEAD));
    if (kind == DEFLATED_BLOCK)
        bytes = (ctwi_bytes){inflated(w, bytes, size), (size_t)size};
    for (c = cursor_over(w, bytes, "the recipe"); is_ok(w) && c.left;) {
        span next = {0};
        if (charge_objects(w, 1) && read_span(&c, file, &next, 1))
            add_span(w, r, &next);
    }
    return is_ok(w);
}

static bool run_recipe(work *w, restorer *r) {
    const container *file = r->cache->file;
    const allocation *mark = w->newest;
    r->recipe_at = file->original.recipe_start;
    while (is_ok(w) && r->recipe_at < file->end && r->position < r->to) {
        if (r->raw_left)
            add_raw_piece(w, r);
        else
            add_block(w, r);
        /* Waiting spans point into their blocks. */
        if (is_ok(w) && (!r->waiting.count || r->held_bytes >= 4 * BATCH_BYTES) && write_waiting(w, r)) {
            release_to(w, mark);
            r->held_bytes = 0;
        }
    }
    if (is_ok(w))
        write_waiting(w, r);
    free(r->waiting.items);
    release_to(w, mark);
    return is_ok(w);
}

/* A JPEG goes over its frame once for each scan, and a frame whose channels lie apart once for each of them. The
 * original may pass through a few coders. */
static void allow_for_restoring(budget *b, const container *file) {
    enum { PASSES_OVER_FRAMES = 100, PASSES_OVER_ORIGINAL = 4 };
    b->bytes = plus(b->bytes, times(file->original.size, PASSES_OVER_ORIGINAL));
    for (const layout *l = file->layouts; l < file->layouts + file->frame_count; l++) {
        b->bytes = plus(b->bytes, times(frame_bytes(l), plus(PASSES_OVER_FRAMES, l->channels)));
        b->tiles = plus(b->tiles, times(tile_count(l), plus(PASSES_OVER_FRAMES, l->channels)));
    }
}

/* An earlier try may have written the first bytes. They had passed their checksums, and are not written again. */
static bool restore_original(work *w, tile_cache *cache, ctwi_write_fn write, void *context, uint64_t *written) {
    const original_record *original = &cache->file->original;
    restorer r = {.cache = cache, .to = UINT64_MAX, .written = written, .write = write, .context = context};
    if (!ENFORCE(w, original_bytes, original->size) || !check_recipe(w, cache->file) || !run_recipe(w, &r))
        return false;
    if (r.position != original->size)
        return DAMAGED(w, "the recipe is shorter than the original");
    return check_sum(w, r.checksum, original->checksum, "the original");
}

static int write_to_memory(void *context, const void *data, size_t size) {
    uint8_t **at = context;
    memcpy(*at, data, size);
    *at += size;
    return 0;
}

/* The range lies inside the original. */
static bool restore_range(work *w, tile_cache *cache, uint64_t start, uint64_t size, uint8_t *out) {
    restorer r = {.cache = cache,
                  .from = start,
                  .to = start + size,
                  .written = &start,
                  .write = write_to_memory,
                  .context = &out};
    return check_recipe(w, cache->file) && run_recipe(w, &r) &&
           (r.position >= r.to || DAMAGED(w, "the recipe is shorter than the original"));
}

#endif
