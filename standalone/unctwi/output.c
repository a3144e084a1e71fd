#include "output.h"
#include "paths.h"
#include <stdlib.h>
#include <string.h>

enum { COMPARED_BYTES = 1 << 16 };

static size_t next_piece(uint64_t left) { return left < COMPARED_BYTES ? (size_t)left : COMPARED_BYTES; }

static bool succeeds(Output *output, Problem problem) {
    if (problem) {
        const char *verb = output->kind == OUTPUT_EXISTING ? "read the existing" : "write";
        const char *name = output->kind == OUTPUT_STANDARD ? "standard output" : output->path;
        complain("%s: cannot %s %s: %s", output->source->input->path, verb, name, problem);
        output->has_failed = true;
    }
    return !problem;
}

static bool is_in_the_way(Output *output) {
    output->has_failed = true;
    return complain("%s: %s exists with other content, and is left alone: choose another place with -o",
                    output->source->input->path, output->path);
}

/* A link that leads nowhere has the name too. */
static bool is_taken(const char *path, Status *status) { return !system_status(path, status) || status->is_link; }

bool is_stream(const char *path) {
    Status status;
    return !strcmp(path, STANDARD_STREAM) || (!system_status(path, &status) && status.kind == KIND_STREAM);
}

static bool open_stream(Output *output) {
    output->kind = strcmp(output->path, STANDARD_STREAM) ? OUTPUT_STREAM : OUTPUT_STANDARD;
    output->handle = system_standard_output();
    if (output->kind == OUTPUT_STREAM && !succeeds(output, system_open_stream_to_write(output->path, &output->handle)))
        return false;
    if (!system_is_terminal(output->handle))
        return true;
    if (output->kind == OUTPUT_STREAM)
        system_close(output->handle);
    return complain("%s: will not write an image to a terminal: redirect it, or use -o", output->source->input->path);
}

static bool open_existing(Output *output, const Status *status) {
    output->kind = OUTPUT_EXISTING;
    output->existing_size = status->size;
    if (status->kind != KIND_FILE)
        return is_in_the_way(output);
    return succeeds(output, system_open(output->path, &output->handle));
}

bool open_output(Output *output, const Source *source, const char *path, bool may_be_stream) {
    *output = (Output){.source = source, .path = path, .kind = OUTPUT_NEW};
    if (may_be_stream && is_stream(path))
        return open_stream(output);
    Status status;
    if (is_taken(path, &status))
        return open_existing(output, &status);
    char *folder = path_folder(path), *part = path_of_new_part(folder);
    bool is_open = succeeds(output, system_open_part(part, source->is_model, &output->handle));
    free(part);
    free(folder);
    return is_open;
}

static bool compare(Output *output, const uint8_t *data, size_t size) {
    if (size > output->existing_size - output->size)
        return is_in_the_way(output);
    uint8_t existing[COMPARED_BYTES];
    for (size_t done = 0, piece; done < size; done += piece) {
        piece = next_piece(size - done);
        if (!succeeds(output, system_read_at(output->handle, output->size + done, existing, piece)))
            return false;
        if (memcmp(existing, data + done, piece))
            return is_in_the_way(output);
    }
    return true;
}

int write_output(void *context, const void *data, size_t size) {
    Output *output = context;
    if (output->has_failed)
        return 1;
    if (output->kind == OUTPUT_EXISTING ? compare(output, data, size)
                                        : succeeds(output, system_write(output->handle, data, size)))
        output->size += size;
    return output->has_failed;
}

/* The name was free when we began. As ever, the same bytes count as done. */
static bool equals_newcomer(Output *part, const Status *status) {
    Output newcomer = {.source = part->source, .path = part->path};
    if (!open_existing(&newcomer, status))
        return false;
    uint8_t ours[COMPARED_BYTES];
    while (!newcomer.has_failed && newcomer.size < part->size) {
        size_t piece = next_piece(part->size - newcomer.size);
        if (succeeds(&newcomer, system_read_at(part->handle, newcomer.size, ours, piece)))
            write_output(&newcomer, ours, piece);
    }
    return close_output(&newcomer, true);
}

static bool publish(Output *output) {
    const Source *source = output->source;
    Problem problem = system_publish_part(output->handle, output->path, source->is_model ? &source->model : NULL);
    if (!problem)
        return true;
    char *cause = text_copy(problem);
    Status status;
    bool is_done = is_taken(output->path, &status) ? equals_newcomer(output, &status) : succeeds(output, cause);
    free(cause);
    return is_done;
}

bool close_output(Output *output, bool is_whole) {
    bool is_done = !output->has_failed && (is_whole || complain_of_source(output->source));
    if (output->kind == OUTPUT_NEW) {
        is_done = is_done && publish(output);
        system_close_part(output->handle);
    } else if (output->kind != OUTPUT_STANDARD) {
        system_close(output->handle);
    }
    if (is_done && output->kind == OUTPUT_EXISTING && output->size != output->existing_size)
        return is_in_the_way(output);
    return is_done;
}
