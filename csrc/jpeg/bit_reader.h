/* Reads the Huffman codes of a JPEG scan, and drops its stuffed zeros.
 *
 * Rebuilding an original never reads a scan, so the format fixes none of this. */
#ifndef CTWI_BIT_READER_H
#define CTWI_BIT_READER_H
#include "jpeg/jpeg.h"
#include "simd/compiler.h"

enum { QUICK = 10 };

typedef struct {
    uint16_t quick[1 << QUICK]; /* length << 8 | symbol, or 0 */
    const ctwi_huffman_table *table;
} decoder;

typedef struct {
    const uint8_t *bytes;
    size_t size, at;
    uint64_t bits;      /* from the top. Those after the first `count` are zeros, or already right */
    int count, missing; /* the last `missing` of the bits are zeros that stand in for a marker or the end */
} bit_reader;

static inline bool build_decoder(decoder *d, const ctwi_huffman_table *table) {
    uint32_t code = 0, index = 0;
    d->table = table;
    for (uint32_t length = 1; length <= 16; length++, code *= 2) {
        if (code + table->counts[length - 1] > 1u << length || index + table->counts[length - 1] > 256)
            return false;
        for (uint32_t i = 0; i < table->counts[length - 1]; i++, code++, index++)
            for (uint32_t j = 0; length <= QUICK && j < 1u << (QUICK - length); j++)
                d->quick[(code << (QUICK - length)) + j] = (uint16_t)(length << 8 | table->symbols[index]);
    }
    return true;
}

/* Make at least 32 bits ready. Eight bytes with no FF among them need no branch that a CPU could mispredict. */
INLINE void refill(bit_reader *r) {
    const uint8_t *b = r->bytes;
    if (!UNLIKELY(r->at + 8 > r->size || has_byte_ff(load_64(b + r->at)))) {
        r->bits |= swap_bytes(load_64(b + r->at)) >> r->count;
        /* Only whole bytes are counted, which brings the count to between 56 and 63. The rest are loaded again
         * later. */
        r->at += (size_t)(63 - r->count) / 8, r->count |= 56;
        return;
    }
    for (; r->count < 32; r->count += 8) {
        if (r->at >= r->size || (b[r->at] == 255 && (r->at + 1 == r->size || b[r->at + 1]))) {
            r->missing += 8;
        } else {
            r->bits |= (uint64_t)b[r->at] << (56 - r->count);
            r->at += 1 + (b[r->at] == 255);
        }
    }
}

/* Two shifts, so that a count of 0 does not shift by 64. */
INLINE uint32_t take(bit_reader *r, int count) {
    const uint32_t value = (uint32_t)(r->bits >> 32 >> (32 - count));
    r->bits <<= count, r->count -= count;
    return value;
}

INLINE uint32_t take_bit(bit_reader *r) {
    if (!r->count)
        refill(r);
    return take(r, 1);
}

/* -1 for no symbol. 16 more bits are then ready. */
INLINE int take_symbol(bit_reader *r, const decoder *d) {
    refill(r);
    const uint32_t found = d->quick[r->bits >> (64 - QUICK)];
    if (found) {
        take(r, (int)(found >> 8));
        return found & 255;
    }
    for (uint32_t length = 0, offset = 0, index = 0; length < 16; length++) {
        offset = 2 * offset + take(r, 1);
        if (offset < d->table->counts[length])
            return d->table->symbols[index + offset];
        offset -= d->table->counts[length], index += d->table->counts[length];
    }
    return -1;
}

/* A value whose top bit is clear is negative, and stands for bits - (2^size - 1). */
INLINE int take_value(bit_reader *r, int size) {
    const int bits = (int)take(r, size), half = 1 << size >> 1;
    return bits - (-(bits < half) & (2 * half - 1));
}

INLINE bool is_within_data(const bit_reader *r) { return r->count >= r->missing; }

/* Go on to the next byte, and give back what was read ahead. Returns the last byte with its data bits set. */
static inline uint8_t take_padding(bit_reader *r) {
    const int left = r->count - r->missing, padding = left % 8;
    const uint8_t last = (uint8_t)(255 << padding | take(r, padding));
    for (int unread = left / 8; unread; unread--)
        r->at -= 1 + (r->at > 1 && r->bytes[r->at - 2] == 255);
    r->bits = 0, r->count = r->missing = 0;
    return last;
}

/* Pass the next marker, and any fill or stray bytes before it. False if it is another one. */
static inline bool take_marker(bit_reader *r, int marker) {
    for (; r->at + 2 <= r->size; r->at++)
        if (r->bytes[r->at] == 255 && r->bytes[r->at + 1] && r->bytes[r->at + 1] != 255) {
            r->at += 2;
            return r->bytes[r->at - 1] == marker;
        }
    return false;
}

#endif
