/* Writes a Huffman scan from blocks, as its first writer did.
 *
 * Follows jpeg.md, "Scans", for coders 13 and 15. */
#include "jpeg/bit_writer.h"
#include "jpeg/scan.h"

typedef struct {
    const ctwi_scan *scan;
    bit_writer out;
    size_t pads, quirks, oddities;
    int previous[4];
    uint32_t block, run_length, held; /* of the run of empty bands that is not yet written */
    int run_from;                     /* where the empty part of its first band starts */
    uint32_t dc[4][256], ac[4][256];  /* code << 8 | length */
} writer;

/* The symbol for a run of at most 15 zeros and a value, and the value's bits. A negative value is written as its low
 * bits less 1. */
INLINE void put_value(bit_writer *out, const uint32_t *codes, int zeros, int value) {
    const int size = MIN(bit_length((uint32_t)absolute(value)), 15);
    const uint32_t code = codes[zeros << 4 | size], bits = (uint32_t)(value - (value < 0)) & ((1u << size) - 1);
    put(out, code >> 8 << size | bits, (int)(code & 255) + size);
}

/* Whether the next quirk is this block's. If so, it is used up. */
INLINE bool has_quirk(writer *w) {
    const bool has = w->quirks < w->scan->quirk_count && w->scan->quirks[w->quirks] == w->block;
    w->quirks += has;
    return has;
}

/* jpeg.md, "Needless codes": the size of this block's next oddity, or 0 if that is not of this kind. */
INLINE uint32_t take_oddity(writer *w, ctwi_oddity_kind kind) {
    if (w->oddities == w->scan->oddity_count)
        return 0;
    const ctwi_oddity *next = &w->scan->oddities[w->oddities];
    if (next->kind != kind || next->place != w->block)
        return 0;
    w->oddities++;
    return MIN(next->size, LONGEST_BAND_RUN);
}

INLINE void write_dc(writer *w, int member, const int16_t *block) {
    const int value = (block[0] + 32768) / (1 << w->scan->shift) - (32768 >> w->scan->shift); /* rounds down */
    if (w->scan->refines)
        put(&w->out, (uint32_t)value & 1, 1);
    else
        put_value(&w->out, w->dc[member], 0, value - w->previous[member]);
    w->previous[member] = value;
}

/* In a sequential scan, each quirk is a needless run of sixteen zeros. */
INLINE void write_sequential_ac(writer *w, const uint32_t *codes, const int16_t *block) {
    bit_writer out = w->out; /* a copy that nothing aliases stays in registers */
    int next = 1;
    for (uint64_t mask = nonzero_mask(block) & ~(uint64_t)1; mask; mask &= mask - 1) {
        const int k = trailing_zeros(mask);
        for (; k - next > 15; next += 16)
            put_symbol(&out, codes, ZERO_RUN);
        put_value(&out, codes, k - next, block[k]);
        next = k + 1;
    }
    w->out = out;
    for (; next < 64 && has_quirk(w); next += 16)
        put_symbol(&w->out, codes, ZERO_RUN);
    if (next < 64)
        put_symbol(&w->out, codes, 0);
}

/* The coefficients that earlier scans have made non-zero, if this scan refines them. */
INLINE uint64_t known_mask(const ctwi_scan *s, const int16_t *block) {
    return s->refines ? mask_of_large(block, s->shift + 1) : 0;
}

/* The next bit of each coefficient in the mask. */
INLINE void put_refinements(writer *w, const int16_t *block, uint64_t mask) {
    for (; mask; mask &= mask - 1)
        put(&w->out, (uint32_t)absolute(block[trailing_zeros(mask)]) >> w->scan->shift & 1, 1);
}

/* The run ends before this block, though it may claim to be `longer`. Its blocks' refinement bits follow its length,
 * so they are gone through again. */
