/* The header, the tile index and the metadata block (format.md, "Container"; recipe.md, "Header"). */
#ifndef READER_CONTAINER_H
#define READER_CONTAINER_H
#include "base/checksums.h"
#include "file/layout.h"

enum { NEWEST_VERSION = 4, PROTECTED_VERSION = 4, CODING_COUNT = 6, CHECKSUM_BYTES = 4 };

/* How the picture comes about. */
typedef enum { STORED_WAY, PAINTED_WAY, EMBEDDED_WAY, RECONSTRUCTED_WAY } way;

typedef struct {
    uint64_t start, size;
    uint32_t checksum, pixel_checksum;
    size_t frame;
    bool follows; /* whether it needs the same tile of the frame before */
} tile_entry;

typedef struct {
    uint64_t size, recipe_start, recipe_size;
    uint32_t checksum, recipe_checksum;
    const char *format, *name;
    size_t name_size;
} original_record;

typedef struct {
    const uint8_t *memory; /* or else it is read */
    ctwi_read_fn read;
    void *context;
    uint64_t size;

    bool is_protected;
    uint64_t end; /* of all but any recovery record */
    int version;  /* of a protected file, that of the one inside */
    size_t frame_count, tile_count;
    layout *layouts;
    tile_entry *tiles;
    ctwi_bytes metadata;
    way way;
    uint64_t shown_frames;
    layout shown; /* the first frame of a picture that is not just the stored frames */
    bool has_original;
    original_record original;
} container;

/* The bytes last until the work is released. */
static bool fetch(work *w, const container *file, uint64_t start, uint64_t size, ctwi_bytes *out) {
    if (plus(start, size) > file->size)
        return DAMAGED(w, "it is truncated");
    if (file->memory) {
        *out = (ctwi_bytes){file->memory + start, (size_t)size};
        return true;
    }
    uint8_t *data = allocate(w, size, 1);
    if (!data)
        return false;
    *out = (ctwi_bytes){data, (size_t)size};
    return !size || !file->read(file->context, start, data, (size_t)size) ||
           FAIL(w, CTWI_ERROR_IO, "the file could not be read");
}

/* UTF-8, in which surrogates are allowed. */
static bool is_text(ctwi_bytes text) {
    static const uint32_t least[] = {0, 0x80, 0x800, 0x10000};
    for (size_t at = 0; at < text.size;) {
        const uint32_t lead = text.data[at++];
        const size_t more = lead >= 0xF0 ? 3 : lead >= 0xE0 ? 2 : lead >= 0xC0 ? 1 : 0;
        if (lead >= 0xF8 || (lead >= 0x80 && !more) || more > text.size - at)
            return false;
        uint32_t point = lead & 0x7Fu >> more;
        for (size_t i = 0; i < more; i++, at++) {
            if (text.data[at] >> 6 != 2)
                return false;
            point = point << 6 | (text.data[at] & 0x3Fu);
        }
        if (point < least[more] || point > 0x10FFFF)
            return false;
    }
    return true;
}

static bool read_record(cursor *c, original_record *record) {
    static const char *const formats[] = {NULL,  "png",   "tiff", "pnm",   "gif", "bmp",      "webp",   "jpeg", "pam",
                                          "pfm", "dicom", "fits", "nifti", "npy", "jpeg2000", "jpegxl", "heif", "exr"};
    const uint64_t format = number(c);
    record->format = format < COUNT_OF(formats) ? formats[format] : NULL;
    const ctwi_bytes name = take_block(c);
    if (!is_text(name))
        return DAMAGED(c->work, "the original's name is not text");
    char *copy = allocate(c->work, (uint64_t)name.size + 1, 1);
    if (!copy)
        return false;
    record->name = memcpy(copy, name.data, name.size);
    record->name_size = name.size;
    record->size = number(c);
    record->checksum = take_checksum(c);
    record->recipe_size = number(c);
    record->recipe_checksum = take_checksum(c);
    return is_ok(c->work);
}

enum { LEAST_ENTRY_BYTES = 1 + 2 * CHECKSUM_BYTES };

/* `position` is where the tiles start, and becomes where they end. */
static bool read_frames(cursor *c, container *file, uint64_t *position) {
    work *w = c->work;
    const uint64_t count = number_in(c, file->version == 1, UINT64_MAX);
    if (!ENFORCE(w, frames, count))
        return false;
    if (count > c->left)
        return DAMAGED(w, "%s is truncated", c->what);
    file->layouts = allocate(w, count, sizeof *file->layouts);
    file->tiles = allocate(w, c->left / LEAST_ENTRY_BYTES, sizeof *file->tiles);
    uint64_t image_bytes = 0;
    for (size_t frame = 0; frame < count && is_ok(w); frame++) {
        layout *l = &file->layouts[frame];
        const int rank = small_number(c, 0, 3);
        const bool repeats = rank == 0 && frame > 0;
        if (repeats)
            *l = l[-1];
        else if (!read_layout(c, rank, l))
            return false;
        image_bytes = plus(image_bytes, frame_bytes(l));
        if (!ENFORCE(w, image_bytes, image_bytes))
            return false;
        if (tile_count(l) > c->left / LEAST_ENTRY_BYTES)
            return DAMAGED(w, "the tile index is shorter than the image needs");
        l->first_tile = file->tile_count;
        for (uint64_t left = tile_count(l); left; left--) {
            const uint64_t field = number(c);
            tile_entry entry = {.start = *position, .size = field / 2, .frame = frame, .follows = field % 2};
            entry.checksum = take_checksum(c);
            entry.pixel_checksum = take_checksum(c);
            if (!is_ok(w) || (entry.follows && !repeats))
                return DAMAGED(w, "a tile is predicted from a frame of another kind");
            file->tiles[file->tile_count++] = entry;
            *position = plus(*position, entry.size);
        }
        file->frame_count++;
    }
    return is_ok(w);
}

