/* A scan of lossless JPEG (ITU-T T.81, annex H), read or written by one walk.
 *
 * Writing follows lossless.md, "Lossless JPEG", and gives the usual scan. The format does not need the reading. */
#include "jpeg/bit_reader.h"
#include "jpeg/bit_writer.h"
#include "jpeg/sample_scan.h"

enum { WIDEST = 16 }; /* this category has one difference, 32768, and so no further bits */

typedef struct {
    bit_reader in;
    bit_writer out;
    decoder decoders[4];
    uint32_t codes[4][256];
} scan_state;

/* Halves, rounding down. The offset keeps the dividend positive, as C divides towards zero. */
INLINE int half_down(int value) { return (value + (1 << 18)) / 2 - (1 << 17); }

INLINE int predict(int predictor, int left, int above, int corner) {
    switch (predictor) {
    case 1:
        return left;
    case 2:
        return above;
    case 3:
        return corner;
    case 4:
        return left + above - corner;
    case 5:
        return left + half_down(above - corner);
    case 6:
        return above + half_down(left - corner);
    default:
        return (left + above) / 2;
    }
}

/* Differences are taken modulo 2^16. */
INLINE bool pass_sample(scan_state *state, int component, uint16_t *sample, int guess, const bool writing) {
    if (writing) {
        /* The offset brings the difference into -32768 .. 32767. A negative one is written as its low bits less 1. */
        const int difference = (int)(((uint32_t)(*sample - guess) + 0x8000) & 0xFFFF) - 0x8000;
        const int size = bit_length((uint32_t)absolute(difference)), extra = size % WIDEST;
        const uint32_t code = state->codes[component][size];
        const uint32_t bits = (uint32_t)(difference - (difference < 0)) & ((1u << extra) - 1);
        put(&state->out, code >> 8 << extra | bits, (int)(code & 255) + extra);
        return code != 0;
    }
    const int size = take_symbol(&state->in, &state->decoders[component]);
    if (!in_range(size, 0, WIDEST))
        return false;
    *sample = (uint16_t)(guess + (size == WIDEST ? 0x8000 : take_value(&state->in, size)));
    return true;
}

/* The first row of an interval has none `above`. */
INLINE bool pass_row(scan_state *state, const ctwi_lossless_plan *plan, const ctwi_sample_scan *s, uint16_t *row,
                     const uint16_t *above, const bool writing) {
    const int step = s->components;
    for (int c = 0; c < step; c++)
        if (!pass_sample(state, c, row + c, above ? above[c] : 1 << (plan->precision - 1), writing))
            return false;
    for (int i = step; i < s->columns * step;)
        for (int c = 0; c < step; c++, i++) {
            const int left = row[i - step];
            const int guess = above ? predict(plan->predictor, left, above[i], above[i - step]) : left;
            if (!pass_sample(state, c, row + i, guess, writing))
                return false;
        }
    return writing ? state->out.at <= state->out.size : is_within_data(&state->in);
}

static bool pass_marker(scan_state *state, int marker, bool writing) {
    if (writing) {
        put_marker(&state->out, 255, marker);
        return state->out.at <= state->out.size;
    }
    take_padding(&state->in);
    return !marker || take_marker(&state->in, marker);
}

ctwi_result ctwi_lossless_scan(const ctwi_lossless_plan *plan, ctwi_sample_scan *s) {
    if (!sample_scan_is_valid(s) || !in_range(plan->precision, 1, 16) || !in_range(plan->predictor, 1, 7) ||
        plan->restart_rows < 0)
        return CTWI_BAD_PLAN;
    scan_state state = {.in = {.bytes = s->bytes, .size = s->size}, .out = {.bytes = s->bytes, .size = s->size}};
    for (int c = 0; c < s->components; c++)
        if (!build_decoder(&state.decoders[c], &plan->tables[c]) || !build_codes(state.codes[c], &plan->tables[c]))
            return CTWI_DAMAGED;
    const int interval = plan->restart_rows ? plan->restart_rows : s->rows;
    for (int y = 0; y < s->rows; y++) {
        if (s->control[0])
            return CTWI_CANCELLED;
        const uint16_t *above = y % interval ? row_of(s, y - 1) : NULL;
        if (y && !above && !pass_marker(&state, CTWI_FIRST_RESTART + (y / interval - 1) % 8, s->writing))
            return CTWI_DAMAGED;
        if (!(s->writing ? pass_row(&state, plan, s, row_of(s, y), above, true)
                         : pass_row(&state, plan, s, row_of(s, y), above, false)))
            return CTWI_DAMAGED;
    }
    if (!pass_marker(&state, 0, s->writing))
        return CTWI_DAMAGED;
    s->size = s->writing ? state.out.at : s->size;
    return CTWI_OK;
}
