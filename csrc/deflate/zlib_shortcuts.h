/* Quicker ways to the matches that zlib finds. All this is only for speed: it changes the time that a search takes,
 * never its result.
 *
 * zlib's chains link positions that share three bytes, and most of their steps lead to nothing. So the lazy matcher
 * also has shortcuts: chains of a longer key. A position's rank in zlib's chain tells whether zlib would have come so
 * far. */
#ifndef CTWI_ZLIB_SHORTCUTS_H
#define CTWI_ZLIB_SHORTCUTS_H
#include "deflate/zlib_state.h"

enum { SHORT_KEY = 4, LONG_KEY = 6, LEAST_CHAIN_TO_CUT = 16, LEAST_RUN_TO_FILL = 16, STEPS_BETWEEN_RANKS = 8 };

/* Eight bytes must remain. */
INLINE uint32_t shortcut_hash(const zlib_matcher *z, uint32_t at) {
    const uint64_t key = load_64(z->plain + at) << (64 - 8 * z->shortcuts.key);
    return (uint32_t)(key * 0x9E3779B97F4A7C15u >> z->shortcuts.hash_shift);
}

/* Insert the positions after `at`, up to `last`, which all start with the same bytes as it does. Each links to the one
 * before, so no hash is needed but the first. */
static void zlib_insert_run(const zlib_matcher *z, uint32_t at, uint32_t last) {
    const shortcuts *s = &z->shortcuts;
    z->chains.heads[zlib_hash(z, at)] = last + NO_LINK;
    fill_ring(z->chains.links, at + 1, last + 1, (uint16_t)at);
    if (s->key) {
        s->chains.heads[shortcut_hash(z, at)] = last + NO_LINK;
        fill_ring(s->chains.links, at + 1, last + 1, (uint16_t)at);
        fill_ring(s->ranks, at + 1, last + 1, (uint16_t)(s->ranks[at % WINDOW] + 1));
    }
}

/* Goes on with a search in which only matches of at least the key's length still count.
 *
 * A longer match also lies on the chain of the *tail*: the key that ends with the first byte beyond the best so far.
 * That chain is often far sparser, but it lacks the matches whose own tail lies ahead and is not inserted yet. */
INLINE token zlib_search_shortcuts(const zlib_matcher *z, uint32_t at, uint32_t beat, int chain, token best) {
    const shortcuts *s = &z->shortcuts;
    const uint32_t most = MIN(z->end - at, LONGEST), nice = MIN((uint32_t)z->plan.nice, most);
    const uint32_t limit = MIN(z->reach, at - z->start), rank = s->ranks[at % WINDOW];
    const uint8_t *here = z->plain + at;
    uint32_t distance = step_back(&s->chains, at, 0), followed = at, try_tail_from = beat + 1 - s->key;
    for (uint32_t steps = 1; distance < limit; steps++) {
        if (distance >= try_tail_from) {
            const uint32_t tail = at + beat + 1 - s->key;
            const uint32_t nearest =
                z->end - tail < sizeof(uint64_t) ? 0 : tail + NO_LINK - s->chains.heads[shortcut_hash(z, tail)];
            try_tail_from = UINT32_MAX;
            if (nearest > distance) {
                followed = tail, distance = nearest;
                continue;
            }
        }
        if (UNLIKELY(may_beat(here, distance, beat) || steps % STEPS_BETWEEN_RANKS == 0)) {
            const uint32_t length = common_length(here, here - distance, most);
            /* A match of three bytes is on zlib's chain too, so the ranks differ by the steps that zlib would take. */
            if (length >= SHORTEST && (uint16_t)(rank - s->ranks[(at - distance) % WINDOW]) > chain)
                break;
            if (length > beat) {
                best = match_token(beat = length, distance);
                if (length >= nice)
                    break;
                /* After so short a period breaks off, no match that overlaps itself further can go on (Fine and Wilf).
                 */
                try_tail_from = distance <= s->key ? 0 : beat + 1 - s->key;
            }
        }
        distance = step_back(&s->chains, followed, distance);
    }
    return best;
}

#endif
