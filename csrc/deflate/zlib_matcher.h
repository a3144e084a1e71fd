/* Finds the tokens that zlib writes, at any level and strategy.
 *
 * Follows deflate.md, "zlib's matchers". The tokens are frozen, whatever later versions of zlib do. */
#ifndef CTWI_ZLIB_MATCHER_H
#define CTWI_ZLIB_MATCHER_H
#include "deflate/zlib_shortcuts.h"

static bool zlib_matcher_lay_out(zlib_matcher *z, const ctwi_deflate_plan *plan, arena *memory) {
    if (!in_range(plan->window_bits, 9, 15) || !in_range(plan->hash_bits, 8, 16) || !in_range(plan->good, 0, LONGEST))
        return false;
    *z = (zlib_matcher){.plan = *plan,
                        .plain = plan->streams.plain,
                        .reach = (1u << plan->window_bits) - 262,
                        .shift = (uint32_t)(plan->hash_bits + 2) / 3,
                        .mask = (1u << plan->hash_bits) - 1};
    chains_lay_out(&z->chains, plan->hash_bits, WINDOW, memory);
    if (plan->matcher == CTWI_LAZY && plan->chain >= LEAST_CHAIN_TO_CUT) {
        shortcuts *s = &z->shortcuts;
        const int hash_bits = MIN(MAX(bit_length((uint32_t)plan->streams.plain_size), 8), 16);
        s->key = MIN(plan->shortest, plan->nice) >= LONG_KEY ? LONG_KEY : SHORT_KEY;
        s->hash_shift = 64 - (uint32_t)hash_bits;
        chains_lay_out(&s->chains, hash_bits, WINDOW, memory);
        ARENA_TAKE(memory, s->ranks, WINDOW);
    }
    return true;
}

static void zlib_start(zlib_matcher *z, uint32_t start, uint32_t end) {
    z->start = z->inserted = start, z->end = end, z->deferred_at = UINT32_MAX;
}

/* Insert one position in zlib's table, and in the shortcuts' if there are any. */
INLINE void zlib_insert(const zlib_matcher *z, uint32_t at) {
    const shortcuts *s = &z->shortcuts;
    const uint32_t distance = chains_insert(&z->chains, zlib_hash(z, at), at, WINDOW - 1);
    if (s->key && z->end - at >= sizeof(uint64_t)) {
        s->ranks[at % WINDOW] = (uint16_t)(s->ranks[(at - distance) % WINDOW] + 1);
        chains_insert(&s->chains, shortcut_hash(z, at), at, WINDOW - 1);
    }
}

/* Insert the positions from `inserted` to `last`. Filling in a run of one byte at once is only for speed. */
INLINE void zlib_insert_through(zlib_matcher *z, uint32_t last) {
    uint32_t at = z->inserted;
    while (at + LEAST_RUN_TO_FILL <= last) {
        const uint32_t run = common_length(z->plain + at + 1, z->plain + at, last - at);
        zlib_insert(z, at);
        if (run < LEAST_RUN_TO_FILL) {
            for (const uint32_t stop = at++ + LEAST_RUN_TO_FILL; at < stop; at++)
                zlib_insert(z, at);
        } else {
            const zlib_matcher copy = *z; /* so that the caller's stays in registers */
            zlib_insert_run(&copy, at, at + run - sizeof(uint64_t));
            at += run - sizeof(uint64_t) + 1;
        }
    }
    for (; at <= last; at++)
        zlib_insert(z, at);
    z->inserted = at;
}

/* search(i, beat, steps). The first of the longest matches at `at` that are longer than `beat`, or a literal. One that
 * is shorter than the plan's shortest may be missed. */
INLINE token zlib_search(zlib_matcher *z, uint32_t at, uint32_t beat, const int chain) {
    const uint32_t most = MIN(z->end - at, LONGEST), nice = MIN((uint32_t)z->plan.nice, most);
    if (most < SHORTEST)
        return LITERAL;
    zlib_insert_through(z, at);
    uint32_t distance = step_back(&z->chains, at, 0);
    const uint32_t behind = at - z->start, limit = MIN(z->reach, behind); /* zlib never matches the first byte */
    if (distance > z->reach || distance >= behind || beat >= most)
        return LITERAL;
    const uint32_t key = z->shortcuts.key;
    const bool may_cut = key && most >= sizeof(uint64_t) && at >= z->shortcuts.usable_from && distance < limit;
    /* With the long key, a shorter match would be dropped anyway and cannot end the search. */
    if (may_cut && key == LONG_KEY)
        beat = MAX(beat, LONG_KEY - 1);
    const uint8_t *here = z->plain + at;
    token best = LITERAL;
    int steps = chain;
    do {
        if (may_cut && beat >= key - 1)
            return zlib_search_shortcuts(z, at, beat, chain, best);
        if (UNLIKELY(may_beat(here, distance, beat))) {
            const uint32_t length = common_length(here, here - distance, most);
            if (length > beat) {
                best = match_token(beat = length, distance);
                if (length >= nice)
                    break;
            }
        }
        distance = step_back(&z->chains, at, distance);
        /* Go on while 0 < distance < limit. A distance of 0 wraps round, and so fails the same test. */
    } while (distance - 1 < limit - 1 && --steps > 0);
    return best;
}

