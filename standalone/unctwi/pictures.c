#include "pictures.h"
#include "npy.h"
#include "paths.h"
#include "png.h"
#include "target.h"
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

/* What one file holds. */
typedef struct {
    uint64_t first, count;
    bool is_stacked;
} Frames;

static bool describe(Source *source, uint64_t index, ctwi_frame *frame) {
    return ctwi_describe_frame(source->file, index, frame, &source->error) == CTWI_SUCCESS;
}

static bool lacks_memory(Source *source) {
    source->error = (ctwi_error){CTWI_ERROR_MEMORY, "there is not enough memory for the picture"};
    return false;
}

/* NULL on failure. With `as_rgba`, the frame's description changes to match. */
static uint8_t *decoded(Source *source, uint64_t index, ctwi_frame *frame, bool as_rgba) {
    enum { RGBA_BYTES = 4 };
    uint64_t size = as_rgba ? (uint64_t)RGBA_BYTES * frame->width * frame->height : frame->size;
    uint8_t *samples = size < SIZE_MAX ? malloc((size_t)size + 1) : NULL; /* a frame may be empty */
    if (!samples) {
        lacks_memory(source);
        return NULL;
    }
    ctwi_status status = as_rgba ? ctwi_decode_rgba(source->file, index, samples, (size_t)size, &source->error)
                                 : ctwi_decode(source->file, index, samples, (size_t)size, &source->error);
    if (status != CTWI_SUCCESS) {
        free(samples);
        return NULL;
    }
    if (as_rgba) {
        frame->mode = "RGBA";
        frame->channels = RGBA_BYTES;
        frame->size = size;
    }
    return samples;
}

static bool produce_png(Source *source, Output *output, const void *what) {
    const Frames *frames = what;
    ctwi_frame frame;
    if (!describe(source, frames->first, &frame))
        return false;
    bool has_palette_and_alpha = frame.mode && !strcmp(frame.mode, "PA"); /* PNG has the colours only as RGBA */
    uint8_t *samples = decoded(source, frames->first, &frame, has_palette_and_alpha);
    bool is_done = samples && (write_png(&frame, samples, output) || lacks_memory(source));
    free(samples);
    return is_done;
}

static bool produce_npy(Source *source, Output *output, const void *what) {
    const Frames *frames = what;
    for (uint64_t i = 0; i < frames->count && !output->has_failed; i++) {
        ctwi_frame frame;
        uint64_t index = frames->first + i;
        uint8_t *samples = describe(source, index, &frame) ? decoded(source, index, &frame, false) : NULL;
        if (!samples)
            return false;
        if (!i)
            write_npy_header(&frame, frames->is_stacked ? frames->count : 0, output);
        write_npy_samples(&frame, samples, output);
        free(samples);
    }
    return true;
}

/* `number` goes between the stem and the extension. */
static bool export_file(const Arguments *arguments, Source *source, const Frames *frames, const char *number) {
    bool is_png = arguments->action == ACTION_PNG, is_done;
    Producer producer = is_png ? produce_png : produce_npy;
    const char *given = given_output(arguments, source->input);
    char *name;
    if (given) {
        const char *extension = path_name(given) + stem_size(path_name(given));
        name = text_format("%.*s%s%s", (int)(extension - given), given, number, extension);
        is_done = produce_at(name, !*number, source, producer, frames);
    } else {
        const char *archive = path_name(source->input->path);
        name = text_format("%.*s%s%s", (int)stem_size(archive), archive, number, is_png ? ".png" : ".npy");
        is_done = produce_named(name, source, producer, frames);
    }
    free(name);
    return is_done;
}

/* a-00.png to a-11.png, so that they sort. */
static bool export_numbered(const Arguments *arguments, Source *source, uint64_t count) {
    const char *given = given_output(arguments, source->input);
    if (given && is_stream(given))
        return complain("%s: its %" PRIu64 " frames need a file each: give -o the name of a file", source->input->path,
                        count);
    int digits = 1;
    for (uint64_t last = count - 1; last >= 10; last /= 10)
        digits++;
    bool is_done = true;
    for (uint64_t index = 0; index < count && is_done; index++) {
        char *number = text_format("-%0*" PRIu64, digits, index);
        is_done = export_file(arguments, source, &(Frames){index, 1, false}, number);
        free(number);
    }
    return is_done;
}

static bool describe_first(Source *source, ctwi_frame *frame) {
    const ctwi_info *info = ctwi_describe(source->file);
    if (describe(source, 0, frame))
        return true;
    if (info->frames || source->error.status == CTWI_ERROR_BEYOND_CORE)
        return complain_of_source(source);
    return complain("%s: it holds no picture. The original can still be restored, without --png or --npy",
                    source->input->path);
}

bool export_png(const Arguments *arguments, Source *source) {
    uint64_t count = ctwi_describe(source->file)->frames;
    ctwi_frame frame;
    if (!describe_first(source, &frame))
        return false;
    for (uint64_t index = 0; index < count; index++) { /* refuse before any is written */
        if (!describe(source, index, &frame))
            return complain_of_source(source);
        char *obstacle = png_obstacle(&frame);
        if (obstacle) {
            complain("%s: PNG cannot hold %s: use --npy", source->input->path, obstacle);
            free(obstacle);
            return false;
        }
    }
    if (count > 1)
        return export_numbered(arguments, source, count);
    return export_file(arguments, source, &(Frames){0, 1, false}, "");
}

bool export_npy(const Arguments *arguments, Source *source) {
    const ctwi_info *info = ctwi_describe(source->file);
    ctwi_frame first, frame;
    if (!describe_first(source, &first))
        return false;
    for (uint64_t index = 1; index < info->frames; index++) {
        if (!describe(source, index, &frame))
            return complain_of_source(source);
        if (!have_one_layout(&first, &frame))
            return export_numbered(arguments, source, info->frames);
    }
    return export_file(arguments, source, &(Frames){0, info->frames, info->frames > 1 || info->is_stack}, "");
}
