/* Reads a Huffman scan (ITU-T T.81, annexes F and G) into blocks, and notes what its writer chose. */
#include "jpeg/scan.h"

enum { QUICK = 10 };

typedef struct {
    uint16_t quick[1 << QUICK]; /* length << 8 | symbol, or 0 */
    const ctwi_huffman_table *table;
} decoder;

typedef struct {
    ctwi_scan *scan;
    uint64_t bits;      /* from the top */
    int count, missing; /* the last `missing` of the bits are zeros that stand in for a marker or the end */
    size_t at, pads, quirks;
    int previous[4];
    uint32_t block, run_left, run_length, held; /* of the current run of empty bands */
    decoder dc[4], ac[4];
} reader;

static bool build_decoder(decoder *d, const ctwi_huffman_table *table) {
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

/* Make at least 32 bits ready. */
INLINE void refill(reader *r) {
    if (r->count >= 32)
        return;
    const uint8_t *b = r->scan->bytes + r->at;
    if (r->at + 4 <= r->scan->size) {
        const uint32_t word = (uint32_t)b[0] << 24 | (uint32_t)b[1] << 16 | (uint32_t)b[2] << 8 | b[3];
        if (!((~word - 0x01010101u) & word & 0x80808080u)) { /* no byte is FF */
            r->bits |= (uint64_t)word << (32 - r->count), r->count += 32, r->at += 4;
            return;
        }
    }
    for (b = r->scan->bytes; r->count < 32; r->count += 8) {
        if (r->at >= r->scan->size || (b[r->at] == 255 && (r->at + 1 == r->scan->size || b[r->at + 1]))) {
            r->missing += 8;
        } else {
            r->bits |= (uint64_t)b[r->at] << (56 - r->count);
            r->at += 1 + (b[r->at] == 255);
        }
    }
}

INLINE uint32_t take(reader *r, int count) {
    const uint32_t value = (uint32_t)(r->bits >> 32 >> (32 - count));
    r->bits <<= count, r->count -= count;
    return value;
}

INLINE uint32_t take_bit(reader *r) {
    refill(r);
    return take(r, 1);
}

/* -1 for no symbol. 16 more bits are then ready. */
INLINE int take_symbol(reader *r, const decoder *d) {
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

INLINE int take_value(reader *r, int size) {
    const int bits = (int)take(r, size), half = 1 << size >> 1;
    return bits - (-(bits < half) & (2 * half - 1));
}

static void note_quirk(reader *r) {
    if (r->quirks < r->scan->quirk_count)
        r->scan->quirks[r->quirks] = r->block;
    r->quirks++;
}

INLINE bool read_dc(reader *r, int member, int16_t *block) {
    if (r->scan->refines) {
        block[0] = (int16_t)(block[0] | (int)take_bit(r) << r->scan->shift);
        return true;
    }
    const int size = take_symbol(r, &r->dc[member]);
    if (!in_range(size, 0, 15))
        return false;
    const int value = (r->previous[member] += take_value(r, size)) * (1 << r->scan->shift);
    block[0] = (int16_t)value;
    return block[0] == value;
}

/* Each needless run of sixteen zeros before the end of the block is a quirk. */
INLINE bool read_sequential_ac(reader *r, const decoder *d, int16_t *block) {
    int k = 1, needless = 0;
    while (k < 64) {
        const int symbol = take_symbol(r, d), size = symbol & 15;
        if (!symbol)
            break;
        if (symbol < 0 || (k += symbol >> 4) > 63 || (!size && symbol != ZERO_RUN))
            return false;
        block[k++] = (int16_t)take_value(r, size), needless = size ? 0 : needless + 1;
    }
    while (needless--)
        note_quirk(r);
    return true;
}

/* Refine the coefficients from k on, until `zeros` zero ones have been passed. Returns where it stopped. */
INLINE int refine(reader *r, int16_t *block, int k, int zeros, uint32_t *bits) {
    for (; k <= r->scan->last && (block[k] || zeros--); k++)
        if (block[k])
            block[k] = (int16_t)(block[k] + (block[k] > 0 ? 1 : -1) * (int)(take_bit(r) << r->scan->shift)), ++*bits;
    return k;
}

/* A quirk is an empty band that joins the run where libjpeg would start a new one, or the other way round. */
INLINE bool read_band(reader *r, int16_t *block) {
    const ctwi_scan *s = r->scan;
    const bool usually_joins = r->run_length < LONGEST_BAND_RUN && r->held <= MOST_HELD_BITS;
    int k = s->first;
    if (r->run_left && !usually_joins)
        note_quirk(r);
    for (uint32_t unused = 0; !r->run_left && k <= s->last; k++) {
        const int symbol = take_symbol(r, &r->ac[0]), zeros = symbol >> 4, size = symbol & 15;
        if (symbol < 0 || (s->refines && size > 1))
            return false;
        if (!size && symbol != ZERO_RUN) {
            if (k == s->first && r->run_length && usually_joins)
                note_quirk(r);
            r->run_left = (1u << zeros) + take(r, zeros), r->run_length = r->held = 0;
            break;
        }
        const int value = take_value(r, size) * (1 << s->shift);
        k = s->refines ? refine(r, block, k, zeros, &unused) : k + zeros;
        if (k > s->last || value != (int16_t)value)
            return false;
        block[k] = (int16_t)value, r->run_length = 0;
    }
    if (r->run_left) {
        r->run_left--, r->run_length++;
        if (s->refines)
            refine(r, block, k, 64, &r->held);
    }
    return true;
}

INLINE bool read_block(void *state, int member, int16_t *block) {
    reader *r = state;
    const bool read =
        r->scan->first ? read_band(r, block)
                       : read_dc(r, member, block) && (!r->scan->last || read_sequential_ac(r, &r->ac[member], block));
    r->block++;
    return read && r->count >= r->missing;
}

static bool read_marker(void *state, int marker) {
    reader *r = state;
    ctwi_scan *s = r->scan;
    const int left = r->count - r->missing, padding = left % 8;
    if (r->pads < s->pad_count)
        s->pads[r->pads] = (uint8_t)(255 << padding | take(r, padding));
    for (int unread = left / 8; unread; unread--)
        r->at -= 1 + (r->at > 1 && s->bytes[r->at - 2] == 255);
    if (r->run_left || (marker && (r->at + 2 > s->size || s->bytes[r->at] != 255 || s->bytes[r->at + 1] != marker)))
        return false;
    r->pads++, r->at += marker ? 2 : 0;
    r->bits = 0, r->count = r->missing = 0, r->run_length = 0;
    memset(r->previous, 0, sizeof r->previous);
    return true;
}

ctwi_result ctwi_read_scan(ctwi_scan *scan) {
    reader r = {.scan = scan};
    if (!scan_is_valid(scan))
        return CTWI_BAD_PLAN;
    for (int i = 0; i < scan->count; i++)
        if (!build_decoder(&r.dc[i], &scan->dc[i]) || !build_decoder(&r.ac[i], &scan->ac[i]))
            return CTWI_DAMAGED;
    const ctwi_result result = walk_scan(scan, &r, read_block, read_marker);
    const bool fits = r.pads <= scan->pad_count && r.quirks <= scan->quirk_count;
    scan->size = r.at, scan->pad_count = r.pads, scan->quirk_count = r.quirks;
    return result == CTWI_OK && !fits ? CTWI_FULL : result;
}
