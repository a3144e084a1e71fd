#include "png.h"
#include "byte_order.h"
#include "checksums.h"
#include "deflate.h"
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

enum { GRAY = 0, RGB = 2, INDEXED = 3, GRAY_ALPHA = 4, RGB_ALPHA = 6 };
enum { FILTER_NONE, FILTER_SUB, FILTER_UP, FILTER_AVERAGE, FILTER_PAETH, FILTER_COUNT };
enum {
    MOST_CHANNELS = 4,
    PALETTE_ENTRIES = 256,
    ALPHA = 3,
    TYPE_BYTES = 4,
    LARGEST_METADATA = 1 << 30 /* which fits in a chunk even if deflating enlarges it */
};

static bool has_mode(const ctwi_frame *frame, const char *mode) { return frame->mode && !strcmp(frame->mode, mode); }

static bool has_plain_mode(const ctwi_frame *frame) {
    static const char *const MODES[] = {"1", "L", "LA", "P", "PA", "RGB", "RGBA", "I;16", "I;16L", "I;16B", "I;16N"};
    for (size_t i = 0; i < COUNT_OF(MODES); i++)
        if (has_mode(frame, MODES[i]))
            return true;
    return !frame->mode;
}

char *png_obstacle(const ctwi_frame *frame) {
    const char *kind = frame->kind == 'f' ? "floating-point" : frame->kind == 'i' ? "signed" : "unsigned";
    if (frame->kind == 'f' || frame->kind == 'i' || frame->sample_bytes > 2)
        return text_format("%s samples of %d bits", kind, 8 * frame->sample_bytes);
    if (!frame->width || !frame->height || !frame->channels)
        return text_copy("an empty picture");
    if (frame->channels > (frame->kind == 'b' ? 1 : MOST_CHANNELS))
        return text_format("%" PRIu32 " channels%s", frame->channels, frame->kind == 'b' ? " of 1 bit" : "");
    if (!has_plain_mode(frame))
        return text_format("%s colours", frame->mode);
    if (frame->has_other_colours)
        return text_copy("colours that are neither gray nor RGB");
    if (frame->icc_profile.size > LARGEST_METADATA || frame->exif.size > LARGEST_METADATA ||
        frame->xmp.size > LARGEST_METADATA)
        return text_copy("so much metadata");
    return NULL;
}

static int depth_of(const ctwi_frame *frame) { return frame->kind == 'b' ? 1 : 8 * frame->sample_bytes; }

static int colour_type_of(const ctwi_frame *frame) {
    static const int BY_CHANNELS[MOST_CHANNELS] = {GRAY, GRAY_ALPHA, RGB, RGB_ALPHA};
    return has_mode(frame, "P") ? INDEXED : BY_CHANNELS[frame->channels - 1];
}

/* ---- Chunks ---- */

static uint8_t *put_number(uint8_t *at, uint32_t number, int size) {
    while (size--)
        *at++ = (uint8_t)(number >> 8 * size);
    return at;
}

/* Its body comes in two parts, so that neither need be copied. */
static void write_joined_chunk(Output *output, const char *type, ctwi_bytes first, ctwi_bytes second) {
    uint8_t start[sizeof(uint32_t) + TYPE_BYTES], end[sizeof(uint32_t)];
    memcpy(put_number(start, (uint32_t)(first.size + second.size), sizeof(uint32_t)), type, TYPE_BYTES);
    uint32_t crc = crc32_after(crc32_after(0, type, TYPE_BYTES), first.data, first.size);
    put_number(end, crc32_after(crc, second.data, second.size), sizeof end);
    write_output(output, start, sizeof start);
    write_output(output, first.data, first.size);
    write_output(output, second.data, second.size);
    write_output(output, end, sizeof end);
}

static void write_chunk(Output *output, const char *type, const uint8_t *body, size_t size) {
    write_joined_chunk(output, type, (ctwi_bytes){body, size}, (ctwi_bytes){0});
}

