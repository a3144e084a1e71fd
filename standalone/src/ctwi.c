/* The functions of ctwi.h. The folders beside this file are compiled as part of it, so that no other name is exported.
 *
 * Comments there name the page and heading of the specification, as those of csrc/ do. */
#define _DEFAULT_SOURCE /* for madvise */
#include "picture/display.h"
#include "picture/picture.h"
#include "recovery/repair.h"

struct ctwi_file {
    ctwi_options options;
    work opening;     /* owns what lasts as long as the file */
    work repairing;   /* and so does this */
    work description; /* owns what the last ctwi_frame points to */
    container container;
    tile_cache cache;
    picture picture;
    ctwi_info info;
    bool has_tried_repair;
};

ctwi_options ctwi_default_options(void) {
    const uint64_t one = 1;
    return (ctwi_options){.limits = {.pixels = one << 31,
                                     .frames = one << 20,
                                     .channels = one << 16,
                                     .image_bytes = one << 34,
                                     .metadata_bytes = one << 28,
                                     .model_bytes = one << 29,
                                     .original_bytes = one << 34,
                                     .span_bytes = one << 33,
                                     .span_depth = 16,
                                     .objects = one << 17,
                                     .extra_bytes = one << 27}};
}

static ctwi_status report(const work *w, ctwi_error *error) {
    if (error)
        *error = w->error;
    return w->error.status;
}

/* After a failure: whether it came from damage that is now repaired. If a record tells more, that becomes the error. */
static bool repair_after(ctwi_file *file, ctwi_error *failure) {
    const ctwi_status status = failure->status;
    if (file->has_tried_repair ||
        (status != CTWI_ERROR_DAMAGED && status != CTWI_ERROR_NOT_CTWI && status != CTWI_ERROR_TOO_NEW))
        return false;
    file->has_tried_repair = true;
    file->repairing.options = &file->options;
    file->info.was_repaired = repair_container(&file->repairing, &file->container);
    if (!is_ok(&file->repairing))
        *failure = file->repairing.error;
    return file->info.was_repaired;
}

/* ---- Opening ---- */

static bool choose_isa(work *w) {
    static const struct {
        const char *name;
        ctwi_isa isa;
    } fastest_first[] = {
        {"avx512", CTWI_AVX512}, {"avx2", CTWI_AVX2}, {"neon", CTWI_NEON}, {"portable", CTWI_PORTABLE}};
    const char *wanted = w->options->instruction_set;
    for (size_t i = 0; i < COUNT_OF(fastest_first); i++) {
        w->isa = fastest_first[i].isa;
        if (ctwi_isa_available(w->isa) && (!wanted || !strcmp(wanted, fastest_first[i].name)))
            return true;
    }
    return FAIL(w, CTWI_ERROR_ARGUMENT, "this machine does not run that instruction set");
}

/* Metadata that cannot be read does not stop the original from being restored. */
static bool starts_a_volume(const ctwi_file *file) {
    work w = {.options = &file->options};
    notes first;
    return file->container.frame_count && notes_of(&w, &file->container, &(notes_replay){0}, 0, &first) &&
           first.volume.size;
}

static void describe_file(ctwi_file *file) {
    const container *c = &file->container;
    file->info = (ctwi_info){.version = c->is_protected ? PROTECTED_VERSION : c->version,
                             .was_repaired = file->info.was_repaired,
                             .frames = c->shown_frames,
                             .has_picture = is_in_core(&file->picture),
                             .is_stack = !c->has_original && starts_a_volume(file),
                             .has_original = c->has_original,
                             .original_size = c->original.size,
                             .original_format = c->original.format,
                             .original_name = c->has_original ? c->original.name : "",
                             .original_name_size = c->original.name_size};
}

static bool open_or_repair(work *w, ctwi_file *file) {
    container *c = &file->container;
    if (open_container(w, c))
        return true;
    if (!repair_after(file, &w->error))
        return false;
    release_to(w, NULL);
    w->error = (ctwi_error){0};
    *c = (container){.read = c->read, .context = c->context, .size = c->size};
    return open_container(w, c);
}

static ctwi_file *open_file(container source, const ctwi_options *options, ctwi_error *error) {
    work early = {0};
    ctwi_file *file = NULL;
    if (source.size && !source.memory && !source.read)
        record_error(&early, CTWI_ERROR_ARGUMENT, "there is nothing to read the file from");
    else
        file = allocate_lasting(&early, sizeof *file);
    if (!file) {
        report(&early, error);
        return NULL;
    }
    file->options = options ? *options : ctwi_default_options();
    file->container = source;
    file->picture.cache = &file->cache;
    work *w = &file->opening;
    w->options = &file->options;
    if (choose_isa(w) && open_or_repair(w, file) && open_tile_cache(w, &file->cache, &file->container)) {
        file->picture.faults = find_old_faults(w, &file->container);
        describe_file(file);
    }
    if (report(w, error) == CTWI_SUCCESS)
        return file;
    ctwi_close(file);
    return NULL;
}

ctwi_file *ctwi_open_memory(const void *data, size_t size, const ctwi_options *options, ctwi_error *error) {
    return open_file((container){.memory = data, .size = size}, options, error);
}

ctwi_file *ctwi_open(ctwi_read_fn read, void *context, uint64_t size, const ctwi_options *options, ctwi_error *error) {
    return open_file((container){.read = read, .context = context, .size = size}, options, error);
}

void ctwi_close(ctwi_file *file) {
    if (!file)
        return;
    close_canvas(&file->picture.canvas);
    close_tile_cache(&file->cache);
    release_to(&file->description, NULL);
    release_to(&file->opening, NULL);
    release_to(&file->repairing, NULL);
    free(file);
}

