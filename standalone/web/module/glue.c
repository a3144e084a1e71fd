/* libctwi for instance.mjs. An instance has one file open at a time. Fields go across by name, so that JavaScript knows
 * no structure's layout, and wide integers go as doubles. */
#include "ctwi.h"
#include <stdbool.h>
#include <stdlib.h>

#define IMPORT(name) __attribute__((import_module("host"), import_name(name)))
#define EXPORT(name) __attribute__((export_name(name)))

IMPORT("read") int host_read(double offset, void *data, size_t size);
IMPORT("write") int host_write(const void *data, size_t size);
IMPORT("progress") int host_progress(double share);
IMPORT("limit") double host_limit(const char *name, double usual);
IMPORT("number") void tell_number(const char *field, double value);
IMPORT("flag") void tell_flag(const char *field, int value);
IMPORT("word") void tell_word(const char *field, const char *word);
IMPORT("bytes") void tell_bytes(const char *field, const void *data, size_t size);

static ctwi_file *file;
static ctwi_error error;

static int on_read(void *context, uint64_t offset, void *data, size_t size) {
    return (void)context, host_read((double)offset, data, size);
}

static int on_write(void *context, const void *data, size_t size) { return (void)context, host_write(data, size); }
static int on_progress(void *context, double share) { return (void)context, host_progress(share); }

static void ask_limit(const char *name, uint64_t *limit) {
    const double asked = host_limit(name, (double)*limit);
    *limit = asked < 0x1p64 ? (uint64_t)asked : UINT64_MAX;
}

static void ask_limits(ctwi_limits *limits) {
    ask_limit("pixels", &limits->pixels);
    ask_limit("frames", &limits->frames);
    ask_limit("channels", &limits->channels);
    ask_limit("imageBytes", &limits->image_bytes);
    ask_limit("metadataBytes", &limits->metadata_bytes);
    ask_limit("modelBytes", &limits->model_bytes);
    ask_limit("originalBytes", &limits->original_bytes);
    ask_limit("spanBytes", &limits->span_bytes);
    ask_limit("spanDepth", &limits->span_depth);
    ask_limit("objects", &limits->objects);
    ask_limit("extraBytes", &limits->extra_bytes);
}

EXPORT("message") const char *glue_message(void) { return error.message; }

EXPORT("open") ctwi_status glue_open(double size) {
    ctwi_options options = ctwi_default_options();
    options.progress = on_progress;
    ask_limits(&options.limits);
    file = ctwi_open(on_read, NULL, (uint64_t)size, &options, &error);
    if (!file)
        return error.status;
    const ctwi_info *info = ctwi_describe(file);
    tell_number("version", info->version);
    tell_number("frames", (double)info->frames);
    tell_flag("hasPicture", info->has_picture);
    tell_flag("isStack", info->is_stack);
    tell_flag("hasOriginal", info->has_original);
    tell_number("originalSize", (double)info->original_size);
    tell_word("originalFormat", info->original_format);
    tell_bytes("name", info->original_name, info->original_name_size);
    return CTWI_SUCCESS;
}

EXPORT("close") void glue_close(void) {
    if (file)
        ctwi_close(file);
    file = NULL;
}

EXPORT("restore") ctwi_status glue_restore(void) { return ctwi_restore(file, on_write, NULL, &error); }

EXPORT("describeFrame") ctwi_status glue_describe_frame(double index) {
    ctwi_frame frame;
    const ctwi_status status = ctwi_describe_frame(file, (uint64_t)index, &frame, &error);
    if (status != CTWI_SUCCESS)
        return status;
    tell_number("width", frame.width);
    tell_number("height", frame.height);
    tell_number("channels", frame.channels);
    tell_flag("hasChannelAxis", frame.has_channel_axis);
    tell_word("kind", (char[]){frame.kind, 0});
    tell_number("sampleBytes", frame.sample_bytes);
    tell_flag("wasBigEndian", frame.was_big_endian);
    tell_word("mode", frame.mode);
    tell_flag("hasOtherColours", frame.has_other_colours);
    tell_bytes("palette", frame.palette, (size_t)frame.palette_size * sizeof frame.palette[0]);
    tell_bytes("key", frame.key, frame.has_key ? sizeof frame.key : 0);
    tell_number("orientation", frame.orientation);
    tell_number("duration", frame.duration);
    tell_bytes("iccProfile", frame.icc_profile.data, frame.icc_profile.size);
    tell_bytes("exif", frame.exif.data, frame.exif.size);
    tell_bytes("xmp", frame.xmp.data, frame.xmp.size);
    return CTWI_SUCCESS;
}

EXPORT("decode") ctwi_status glue_decode(double index, double wanted, bool as_rgba) {
    const size_t size = wanted < (double)SIZE_MAX ? (size_t)wanted : SIZE_MAX;
    uint8_t *pixels = size < SIZE_MAX ? malloc(size ? size : 1) : NULL;
    if (!pixels) {
        error = (ctwi_error){CTWI_ERROR_MEMORY, "there is not enough memory for the picture"};
        return error.status;
    }
    const ctwi_status status = as_rgba ? ctwi_decode_rgba(file, (uint64_t)index, pixels, size, &error)
                                       : ctwi_decode(file, (uint64_t)index, pixels, size, &error);
    if (status == CTWI_SUCCESS)
        tell_bytes("pixels", pixels, size);
    free(pixels);
    return status;
}
