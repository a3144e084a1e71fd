/* Reads a Huffman scan (ITU-T T.81, annexes F and G) into blocks, and notes what its writer chose.
 *
 * Rebuilding an original never runs this. What it notes must lead write_scan.c back to the same bytes. */
#include "jpeg/bit_reader.h"
#include "jpeg/scan.h"

typedef struct {
    ctwi_scan *scan;
    bit_reader in;
    size_t pads, quirks, oddities;
    int previous[4];
    uint32_t block, run_left, run_length, held; /* of the current run of empty bands */
    decoder dc[4], ac[4];
} reader;

static void note_quirk(reader *r) {
    if (r->quirks < r->scan->quirk_count)
        r->scan->quirks[r->quirks] = r->block;
    r->quirks++;
}

static void note_oddity(reader *r, ctwi_oddity_kind kind, uint32_t place, uint32_t size) {
    if (r->oddities < r->scan->oddity_count)
        r->scan->oddities[r->oddities] = (ctwi_oddity){kind, place, size};
    r->oddities++;
}

INLINE bool read_dc(reader *r, int member, int16_t *block) {
    if (r->scan->refines) {
        block[0] = (int16_t)(block[0] | (int)take_bit(&r->in) << r->scan->shift);
        return true;
    }
    const int size = take_symbol(&r->in, &r->dc[member]);
    if (!in_range(size, 0, 15))
        return false;
    const int value = (r->previous[member] += take_value(&r->in, size)) * (1 << r->scan->shift);
    block[0] = (int16_t)value;
    return block[0] == value;
}

/* Each needless run of sixteen zeros before the end of the block is a quirk. */
INLINE bool read_sequential_ac(reader *r, const decoder *d, int16_t *block) {
    bit_reader in = r->in; /* a copy that nothing aliases stays in registers */
    int k = 1, needless = 0;
    while (k < 64) {
        const int symbol = take_symbol(&in, d), size = symbol & 15;
        if (!symbol)
            break;
        if (symbol == ZERO_RUN) {
            k += 16, needless++;
            continue;
        }
        if (symbol < 0 || !size || (k += symbol >> 4) > 63)
            return false;
        block[k++] = (int16_t)take_value(&in, size), needless = 0;
    }
    r->in = in;
    while (needless--)
        note_quirk(r);
    return true;
}

/* Read the next bit of each coefficient in the mask. Returns how many there are. */
INLINE uint32_t refine(reader *r, int16_t *block, uint64_t mask) {
    uint32_t count = 0;
    for (; mask; mask &= mask - 1, count++) {
        int16_t *coefficient = block + trailing_zeros(mask);
        const int bit = (int)(take_bit(&r->in) << r->scan->shift);
        *coefficient = (int16_t)(*coefficient + (*coefficient > 0 ? bit : -bit));
    }
    return count;
}

/* A quirk is an empty band that joins the run where libjpeg would start a new one, or the other way round. */
INLINE bool read_band(reader *r, int16_t *block) {
    const ctwi_scan *s = r->scan;
    const bool usually_joins = r->run_length < LONGEST_BAND_RUN && r->held <= MOST_HELD_BITS;
    const uint64_t known = s->refines ? nonzero_mask(block) : 0;
    const int end = s->last + 1;
    int k = s->first;
    uint32_t needless = 0;
    if (r->run_left && !usually_joins)
        note_quirk(r);
    for (; !r->run_left && k < end; k++) {
        const int symbol = take_symbol(&r->in, &r->ac[0]), zeros = symbol >> 4, size = symbol & 15;
        if (symbol < 0 || (s->refines && size > 1))
            return false;
        if (!size && symbol != ZERO_RUN) {
            if (k == s->first && r->run_length && usually_joins)
                note_quirk(r);
            r->run_left = (1u << zeros) + take(&r->in, zeros), r->run_length = r->held = 0;
            break;
        }
        const int value = take_value(&r->in, size) * (1 << s->shift);
        const int place = s->refines ? place_after(~known & places(k, end), zeros, end) : k + zeros;
        if (s->refines)
            refine(r, block, known & places(k, place));
        k = place;
        r->run_length = 0, needless = size ? 0 : needless + 1;
        if (!size)
            continue;
        if (k >= end || value != (int16_t)value)
            return false;
        block[k] = (int16_t)value;
    }
    if (needless)
        note_oddity(r, CTWI_ZERO_RUNS, r->block, needless);
    if (r->run_left) {
        r->run_left--, r->run_length++;
        r->held += refine(r, block, known & places(k, end));
    }
    return true;
}

INLINE bool read_block(void *state, int member, int16_t *block) {
    reader *r = state;
    const bool read =
        r->scan->first ? read_band(r, block)
                       : read_dc(r, member, block) && (!r->scan->last || read_sequential_ac(r, &r->ac[member], block));
    r->block++;
    return read && is_within_data(&r->in);
}

static bool read_marker(void *state, int marker) {
    reader *r = state;
    ctwi_scan *s = r->scan;
    const uint8_t pad = take_padding(&r->in);
    const size_t end = r->in.at;
    if (r->pads < s->pad_count)
        s->pads[r->pads] = pad;
    if (r->run_left)
        note_oddity(r, CTWI_LONG_RUN, r->block, r->run_left);
    if (marker && !take_marker(&r->in, marker))
        return false;
    if (r->in.at > end + 2)
        note_oddity(r, CTWI_STRAY_BYTES, (uint32_t)end, (uint32_t)(r->in.at - end - 2));
    r->pads++, r->run_left = r->run_length = 0;
    memset(r->previous, 0, sizeof r->previous);
    return true;
}

ctwi_result ctwi_read_scan(ctwi_scan *scan) {
    reader r = {.scan = scan, .in = {.bytes = scan->bytes, .size = scan->size}};
    if (!scan_is_valid(scan))
        return CTWI_BAD_PLAN;
    for (int i = 0; i < scan->count; i++)
        if (!build_decoder(&r.dc[i], &scan->dc[i]) || !build_decoder(&r.ac[i], &scan->ac[i]))
            return CTWI_DAMAGED;
    const ctwi_result result = walk_scan(scan, &r, read_block, read_marker);
    const bool fits = r.pads <= scan->pad_count && r.quirks <= scan->quirk_count && r.oddities <= scan->oddity_count;
    scan->size = r.in.at, scan->oddity_count = r.oddities, scan->pad_count = r.pads, scan->quirk_count = r.quirks;
    return result == CTWI_OK && !fits ? CTWI_FULL : result;
}
