/* The one thing that a viewer needs from EXIF. It is often broken, which is no error. */
#ifndef READER_EXIF_H
#define READER_EXIF_H
#include "base/numbers.h"
#include "ctwi.h"

enum { UPRIGHT = 1, BOTTOM_UP = 4, LAST_ORIENTATION = 8 };

/* JPEG puts a signature before the TIFF header. */
static ctwi_bytes from_tiff_header(ctwi_bytes exif) {
    static const char signature[] = "Exif\0";
    while (exif.size >= sizeof signature && !memcmp(exif.data, signature, sizeof signature))
        exif = (ctwi_bytes){exif.data + sizeof signature, exif.size - sizeof signature};
    return exif;
}

static int exif_orientation(ctwi_bytes tiff) {
    enum { HEADER_BYTES = 8, ENTRY_BYTES = 12, TIFF_MAGIC = 42, ORIENTATION_TAG = 274, SHORT_TYPE = 3, LONG_TYPE = 4 };
    if (tiff.size < HEADER_BYTES)
        return UPRIGHT;
    const bool is_big = tiff.data[0] == 'M';
    uint64_t at = load_word(tiff.data + 4, 4, is_big);
    if (load_word(tiff.data + 2, 2, is_big) != TIFF_MAGIC || at + 2 > tiff.size)
        return UPRIGHT;
    uint64_t entries = load_word(tiff.data + at, 2, is_big);
    for (at += 2; entries && at + ENTRY_BYTES <= tiff.size; entries--, at += ENTRY_BYTES) {
        const uint8_t *entry = tiff.data + at;
        const uint64_t type = load_word(entry + 2, 2, is_big);
        if (load_word(entry, 2, is_big) == ORIENTATION_TAG && (type == SHORT_TYPE || type == LONG_TYPE)) {
            const uint64_t value = load_word(entry + 8, type == SHORT_TYPE ? 2 : 4, is_big);
            return value >= UPRIGHT && value <= LAST_ORIENTATION ? (int)value : UPRIGHT;
        }
    }
    return UPRIGHT;
}

#endif