static void end_run(writer *w, uint32_t longer) {
    const ctwi_scan *s = w->scan;
    if (!w->run_length)
        return;
    const uint32_t claimed = MIN(w->run_length + longer, LONGEST_BAND_RUN);
    const int size = bit_length(claimed) - 1;
    const block_plane plane = plane_of(&s->grid, s->blocks, s->members[0]);
    put_symbol(&w->out, w->ac[0], size << 4), put(&w->out, claimed - (1u << size), size);
    for (uint32_t i = w->block - w->run_length, width = (uint32_t)s->columns; w->held && i < w->block; i++) {
        const int16_t *block = block_at(&plane, (int)(i % width), (int)(i / width));
        put_refinements(w, block, known_mask(s, block) & places(w->run_from, s->last + 1));
        w->run_from = s->first;
    }
    w->run_length = w->held = 0;
}

/* A run of the next sixteen `zeros`, or of those that are left. Returns where the rest of the band starts. */
static int put_zero_run(writer *w, const int16_t *block, uint64_t zeros, uint64_t known, int from) {
    const int last = w->scan->last, next = place_after(zeros & places(from, last + 1), 15, last) + 1;
    put_symbol(&w->out, w->ac[0], ZERO_RUN);
    put_refinements(w, block, known & places(from, next));
    return next;
}

/* One block of a progressive AC scan. `fresh` has the coefficients that first become non-zero here. */
INLINE void write_band(writer *w, const int16_t *block) {
    const ctwi_scan *s = w->scan;
    const int end = s->last + 1;
    const uint64_t zeros = ~mask_of_large(block, s->shift), known = known_mask(s, block);
    const bool usually_joins = w->run_length < LONGEST_BAND_RUN && w->held <= MOST_HELD_BITS;
    uint64_t fresh = ~zeros & ~known & places(s->first, end);
    uint32_t needless = take_oddity(w, CTWI_ZERO_RUNS);
    /* An empty block joins the run if it usually would and has no quirk, or the other way round. A full run always
     * ends. */
    if (fresh || needless || usually_joins == has_quirk(w) || w->run_length == LONGEST_BAND_RUN)
        end_run(w, 0);
    int from = s->first;
    for (; fresh; fresh &= fresh - 1) {
        const int k = trailing_zeros(fresh), size = absolute(block[k]) >> s->shift;
        int run = known ? bits_set(zeros & places(from, k)) : k - from;
        for (; run > 15; run -= 16)
            from = put_zero_run(w, block, zeros, known, from);
        put_value(&w->out, w->ac[0], run, block[k] < 0 ? -size : size);
        put_refinements(w, block, known & places(from, k));
        from = k + 1;
    }
    /* An oddity of kind 0. */
    for (; needless && from < end; needless--)
        from = put_zero_run(w, block, zeros, known, from);
    if (from == end)
        return;
    if (w->run_length++ == 0)
        w->run_from = from;
    if (known)
        w->held += (uint32_t)bits_set(known & places(from, end));
}

INLINE bool write_block(void *state, int member, int16_t *block) {
    writer *w = state;
    if (w->scan->first) {
        write_band(w, block);
    } else {
        write_dc(w, member, block);
        if (w->scan->last)
            write_sequential_ac(w, w->ac[member], block);
    }
    w->block++;
    return w->out.at <= w->out.size;
}

/* A restart marker or the scan's end, with its padding and any oddity of kind 1. */
static bool write_marker(void *state, int marker) {
    writer *w = state;
    end_run(w, take_oddity(w, CTWI_LONG_RUN));
    put_marker(&w->out, w->scan->pads[w->pads], marker);
    w->pads += w->pads + 1 < w->scan->pad_count;
    memset(w->previous, 0, sizeof w->previous);
    return marker || w->out.at == w->out.size;
}

ctwi_result ctwi_write_scan(ctwi_scan *scan) {
    writer w = {.scan = scan, .out = {.bytes = scan->bytes, .size = scan->size}};
    if (!scan_is_valid(scan) || !scan->pad_count)
        return CTWI_BAD_PLAN;
    for (int i = 0; i < scan->count; i++)
        if (!build_codes(w.dc[i], &scan->dc[i]) || !build_codes(w.ac[i], &scan->ac[i]))
            return CTWI_DAMAGED;
    return walk_scan(scan, &w, write_block, write_marker);
}
