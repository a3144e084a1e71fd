/* Decodes the tiles that are asked for, side by side, and keeps those that are likely to be asked for next.
 *
 * A request is begin_request, want_tiles for each box, and fulfil_request. Its tiles then stay until the next one.
 * Tiles are numbered through the whole file, so the one that a tile follows is a frame's worth of tiles before it. */
#ifndef READER_TILE_CACHE_H
#define READER_TILE_CACHE_H
#include "base/tasks.h"
#include "file/container.h"

/* Tiles that have served are kept up to the first size, and those that reading on would need up to the second. */
enum { SERVED_CAPACITY = 1 << 26, AWAITED_CAPACITY = 1 << 28, TILE_OVERHEAD = 256 };

typedef struct {
    uint8_t *planes;                /* NULL unless it is held */
    uint64_t wanted_by, planned_by; /* the last request that did so */
    size_t chain;                   /* of that plan */
    ctwi_bytes coded;               /* only while that is carried out */
    bool was_decoded, is_listed;    /* in `held` */
} tile_state;

typedef struct {
    const container *file;
    tile_state *states;
    uint64_t request, held_bytes, largest_frame;
    list held, missing; /* of tiles' numbers */
} tile_cache;

/* One tile of some frames in a row, each of which needs the one before. */
typedef struct {
    size_t first, last;
    uint64_t coded_bytes;
} chain;

static bool open_tile_cache(work *w, tile_cache *cache, const container *file) {
    *cache = (tile_cache){.file = file, .states = allocate(w, file->tile_count, sizeof(tile_state))};
    for (size_t i = 0; i < file->frame_count; i++)
        cache->largest_frame = greater(cache->largest_frame, frame_bytes(&file->layouts[i]));
    return cache->states != NULL;
}

static void close_tile_cache(tile_cache *cache) {
    for (size_t i = 0; cache->states && i < cache->file->tile_count; i++)
        free(cache->states[i].planes);
    free(cache->held.items);
    free(cache->missing.items);
}

static const layout *layout_of(const container *file, size_t tile) { return &file->layouts[file->tiles[tile].frame]; }
static size_t frame_step(const container *file, size_t tile) { return (size_t)tile_count(layout_of(file, tile)); }

/* Its data is NULL unless it is held. */
static planes held_planes(const tile_cache *cache, size_t tile) {
    const layout *l = layout_of(cache->file, tile);
    planes p = tile_shape(l, tile - l->first_tile);
    p.data = cache->states[tile].planes;
    return p;
}

static uint64_t room_for(const tile_cache *cache, size_t tile) {
    const planes p = held_planes(cache, tile);
    return (uint64_t)bytes_of(&p) + TILE_OVERHEAD;
}

static bool is_followed(const container *file, size_t tile) {
    const size_t next = tile + frame_step(file, tile);
    return next < file->tile_count && file->tiles[next].follows &&
           file->tiles[next].frame == file->tiles[tile].frame + 1;
}

/* Whether it has no bytes of its own, and is decoded with the tile of an earlier frame. */
static bool is_grouped(const container *file, size_t tile) {
    return file->version > 1 && file->tiles[tile].follows && !file->tiles[tile].size;
}

static size_t end_of_group(const container *file, size_t tile) {
    const size_t step = frame_step(file, tile);
    while (is_followed(file, tile) && is_grouped(file, tile + step))
        tile += step;
    return tile;
}

/* ---- Requests ---- */

static void begin_request(tile_cache *cache) {
    cache->request++;
    cache->missing.count = 0;
}

static bool append_number(work *w, list *numbers, size_t value) {
    size_t *added = append(w, numbers, sizeof *added);
    if (added)
        *added = value;
    return added != NULL;
}

static bool want_tile(work *w, tile_cache *cache, size_t tile) {
    tile_state *state = &cache->states[tile];
    const bool is_known = state->planes || state->wanted_by == cache->request;
    state->wanted_by = cache->request;
    return charge_tile(w) && (is_known || append_number(w, &cache->missing, tile));
}

/* The box lies inside the frame. */
static bool want_tiles(work *w, tile_cache *cache, const layout *l, box place) {
    if (!l->channels || place.left == place.right)
        return true;
    for (size_t row = place.top / l->tile_height; row < ceil_div(place.bottom, l->tile_height); row++)
        for (size_t column = place.left / l->tile_width; column < ceil_div(place.right, l->tile_width); column++)
            if (!want_tile(w, cache, l->first_tile + row * tiles_across(l) + column))
                return false;
    return true;
}

/* ---- Making room ---- */

