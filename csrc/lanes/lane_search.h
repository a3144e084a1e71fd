/* A decoder's search, in every lane, for the symbol whose stretch of the range holds the code.
 *
 * The stretches lie in the order of their symbols, so every way of searching finds the same one. Guesses need therefore
 * not be the same on every CPU.
 *
 * This finds the d of "take a symbol" in lanes.md, "A coder in each lane". How it does so is free to change. */
#ifndef CTWI_LANE_SEARCH_H
#define CTWI_LANE_SEARCH_H
#include "simd/simd.h"

enum { GUESSED_ROUNDS = 4 }; /* later ones halve what is left, which bounds the time */

/* One part of the lanes. */
typedef struct {
    vf least, most; /* the symbols that are left */
    vf symbol;      /* the one being tried, and its stretch */
    vu start, end;
} lane_search;

INLINE void search_try(lane_search *s, vf guess, int round) {
    const vf wanted = round < GUESSED_ROUNDS ? guess : (s->least + s->most + 1) * 0.5f;
    s->symbol = v_float(v_truncate(v_min(v_max(wanted, s->least), s->most)));
}

/* Once the symbol's stretch is filled in. Returns whether any lane must try again. */
INLINE bool search_missed(lane_search *s, vu code) {
    /* v_float reads a word as signed, so a difference that wrapped comes out negative. */
    const vf zero = v_set(0), past_start = v_float(code - s->start), past_end = v_float(code - s->end);
    const vf most = v_if_less(past_start, zero, s->symbol - 1, s->symbol);
    const vf least = v_if_less(past_end, zero, s->symbol, s->symbol + 1);
    /* The bounds never cross, even where damage has left the code outside the range. */
    s->most = v_max(v_if_less(past_end, zero, most, s->most), s->least);
    s->least = v_min(v_if_less(past_start, zero, s->least, least), s->most);
    const bool is_too_high = v_any_less(s->least, s->symbol), is_too_low = v_any_less(s->symbol, s->most);
    return is_too_high || is_too_low;
}

#endif