static void write_header(const ctwi_frame *frame, Output *output) {
    static const uint8_t SIGNATURE[] = {0x89, 'P', 'N', 'G', '\r', '\n', 0x1A, '\n'};
    enum { HEADER_BYTES = 13 };
    uint8_t header[HEADER_BYTES] = {0}; /* it ends in zeros: deflate, the usual filters, and no interlacing */
    uint8_t *at = put_number(put_number(header, frame->width, sizeof(uint32_t)), frame->height, sizeof(uint32_t));
    at[0] = (uint8_t)depth_of(frame);
    at[1] = (uint8_t)colour_type_of(frame);
    write_output(output, SIGNATURE, sizeof SIGNATURE);
    write_chunk(output, "IHDR", header, sizeof header);
}

typedef struct {
    uint8_t *data;
    size_t size;
} Collected;

static int collect(void *context, const void *data, size_t size) {
    Collected *collected = context;
    uint8_t *larger = realloc(collected->data, collected->size + size);
    if (!larger)
        return 1;
    memcpy(larger + collected->size, data, size);
    *collected = (Collected){larger, collected->size + size};
    return 0;
}

static bool write_metadata(const ctwi_frame *frame, Output *output) {
    /* Each counts its final zero. They say: deflated; and not compressed, with no language and no translation. */
    static const uint8_t PROFILE_START[] = "ICC Profile\0", XMP_START[] = "XML:com.adobe.xmp\0\0\0\0";
    if (frame->icc_profile.size) {
        Collected profile = {0};
        bool is_whole = write_zlib(frame->icc_profile.data, frame->icc_profile.size, false, collect, &profile);
        if (is_whole)
            write_joined_chunk(output, "iCCP", (ctwi_bytes){PROFILE_START, sizeof PROFILE_START},
                               (ctwi_bytes){profile.data, profile.size});
        free(profile.data);
        if (!is_whole)
            return false;
    }
    if (frame->exif.size)
        write_chunk(output, "eXIf", frame->exif.data, frame->exif.size);
    if (frame->xmp.size)
        write_joined_chunk(output, "iTXt", (ctwi_bytes){XMP_START, sizeof XMP_START}, frame->xmp);
    return true;
}

static void write_palette(const ctwi_frame *frame, const uint8_t *indices, Output *output) {
    size_t entries = (size_t)frame->palette_size, translucent = 0;
    for (size_t i = 0; i < frame->size; i++) /* PNG allows no index beyond the palette */
        if (indices[i] >= entries)
            entries = (size_t)indices[i] + 1;
    uint8_t colours[PALETTE_ENTRIES][ALPHA] = {{0}}, alphas[PALETTE_ENTRIES] = {0};
    for (size_t i = 0; i < entries; i++) {
        memcpy(colours[i], frame->palette[i], sizeof colours[i]);
        alphas[i] = frame->palette[i][ALPHA];
        if (alphas[i] != UINT8_MAX)
            translucent = i + 1;
    }
    write_chunk(output, "PLTE", (const uint8_t *)colours, entries * sizeof colours[0]);
    if (translucent)
        write_chunk(output, "tRNS", alphas, translucent);
}

static void write_key(const ctwi_frame *frame, Output *output) {
    uint8_t key[sizeof frame->key], *at = key;
    for (uint32_t channel = 0; channel < frame->channels; channel++) {
        uint32_t value = frame->kind == 'b' ? frame->key[channel] != 0 : frame->key[channel];
        if (value >> depth_of(frame))
            return; /* no pixel has that colour, but some would once a reader had dropped the top bits */
        at = put_number(at, value, sizeof frame->key[0]);
    }
    write_chunk(output, "tRNS", key, (size_t)(at - key));
}

/* ---- Rows ---- */