static bool is_awaited(const tile_cache *cache, size_t tile) {
    const container *file = cache->file;
    return !cache->states[tile].wanted_by ||
           (is_followed(file, tile) && !cache->states[tile + frame_step(file, tile)].was_decoded);
}

/* The oldest go first, and down to half, so that it is seldom needed. */
static void evict(tile_cache *cache, uint64_t incoming, uint64_t capacity, bool spares_awaited) {
    if (plus(cache->held_bytes, incoming) <= capacity)
        return;
    size_t *held = cache->held.items, kept = 0;
    for (size_t i = 0; i < cache->held.count; i++) {
        tile_state *state = &cache->states[held[i]];
        if (plus(cache->held_bytes, incoming) <= capacity / 2 || state->wanted_by == cache->request ||
            (spares_awaited && is_awaited(cache, held[i]))) {
            held[kept++] = held[i];
            continue;
        }
        cache->held_bytes -= room_for(cache, held[i]);
        free(state->planes);
        state->planes = NULL;
        state->is_listed = false;
    }
    cache->held.count = kept;
}

/* ---- Planning ---- */

/* Tiles are planned in rising order, so one that follows a planned tile lengthens that tile's chain. */
static bool plan_tile(work *w, tile_cache *cache, list *chains, size_t tile) {
    const container *file = cache->file;
    const size_t step = frame_step(file, tile), last = end_of_group(file, tile);
    size_t first = tile, number = chains->count;
    for (; file->tiles[first].follows; first -= step) {
        tile_state *before = &cache->states[first - step];
        if (before->planned_by == cache->request) {
            number = before->chain;
            break;
        }
        if (before->planes && !is_grouped(file, first)) {
            before->wanted_by = cache->request;
            break;
        }
    }
    if (number == chains->count) {
        chain *added = append(w, chains, sizeof *added);
        if (!added)
            return false;
        added->first = first;
    }
    chain *own = (chain *)chains->items + number;
    own->last = last;
    for (size_t each = first; each <= last; each += step) {
        tile_state *state = &cache->states[each];
        const planes shape = held_planes(cache, each);
        state->planned_by = cache->request;
        state->chain = number;
        own->coded_bytes += file->tiles[each].size;
        if (!charge_tile(w) || !charge_bytes(w, bytes_of(&shape)) ||
            !fetch(w, file, file->tiles[each].start, file->tiles[each].size, &state->coded))
            return false;
    }
    return true;
}

/* ---- Decoding ---- */

static bool check_tile_sum(work *w, const container *file, size_t tile, const char *part, uint32_t found,
                           uint32_t expected) {
    char what[80] = "";
    if (found != expected)
        snprintf(what, sizeof what, "%stile %" PRIu64 " of frame %" PRIu64, part,
                 (uint64_t)(tile - layout_of(file, tile)->first_tile), (uint64_t)file->tiles[tile].frame);
    return check_sum(w, found, expected, what);
}

static bool check_coded(work *w, const container *file, size_t tile, ctwi_bytes coded) {
    return check_tile_sum(w, file, tile, "", crc32_of(0, coded.data, coded.size), file->tiles[tile].checksum);
}

static bool check_pixels(work *w, const container *file, size_t tile, const planes *p) {
    reorder_words(p->data, samples_of(p), p->sample_bytes, false);
    const uint32_t found = crc32_of(0, p->data, bytes_of(p));
    reorder_words(p->data, samples_of(p), p->sample_bytes, false);
    return check_tile_sum(w, file, tile, "the pixels of ", found, file->tiles[tile].pixel_checksum);
}

static bool decode_planes(work *w, const tile_cache *cache, size_t tile, const planes *out, const planes *before) {
    const ctwi_bytes coded = cache->states[tile].coded;
    if (!check_coded(w, cache->file, tile, coded))
        return false;
    const allocation *mark = w->newest;
    if (layout_of(cache->file, tile)->mode == MODE_DCT)
        decode_band(w, coded, out);
    else
        decode_tile(w, coded, out, before);
    release_to(w, mark);
    return is_ok(w);
}

/* The tiles of a group's frames, each below the one before. */
static bool decode_group(work *w, const tile_cache *cache, size_t tile, size_t frames, planes *stacked) {
    const planes one = held_planes(cache, tile);
    if (cache->file->tiles[tile].follows || layout_of(cache->file, tile)->mode == MODE_DCT ||
        times(bytes_of(&one), frames) > MOST_TILE_BYTES)
        return DAMAGED(w, "these frames cannot form a group");
    return new_planes(w, stacked, one.channels, frames * one.height, one.width, one.sample_bytes) &&
           decode_planes(w, cache, tile, stacked, NULL);
}

