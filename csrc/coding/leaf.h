/* A leaf of a context tree: a KT-like estimator over tokens, frozen into a table between rebuilds.
 *
 * Follows format.md, "Leaves". */
#ifndef CTWI_LEAF_H
#define CTWI_LEAF_H
#include "coding/coder.h"

/* Numbers below DIRECT_TOKENS are their own token. Larger ones have four tokens an octave, and raw low bits. */
enum { DIRECT_TOKENS = 16, MAX_TOKENS = 96, SLOT_BITS = 15, LOOKUP_BITS = 9, PRIOR_SHARE = 8 };

typedef struct {
    int32_t until_rebuild;
    uint16_t first_slot[MAX_TOKENS + 2];
    uint32_t counts[MAX_TOKENS];
    uint8_t lookup[1 << LOOKUP_BITS]; /* the first token that reaches into each run of slots */
} leaf;

INLINE uint32_t token_of(uint32_t number) {
    if (number < DIRECT_TOKENS)
        return number;
    int raw = bit_length(number) - 3;
    return (uint32_t)(4 * raw + 4) + (number >> raw);
}

INLINE int token_count(uint32_t maximum) { return (int)token_of(2 * maximum) + 1; }

/* Step 1. */
static inline void leaf_rebuild(leaf *l, int tokens, bool decoding) {
    uint32_t seen = 0, running = 0;
    for (int t = 0; t < tokens; t++)
        seen += l->counts[t];
    /* Every token keeps one slot; the rest go by the counts, each with 1 / PRIOR_SHARE added. */
    uint64_t unit = ((uint64_t)((1 << SLOT_BITS) - tokens) << 32) / (PRIOR_SHARE * seen + (uint32_t)tokens);
    for (int t = 0; t < tokens; t++) {
        l->first_slot[t] = (uint16_t)((running * unit >> 32) + (uint32_t)t);
        running += PRIOR_SHARE * l->counts[t] + 1;
    }
    l->first_slot[tokens] = 1 << SLOT_BITS;
    /* Only for speed: the look-up table tells a decoder where to start searching. */
    const int shift = SLOT_BITS - LOOKUP_BITS;
    for (int t = 0, start = 0; decoding && start < 1 << LOOKUP_BITS; t++) {
        int end = (l->first_slot[t + 1] + (1 << shift) - 1) >> shift;
        if (end > start)
            memset(l->lookup + start, t, (size_t)(end - start));
        start = end;
    }
    for (int t = 0; seen > 8192 && t < tokens; t++) /* forgetting follows the image as it changes */
        l->counts[t] -= l->counts[t] >> 2;
    l->until_rebuild = (int32_t)MIN(seen / 4 + 2, 1024);
}

/* Steps 1 to 3. */
INLINE uint32_t leaf_code(leaf *l, coder *c, int tokens, uint32_t number, bool decoding) {
    if (UNLIKELY(--l->until_rebuild < 0))
        leaf_rebuild(l, tokens, decoding);
    uint32_t token;
    if (decoding) {
        uint32_t slot = coder_slot(c, SLOT_BITS);
        token = l->lookup[slot >> (SLOT_BITS - LOOKUP_BITS)];
        while (UNLIKELY(l->first_slot[token + 1] <= slot))
            token++;
    } else {
        token = token_of(number);
    }
    coder_slots(c, l->first_slot[token], (uint32_t)(l->first_slot[token + 1] - l->first_slot[token]), SLOT_BITS,
                decoding);
    l->counts[token]++;
    if (!UNLIKELY(token >= DIRECT_TOKENS))
        return token;
    int raw = (int)token / 4 - 2;
    return (4 + token % 4) << raw | coder_raw(c, number & ((1u << raw) - 1), raw, decoding);
}

#endif
