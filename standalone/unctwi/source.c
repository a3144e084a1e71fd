#include "source.h"
#include <stdlib.h>

enum { COPY_BYTES = 1 << 16 };

static bool succeeds(Source *source, Problem problem) {
    if (problem && !source->problem)
        source->problem = text_copy(problem);
    return !problem;
}

static bool scratch_succeeds(Source *source, Problem problem) {
    if (problem)
        source->problem = text_format("cannot keep it in a temporary file: %s", problem);
    return !problem;
}

static int read_source(void *context, uint64_t offset, void *data, size_t size) {
    Source *source = context;
    return !succeeds(source, system_read_at(source->handle, source->start + offset, data, size));
}

/* The library reads out of order, and what comes through a pipe may not fit in memory. */
static bool move_to_scratch(Source *source) {
    Handle scratch;
    if (system_is_terminal(source->handle))
        return succeeds(source, "will not read a .ctwi file from a terminal");
    if (!scratch_succeeds(source, system_open_scratch(&scratch)))
        return false;
    char buffer[COPY_BYTES];
    size_t size;
    while (succeeds(source, system_read_some(source->handle, buffer, sizeof buffer, &size)) && size &&
           scratch_succeeds(source, system_write(scratch, buffer, size)))
        source->size += size;
    if (source->owns_handle)
        system_close(source->handle);
    source->handle = scratch;
    source->owns_handle = true;
    return !source->problem;
}

bool open_source(Source *source, const Input *input, const ctwi_options *options) {
    *source = (Source){.input = input, .model.path = input->path, .handle = system_standard_input()};
    if (!is_standard_input(input)) {
        if (!succeeds(source, system_open(input->path, &source->handle)))
            return false;
        source->owns_handle = true;
    }
    Status *status = &source->model.status;
    if (!succeeds(source, system_handle_status(source->handle, status)))
        return false;
    if (status->kind == KIND_FILE) {
        source->is_model = !is_standard_input(input);
        source->start = system_position(source->handle); /* standard input may have been read from already */
        source->size = status->size > source->start ? status->size - source->start : 0;
    } else if (!move_to_scratch(source)) {
        return false;
    }
    source->file = ctwi_open(read_source, source, source->size, options, &source->error);
    return source->file != NULL;
}

void close_source(Source *source) {
    if (source->file)
        ctwi_close(source->file);
    if (source->owns_handle)
        system_close(source->handle);
    free(source->problem);
}

bool complain_of_source(const Source *source) {
    const char *path = source->input->path, *advice = "";
    if (source->problem)
        return complain("%s: %s", path, source->problem);
    if (source->error.status == CTWI_ERROR_LIMIT)
        advice = ". If you trust the file, raise that with --limit NAME=N";
    if (source->error.status == CTWI_ERROR_BEYOND_CORE && source->file && ctwi_describe(source->file)->has_original)
        advice = ". The original can still be restored, without --png or --npy";
    return complain("%s: %s%s", path, source->error.message, advice);
}