typedef struct {
    tile_cache *cache;
    const chain *chains;
} chain_tasks;

/* It changes the states of its own tiles only, and reads no others but the held one that it may start from. */
static bool decode_chain(work *w, void *argument, size_t index) {
    const chain_tasks *tasks = argument;
    tile_cache *cache = tasks->cache;
    const container *file = cache->file;
    const chain *own = &tasks->chains[index];
    const size_t step = frame_step(file, own->first);
    planes before = held_planes(cache, file->tiles[own->first].follows ? own->first - step : own->first), stacked = {0};
    uint8_t *passing = NULL; /* `before`, if it is not to be kept */
    size_t place = 0;        /* in the group */
    bool is_past_wanted = false;
    for (size_t tile = own->first; is_ok(w) && tile <= own->last; tile += step, place++) {
        planes current = before;
        if (!(current.data = allocate_lasting(w, bytes_of(&current))))
            break;
        if (!is_grouped(file, tile)) {
            release_to(w, NULL);
            stacked.data = NULL;
            place = 0;
            const size_t frames = 1 + (end_of_group(file, tile) - tile) / step;
            if (frames > 1)
                decode_group(w, cache, tile, frames, &stacked);
            else
                decode_planes(w, cache, tile, &current, file->tiles[tile].follows ? &before : NULL);
        }
        for (size_t c = 0; is_ok(w) && stacked.data && c < current.channels; c++)
            memcpy(plane_of(&current, c), row_of(&stacked, c, place * current.height),
                   bytes_of(&current) / current.channels);
        tile_state *state = &cache->states[tile];
        const bool is_sound = is_ok(w) && check_pixels(w, file, tile, &current);
        const bool is_wanted = state->wanted_by == cache->request;
        is_past_wanted = is_wanted || (is_past_wanted && is_grouped(file, tile));
        free(passing);
        passing = current.data;
        if (is_sound && is_past_wanted && !state->planes) {
            state->planes = passing;
            passing = NULL;
        }
        state->was_decoded |= is_sound;
        before = current;
    }
    free(passing);
    return is_ok(w);
}

static int by_number(const void *a, const void *b) {
    const size_t first = *(const size_t *)a, second = *(const size_t *)b;
    return (first > second) - (first < second);
}

/* So that no thread is left working alone at the end. */
static int slowest_chain_first(const void *a, const void *b) {
    const chain *first = a, *second = b;
    if (first->coded_bytes != second->coded_bytes)
        return first->coded_bytes > second->coded_bytes ? -1 : 1;
    return by_number(&first->first, &second->first);
}

/* Lists the tiles that the chains have left, even if one of them failed. */
static void list_new_tiles(work *w, tile_cache *cache, const chain *chains, size_t count) {
    for (size_t i = 0; i < count; i++)
        for (size_t tile = chains[i].first; tile <= chains[i].last; tile += frame_step(cache->file, tile)) {
            tile_state *state = &cache->states[tile];
            if (state->planes && !state->is_listed && append_number(w, &cache->held, tile)) {
                cache->held_bytes += room_for(cache, tile);
                state->is_listed = true;
            }
        }
}

static void decode_chains(work *w, tile_cache *cache, chain *chains, size_t count) {
    uint64_t coded_bytes = 0;
    for (size_t i = 0; i < count; i++)
        coded_bytes += chains[i].coded_bytes;
    qsort(chains, count, sizeof *chains, slowest_chain_first);
    run_tasks(w, decode_chain, &(chain_tasks){cache, chains}, count, (double)coded_bytes);
    list_new_tiles(w, cache, chains, count);
}

/* Progress grows by the tiles' coded bytes. */
static bool fulfil_request(work *w, tile_cache *cache) {
    size_t *missing = cache->missing.items;
    if (!is_ok(w) || !cache->missing.count)
        return is_ok(w);
    qsort(missing, cache->missing.count, sizeof *missing, by_number);
    const allocation *mark = w->newest;
    list chains = {0};
    uint64_t incoming = 0;
    for (size_t i = 0; i < cache->missing.count && is_ok(w); i++) {
        incoming += room_for(cache, missing[i]);
        if (cache->states[missing[i]].planned_by != cache->request)
            plan_tile(w, cache, &chains, missing[i]);
    }
    if (is_ok(w)) {
        evict(cache, incoming, SERVED_CAPACITY, true);
        evict(cache, incoming, plus(AWAITED_CAPACITY, times(cache->largest_frame, 4)), false);
        decode_chains(w, cache, chains.items, chains.count);
    }
    free(chains.items);
    release_to(w, mark);
    return is_ok(w);
}

#endif
