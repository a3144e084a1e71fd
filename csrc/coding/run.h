/* Runs: one decision covers a span of pixels that are all expected, so that flat areas cost almost no time.
 *
 * Follows serial.md, "Shared parts", under Runs. */
#ifndef CTWI_RUN_H
#define CTWI_RUN_H
#include "coding/counter.h"

enum { SPAN_BITS = 6, MAX_SPAN = 1 << SPAN_BITS, RUN_KINDS = 32, RUN_DISTANCES = 4 };

/* Both are first indexed by the number of bits in span - 1. */
typedef struct {
    counter breaks[SPAN_BITS + 1][RUN_KINDS][RUN_DISTANCES];
    counter places[SPAN_BITS + 1][MAX_SPAN];
} run_model;

/* Code how many of `span` pixels come as expected, and return that. `since` is how far back a run last broke. */
INLINE int run_code(run_model *m, coder *cod, int kind, int since, int span, int length, bool decoding) {
    const int bits = bit_length((uint32_t)span - 1), distance = (since >= 16) + (since >= 64) + (since >= 512);
    if (!counter_code(&m->breaks[bits][kind][distance], cod, length < span, decoding))
        return span;
    int low = 0;
    for (int half = 1 << bits >> 1; half; half >>= 1)
        if (low + half < span)
            low += half * counter_code(&m->places[bits][low + half], cod, length >= low + half, decoding);
    return low;
}

#endif