static int paeth(int left, int above, int corner) {
    int from_left = abs(above - corner), from_above = abs(left - corner), from_corner = abs(left + above - 2 * corner);
    return from_left <= from_above && from_left <= from_corner ? left : from_above <= from_corner ? above : corner;
}

static inline int predict(int filter, int left, int above, int corner) {
    switch (filter) {
    case FILTER_SUB:
        return left;
    case FILTER_UP:
        return above;
    case FILTER_AVERAGE:
        return (left + above) / 2;
    case FILTER_PAETH:
        return paeth(left, above, corner);
    default:
        return 0;
    }
}

typedef struct {
    const uint8_t *bytes, *above; /* which is NULL for the first */
    size_t size, pixel_bytes;
} Row;

/* Returns the sum of the residuals' magnitudes, by which the PNG specification advises choosing. */
static uint64_t apply_filter(const Row *row, int filter, uint8_t *residuals) {
    uint64_t cost = 0;
    for (size_t i = 0; i < row->size; i++) {
        bool has_left = i >= row->pixel_bytes;
        int left = has_left ? row->bytes[i - row->pixel_bytes] : 0, above = row->above ? row->above[i] : 0;
        int corner = has_left && row->above ? row->above[i - row->pixel_bytes] : 0;
        uint8_t residual = (uint8_t)(row->bytes[i] - predict(filter, left, above, corner));
        residuals[i] = residual;
        cost += residual <= INT8_MAX ? residual : UINT8_MAX + 1u - residual;
    }
    return cost;
}

static void filter_row(const Row *row, uint8_t *line) {
    uint64_t least = UINT64_MAX;
    for (int filter = 0; filter < FILTER_COUNT; filter++) {
        uint64_t cost = apply_filter(row, filter, line + 1);
        if (cost < least) {
            least = cost;
            line[0] = (uint8_t)filter;
        }
    }
    apply_filter(row, line[0], line + 1);
}

static void pack_bits(const Row *row, uint8_t *zeros) {
    for (size_t x = 0; x < row->size; x++)
        zeros[x / 8] |= (uint8_t)((row->bytes[x] != 0) << (7 - x % 8));
}

static int write_data_chunk(void *context, const void *data, size_t size) {
    Output *output = context;
    write_chunk(output, "IDAT", data, size);
    return output->has_failed;
}

static bool write_rows(const ctwi_frame *frame, const uint8_t *samples, Output *output) {
    Row row = {.pixel_bytes = frame->channels * (size_t)frame->sample_bytes};
    row.size = row.pixel_bytes * frame->width;
    size_t line_size = 1 + (depth_of(frame) == 1 ? (row.size + 7) / 8 : row.size);
    uint8_t *lines = calloc(frame->height, line_size); /* so each starts with FILTER_NONE */
    if (!lines)
        return false;
    bool is_filtered = depth_of(frame) > 1 && colour_type_of(frame) != INDEXED; /* the others have no slopes */
    for (size_t y = 0; y < frame->height; y++) {
        uint8_t *line = lines + y * line_size;
        row.above = row.bytes;
        row.bytes = samples + y * row.size;
        if (is_filtered)
            filter_row(&row, line);
        else if (depth_of(frame) == 1)
            pack_bits(&row, line + 1);
        else
            memcpy(line + 1, row.bytes, row.size);
    }
    bool is_whole = write_zlib(lines, frame->height * line_size, is_filtered, write_data_chunk, output);
    free(lines);
    return is_whole;
}

bool write_png(const ctwi_frame *frame, uint8_t *samples, Output *output) {
    int colour_type = colour_type_of(frame);
    write_header(frame, output);
    if (!write_metadata(frame, output))
        return false;
    if (colour_type == INDEXED)
        write_palette(frame, samples, output);
    else if (frame->has_key && (colour_type == GRAY || colour_type == RGB))
        write_key(frame, output);
    order_samples(frame, samples, true);
    if (!write_rows(frame, samples, output))
        return false;
    write_chunk(output, "IEND", NULL, 0);
    return true;
}