const ctwi_info *ctwi_describe(const ctwi_file *file) { return &file->info; }

/* ---- Calls ---- */

static work begin_call(const ctwi_file *file) {
    return (work){.options = &file->options,
                  .isa = file->opening.isa,
                  .budget = budget_for(&file->options.limits, file->container.end)};
}

static ctwi_status end_call(work *w, ctwi_error *error) {
    if (is_ok(w)) {
        w->done = w->total = 1;
        advance(w, 0);
    }
    release_to(w, NULL);
    return report(w, error);
}

/* If the work failed on damage that can be repaired, it starts afresh. */
static bool should_retry(ctwi_file *file, work *w, const work *fresh) {
    if (is_ok(w) || !file->container.is_protected || !repair_after(file, &w->error))
        return false;
    release_to(w, NULL);
    *w = *fresh;
    return true;
}

/* For all the tiles, and any original. */
static work begin_whole_call(const ctwi_file *file) {
    const container *c = &file->container;
    work w = begin_call(file);
    allow_for_restoring(&w.budget, c);
    w.total = PROGRESS_OF_A_BYTE * (double)c->original.size;
    for (size_t i = 0; i < c->tile_count; i++)
        w.total += (double)c->tiles[i].size;
    return w;
}

ctwi_status ctwi_restore(ctwi_file *file, ctwi_write_fn write, void *context, ctwi_error *error) {
    const work fresh = begin_whole_call(file);
    work w = fresh;
    uint64_t written = 0;
    if (!file->container.has_original)
        record_error(&w, CTWI_ERROR_NO_ORIGINAL, "this .ctwi file holds a picture but no original file");
    else if (!write)
        record_error(&w, CTWI_ERROR_ARGUMENT, "there is nothing to write the original to");
    else if (!restore_original(&w, &file->cache, write, context, &written) && should_retry(file, &w, &fresh))
        restore_original(&w, &file->cache, write, context, &written);
    return end_call(&w, error);
}

static int write_nothing(void *context, const void *data, size_t size) {
    (void)context, (void)data, (void)size;
    return 0;
}

/* Those that have never been decoded, a batch at a time. */
static bool check_other_tiles(work *w, tile_cache *cache) {
    for (size_t tile = 0; tile < cache->file->tile_count && is_ok(w); fulfil_request(w, cache)) {
        begin_request(cache);
        for (uint64_t size = 0; tile < cache->file->tile_count && size < BATCH_BYTES; tile++)
            if (!cache->states[tile].was_decoded && want_tile(w, cache, tile))
                size += room_for(cache, tile);
    }
    return is_ok(w);
}

static bool check_record(work *w, const ctwi_file *file) {
    survey found;
    if (file->info.was_repaired)
        return DAMAGED(w, "some of its blocks changed; it can be repaired");
    if (!file->container.is_protected)
        return true;
    return take_survey(w, &file->container, &found) ? report_survey(w, &found)
                                                    : DAMAGED(w, "its recovery record is lost");
}

ctwi_status ctwi_verify(ctwi_file *file, ctwi_error *error) {
    const container *c = &file->container;
    work w = begin_whole_call(file);
    notes last;
    if (check_record(&w, file) &&
        (!c->has_original || restore_original(&w, &file->cache, write_nothing, NULL, &(uint64_t){0})) &&
        (!c->frame_count || notes_of(&w, c, &file->picture.replay, c->frame_count - 1, &last)))
        check_other_tiles(&w, &file->cache);
    return end_call(&w, error);
}

ctwi_status ctwi_describe_frame(ctwi_file *file, uint64_t index, ctwi_frame *frame, ctwi_error *error) {
    const work fresh = begin_call(file);
    work *w = &file->description;
    release_to(w, NULL);
    *w = fresh;
    do
        describe_frame(w, &file->picture, index, frame);
    while (should_retry(file, w, &fresh));
    if (!is_ok(w))
        *frame = (ctwi_frame){0};
    return report(w, error);
}

static bool has_room(work *w, size_t given, uint64_t needed) {
    return given >= needed ||
           FAIL(w, CTWI_ERROR_ARGUMENT, "the frame needs %" PRIu64 " bytes, not %" PRIu64, needed, (uint64_t)given);
}

ctwi_status ctwi_decode(ctwi_file *file, uint64_t index, void *samples, size_t size, ctwi_error *error) {
    const work fresh = begin_call(file);
    work w = fresh;
    shown_frame found;
    do {
        if (find_frame(&w, &file->picture, index, &found) && has_room(&w, size, found.frame.size))
            decode_frame(&w, &file->picture, &found, samples);
    } while (should_retry(file, &w, &fresh));
    return end_call(&w, error);
}

static void decode_rgba(work *w, picture *p, uint64_t index, uint8_t *rgba, size_t size) {
    shown_frame found;
    if (!find_frame(w, p, index, &found))
        return;
    const uint64_t needed = times(times(found.frame.width, found.frame.height), RGBA);
    uint8_t *samples = has_room(w, size, needed) ? allocate(w, found.frame.size, 1) : NULL;
    if (samples && decode_frame(w, p, &found, samples) && needed)
        show(w, found.frame, found.mode, &found.notes, samples, rgba);
}

ctwi_status ctwi_decode_rgba(ctwi_file *file, uint64_t index, uint8_t *rgba, size_t size, ctwi_error *error) {
    const work fresh = begin_call(file);
    work w = fresh;
    do
        decode_rgba(&w, &file->picture, index, rgba, size);
    while (should_retry(file, &w, &fresh));
    return end_call(&w, error);
}