/* look(i, beat). */
INLINE token zlib_lazy_search(zlib_matcher *z, uint32_t at, uint32_t beat) {
    token found = zlib_search(z, at, beat, z->plan.chain >> (beat >= (uint32_t)z->plan.good ? 2 : 0));
    const uint32_t length = token_length(found);
    return length < (uint32_t)z->plan.shortest || (length == SHORTEST && token_distance(found) > 4096) ? LITERAL
                                                                                                       : found;
}

/* The table of matchers 0 to 3. */
INLINE token zlib_predict(zlib_matcher *z, uint32_t at, const ctwi_matcher how) {
    if (how == CTWI_GREEDY)
        return zlib_search(z, at, 2, z->plan.chain);
    if (how == CTWI_LAZY) {
        const token here = z->deferred_at == at ? z->deferred : zlib_lazy_search(z, at, 2);
        if (here == LITERAL || token_length(here) >= (uint32_t)z->plan.lazy)
            return here;
        const token next = zlib_lazy_search(z, at + 1, token_length(here));
        if (next == LITERAL)
            return here;
        z->deferred_at = at + 1, z->deferred = next;
    } else if (how == CTWI_RUNS && at > z->start) {
        const uint32_t run = common_length(z->plain + at, z->plain + at - 1, MIN(z->end - at, LONGEST));
        return run < SHORTEST ? LITERAL : match_token(run, 1);
    }
    return LITERAL;
}

/* Move past a token. Matcher 2 does not insert the positions inside a long one. */
INLINE uint32_t zlib_advance(zlib_matcher *z, uint32_t at, token t, const ctwi_matcher how) {
    if (how == CTWI_GREEDY && token_length(t) > (uint32_t)z->plan.insert)
        z->inserted = at + token_length(t);
    return at + token_length(t);
}

/* Predict up to `most` tokens, or check them against those given. Returns how many were predicted. */
INLINE int zlib_follow_as(zlib_matcher *shared, uint32_t *position, token *tokens, int most, symbol_counts *counts,
                          token *wrong, const bool decoding, const ctwi_matcher how) {
    zlib_matcher z = *shared; /* a copy that nothing aliases stays in registers */
    uint32_t at = *position;
    int count = 0;
    for (; at < z.end; count++) {
        if (count == most && !wrong)
            break;
        const token t = zlib_predict(&z, at, how);
        if (count == most || (!decoding && t != tokens[count])) {
            *wrong = t;
            break;
        }
        if (decoding)
            count_token(counts, tokens[count] = t, z.plain[at]);
        at = zlib_advance(&z, at, t, how);
        if (!decoding && count + 1 == most)
            wrong = NULL;
    }
    *shared = z, *position = at;
    return count;
}

/* With `wrong`, a decoder also predicts the token after the last. The loop only makes the matcher a constant, so that
 * each is compiled apart. */
static int zlib_follow(zlib_matcher *z, uint32_t *at, token *tokens, int most, symbol_counts *counts, token *wrong,
                       bool decoding) {
    UNROLL for (ctwi_matcher how = CTWI_LITERALS; how <= CTWI_LAZY; how++) if (how == z->plan.matcher) {
        return decoding ? zlib_follow_as(z, at, tokens, most, counts, wrong, true, how)
                        : zlib_follow_as(z, at, tokens, most, counts, wrong, false, how);
    }
    return 0;
}

/* The section's last paragraph. zlib decides to store a block only after it has looked for matches, which leaves its
 * mark on the chains. */
static void zlib_pass_over(zlib_matcher *z, uint32_t at, uint32_t end) {
    while (z->plan.matcher == CTWI_GREEDY && at < end)
        at = zlib_advance(z, at, zlib_predict(z, at, CTWI_GREEDY), CTWI_GREEDY);
    if (z->inserted > end) { /* a position that is inserted twice links to itself, which ranks cannot express */
        z->shortcuts.usable_from = z->inserted + WINDOW;
        z->inserted = end;
    }
}

#endif
