/* Writes the Huffman codes of a JPEG scan, with its stuffed zeros.
 *
 * The codes are those of ITU-T T.81, for jpeg.md, "Scans" and lossless.md, "Lossless JPEG". */
#ifndef CTWI_BIT_WRITER_H
#define CTWI_BIT_WRITER_H
#include "jpeg/jpeg.h"
#include "simd/compiler.h"

typedef struct {
    uint8_t *bytes;
    size_t size, at; /* `at` may pass the size */
    uint64_t bits;   /* from the bottom; fewer than 8 wait between calls */
    int count;
} bit_writer;

/* Each of the zeroed `codes` becomes code << 8 | length. A symbol with several codes keeps the first. */
static inline bool build_codes(uint32_t *codes, const ctwi_huffman_table *table) {
    for (uint32_t length = 1, code = 0, index = 0; length <= 16; length++, code *= 2) {
        if (code + table->counts[length - 1] > 1u << length || index + table->counts[length - 1] > 256)
            return false;
        for (uint32_t i = 0; i < table->counts[length - 1]; i++, code++, index++)
            if (!codes[table->symbols[index]])
                codes[table->symbols[index]] = code << 8 | length;
    }
    return true;
}

INLINE void put_byte(bit_writer *w, uint32_t byte) {
    if (w->at < w->size)
        w->bytes[w->at] = (uint8_t)byte;
    w->at++;
}

/* At most 32 bits. As in the reader, only an FF or the end takes a branch. */
INLINE void put(bit_writer *w, uint32_t bits, int count) {
    w->bits = w->bits << count | bits, w->count += count;
    /* The waiting bits, moved to the top. Two shifts, so that a count of 0 does not shift by 64. */
    const uint64_t word = w->bits << 1 << (63 - w->count);
    if (!UNLIKELY(has_byte_ff(word) || w->at + 8 > w->size)) {
        store_64(w->bytes + w->at, swap_bytes(word));
        w->at += (size_t)w->count >> 3, w->count &= 7;
    }
    while (UNLIKELY(w->count >= 8)) {
        const uint32_t byte = w->bits >> (w->count -= 8) & 255;
        put_byte(w, byte);
        if (byte == 255)
            put_byte(w, 0);
    }
}

INLINE void put_symbol(bit_writer *w, const uint32_t *codes, int symbol) {
    put(w, codes[symbol] >> 8, codes[symbol] & 255);
}

INLINE int absolute(int value) { return value < 0 ? -value : value; }

/* Fill the last byte with the low bits of `pad`. A marker of 0 is none. */
static inline void put_marker(bit_writer *w, uint32_t pad, int marker) {
    const int padding = -w->count & 7;
    put(w, pad & ((1u << padding) - 1), padding);
    if (marker)
        put_byte(w, 255), put_byte(w, (uint32_t)marker);
}

#endif
