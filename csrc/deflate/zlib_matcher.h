/* Finds the tokens that zlib writes, at any level and strategy. */
#ifndef CTWI_ZLIB_MATCHER_H
#define CTWI_ZLIB_MATCHER_H
#include "deflate/chains.h"

/* zlib's chains link positions that share three bytes, and most of their steps lead to nothing. So the lazy matcher
 * also has shortcuts: chains of a longer key. A position's rank in zlib's chain tells whether zlib would have come so
 * far. They change the time that a search takes, never its result. */
enum { SHORT_KEY = 4, LONG_KEY = 6, LEAST_CHAIN_TO_CUT = 16, LEAST_RUN_TO_FILL = 16, STEPS_BETWEEN_RANKS = 8 };

typedef struct {
    chains chains;
    uint16_t *ranks;
    uint32_t key; /* in bytes; 0 if there are no shortcuts */
    uint32_t hash_shift;
    uint32_t usable_from;
} shortcuts;

typedef struct {
    ctwi_deflate_plan plan;
    chains chains;
    shortcuts shortcuts;
    const uint8_t *plain;
    uint32_t start, end, inserted; /* positions below `inserted` are in the chains, or never will be */
    uint32_t reach, shift, mask;
    uint32_t deferred_at; /* where the lazy matcher has already found `deferred` */
    token deferred;
} zlib_matcher;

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

INLINE uint32_t zlib_hash(const zlib_matcher *z, uint32_t at) {
    const uint8_t *b = z->plain + at;
    return (((uint32_t)b[0] << z->shift ^ b[1]) << z->shift ^ b[2]) & z->mask;
}

/* Eight bytes must remain. */
INLINE uint32_t shortcut_hash(const zlib_matcher *z, uint32_t at) {
    const uint64_t key = load_64(z->plain + at) << (64 - 8 * z->shortcuts.key);
    return (uint32_t)(key * 0x9E3779B97F4A7C15u >> z->shortcuts.hash_shift);
}

INLINE void zlib_insert(const zlib_matcher *z, uint32_t at) {
    const shortcuts *s = &z->shortcuts;
    const uint32_t distance = chains_insert(&z->chains, zlib_hash(z, at), at, WINDOW - 1);
    if (s->key && z->end - at >= sizeof(uint64_t)) {
        s->ranks[at % WINDOW] = (uint16_t)(s->ranks[(at - distance) % WINDOW] + 1);
        chains_insert(&s->chains, shortcut_hash(z, at), at, WINDOW - 1);
    }
}

/* Insert the positions after `at`, up to `last`, which all start with the same bytes as it does. */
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

INLINE uint32_t step_back(const chains *c, uint32_t at, uint32_t distance) {
    return (uint16_t)(at - c->links[(at - distance) % WINDOW]);
}

/* Only a match that goes on past the best so far can be longer. The byte before the start exists. */
INLINE bool may_beat(const uint8_t *here, uint32_t distance, uint32_t beat) {
    return (load_32(here + beat - 3) ^ load_32(here - distance + beat - 3)) >> (beat < 3 ? 8 : 0) == 0;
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

/* The first of the longest matches at `at` that are longer than `beat`, or a literal. One that is shorter than the
 * plan's shortest may be missed. */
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
    } while (distance - 1 < limit - 1 && --steps > 0);
    return best;
}

INLINE token zlib_lazy_search(zlib_matcher *z, uint32_t at, uint32_t beat) {
    token found = zlib_search(z, at, beat, z->plan.chain >> (beat >= (uint32_t)z->plan.good ? 2 : 0));
    const uint32_t length = token_length(found);
    return length < (uint32_t)z->plan.shortest || (length == SHORTEST && token_distance(found) > 4096) ? LITERAL
                                                                                                       : found;
}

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

/* With `wrong`, a decoder also predicts the token after the last. */
static int zlib_follow(zlib_matcher *z, uint32_t *at, token *tokens, int most, symbol_counts *counts, token *wrong,
                       bool decoding) {
    UNROLL for (ctwi_matcher how = CTWI_LITERALS; how <= CTWI_LAZY; how++) if (how == z->plan.matcher) {
        return decoding ? zlib_follow_as(z, at, tokens, most, counts, wrong, true, how)
                        : zlib_follow_as(z, at, tokens, most, counts, wrong, false, how);
    }
    return 0;
}

/* zlib decides to store a block only after it has looked for matches, which leaves its mark on the chains. */
static void zlib_pass_over(zlib_matcher *z, uint32_t at, uint32_t end) {
    while (z->plan.matcher == CTWI_GREEDY && at < end)
        at = zlib_advance(z, at, zlib_predict(z, at, CTWI_GREEDY), CTWI_GREEDY);
    if (z->inserted > end) { /* a position that is inserted twice links to itself, which ranks cannot express */
        z->shortcuts.usable_from = z->inserted + WINDOW;
        z->inserted = end;
    }
}

#endif