static bool read_shown(cursor *c, container *file) {
    work *w = c->work;
    const uint64_t way_number = number(c);
    if (way_number > RECONSTRUCTED_WAY)
        return too_new(w, "a picture of way", way_number);
    file->way = (way)way_number;
    file->shown_frames = file->way == EMBEDDED_WAY ? number(c) : number_in(c, 1, file->frame_count);
    if (!is_ok(w) || !ENFORCE(w, frames, file->shown_frames))
        return false;
    if (file->way == STORED_WAY || !file->shown_frames)
        return true;
    return read_kind(c, small_number(c, 0, 3), &file->shown) &&
           (file->shown.mode != MODE_DCT || DAMAGED(w, "it would show coefficients as pixels"));
}

/* Gives the header's fields, checked, and where the metadata starts. */
static bool fetch_header(work *w, container *file, cursor *fields, uint64_t *end) {
    enum { LONGEST_START = 32 /* the signature and two numbers */ };
    static const uint8_t signature[] = {0x89, 'C', 'T', 'W', 'I'};
    static const uint8_t protected_prefix[] = {0x89, 'C', 'T', 'W', 'I', PROTECTED_VERSION, 0};
    ctwi_bytes bytes;
    if (!file->size)
        return FAIL(w, CTWI_ERROR_NOT_CTWI, "not a .ctwi file: it is empty");
    if (!fetch(w, file, 0, lesser(file->size, sizeof protected_prefix + LONGEST_START), &bytes))
        return false;
    file->is_protected =
        bytes.size >= sizeof protected_prefix && !memcmp(bytes.data, protected_prefix, sizeof protected_prefix);
    const size_t skipped = file->is_protected ? sizeof protected_prefix : 0;
    bytes = (ctwi_bytes){bytes.data + skipped, bytes.size - skipped};
    if (memcmp(bytes.data, signature, (size_t)lesser(bytes.size, sizeof signature)))
        return file->is_protected
                   ? DAMAGED(w, "the file that it protects does not start with the CTWI signature")
                   : FAIL(w, CTWI_ERROR_NOT_CTWI, "not a .ctwi file: it does not start with the CTWI signature");
    cursor c = cursor_over(w, bytes, "the header");
    take(&c, sizeof signature);
    const uint64_t version = number_in(&c, 1, UINT64_MAX);
    if (version > NEWEST_VERSION)
        return too_new(w, "format version", version);
    file->version = (int)version;
    const uint64_t size = number(&c), start = bytes.size - c.left;
    *end = plus(size, skipped + start + CHECKSUM_BYTES);
    if (!is_ok(w) || *end > file->size)
        return DAMAGED(w, "the header is truncated");
    if (!fetch(w, file, skipped, *end - skipped, &bytes))
        return false;
    c = cursor_over(w, bytes, "the header");
    take(&c, start);
    *fields = cursor_over(w, take(&c, size), "the header");
    return check_sum(w, crc32_of(0, bytes.data, bytes.size - CHECKSUM_BYTES), take_checksum(&c), "the header");
}

static bool check_shown_kinds(work *w, const container *file) {
    for (size_t i = 0; file->way != EMBEDDED_WAY && i < file->shown_frames; i++)
        if ((file->layouts[i].mode == MODE_DCT) != (file->way == RECONSTRUCTED_WAY))
            return DAMAGED(w, "its frames are not of the kind that it shows");
    return true;
}

static bool check_size(work *w, const container *file) {
    const uint64_t expected = file->end;
    if (file->size < expected)
        return DAMAGED(w, "truncated by %" PRIu64 " bytes", expected - file->size);
    return file->size == expected || file->is_protected ||
           DAMAGED(w, "%" PRIu64 " bytes follow its end", file->size - expected);
}

/* Checks all but the tiles and the recipe. What it allocates must last as long as the file. */
static bool open_container(work *w, container *file) {
    cursor c;
    uint64_t metadata_start = 0;
    if (!fetch_header(w, file, &c, &metadata_start))
        return false;
    number(&c); /* the effort */
    const uint64_t codings = number(&c), metadata_size = number(&c);
    if (codings >> CODING_COUNT)
        return too_new(w, "coding method", (uint64_t)bits_of(codings) - 1);
    if (!ENFORCE(w, metadata_bytes, metadata_size))
        return false;
    const uint64_t packed_size = metadata_size ? number(&c) : 0;
    const uint32_t metadata_checksum = metadata_size ? take_checksum(&c) : 0;
    uint64_t end = plus(metadata_start, packed_size);
    if (!read_frames(&c, file, &end))
        return false;
    file->shown_frames = file->frame_count;
    if (file->version > 1) {
        if (!read_shown(&c, file))
            return false;
        file->has_original = c.left || file->way == EMBEDDED_WAY;
        if (file->has_original && !read_record(&c, &file->original))
            return false;
    }
    file->original.recipe_start = end;
    file->end = plus(end, file->original.recipe_size);
    if (!check_shown_kinds(w, file) || !finish(&c) || !check_size(w, file))
        return false;
    if (!metadata_size)
        return true;
    ctwi_bytes packed;
    if (!fetch(w, file, metadata_start, packed_size, &packed) ||
        !check_sum(w, crc32_of(0, packed.data, packed.size), metadata_checksum, "the metadata"))
        return false;
    file->metadata = (ctwi_bytes){inflated(w, packed, metadata_size), (size_t)metadata_size};
    return is_ok(w);
}

#endif
