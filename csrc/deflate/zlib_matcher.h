/* Predicts the tokens that zlib writes, at any level and strategy. Only the others are noted, so zlib's own streams
 * cost next to nothing, and take no longer to rebuild than they took to write. */
#ifndef CTWI_ZLIB_MATCHER_H
#define CTWI_ZLIB_MATCHER_H
#include "deflate/chains.h"
#include "streams/corrections.h"

typedef struct {
    ctwi_deflate_plan plan;
    chains chains;
    const uint8_t *plain;
    uint32_t start, end, inserted; /* positions below `inserted` are in the chains, or never will be */
    uint32_t reach, shift, mask;
    uint32_t deferred_at; /* where the lazy matcher has already found `deferred` */
    token deferred;
} zlib_matcher;

typedef struct {
    zlib_matcher matcher;
    number_model hits;
    counter is_match[2], same_distance, lengths[256];
    number_model distance;
    int64_t patience;
} zlib_model;

static bool zlib_lay_out(zlib_model *m, const ctwi_deflate_plan *plan, arena *memory) {
    if (!in_range(plan->window_bits, 9, 15) || !in_range(plan->hash_bits, 8, 16) || !in_range(plan->good, 0, LONGEST))
        return false;
    m->matcher = (zlib_matcher){.plan = *plan,
                                .plain = plan->streams.plain,
                                .reach = (1u << plan->window_bits) - 262,
                                .shift = (uint32_t)(plan->hash_bits + 2) / 3,
                                .mask = (1u << plan->hash_bits) - 1};
    m->patience = 2;
    chains_lay_out(&m->matcher.chains, plan->hash_bits, WINDOW, memory);
    return true;
}

static void zlib_start(zlib_model *m, uint32_t start, uint32_t end) {
    m->matcher.start = m->matcher.inserted = start, m->matcher.end = end, m->matcher.deferred_at = UINT32_MAX;
}

INLINE uint32_t zlib_insert(const zlib_matcher *z, uint32_t at) {
    const uint8_t *b = z->plain + at;
    return chains_insert(&z->chains, (((uint32_t)b[0] << z->shift ^ b[1]) << z->shift ^ b[2]) & z->mask, at,
                         WINDOW - 1);
}

/* The first of the longest matches at `at` that are longer than `beat`, or a literal. */
INLINE token zlib_search(zlib_matcher *z, uint32_t at, uint32_t beat, int chain) {
    const uint32_t most = MIN(z->end - at, LONGEST), nice = MIN((uint32_t)z->plan.nice, most);
    if (most < SHORTEST)
        return LITERAL;
    for (uint32_t i = z->inserted; i < at; i++)
        zlib_insert(z, i);
    uint32_t distance = at < z->inserted ? (uint16_t)(at - z->chains.links[at % WINDOW]) : zlib_insert(z, at);
    z->inserted = MAX(z->inserted, at + 1);
    const uint32_t behind = at - z->start, limit = MIN(z->reach, behind); /* zlib never matches the first byte */
    if (distance > z->reach || distance >= behind || beat >= most)
        return LITERAL;
    const uint8_t *here = z->plain + at;
    token best = LITERAL;
    uint32_t link = at - distance;
    do {
        /* Only a match that goes on past the best so far can be longer. The byte before the start exists. */
        if (UNLIKELY((load_32(here + beat - 3) ^ load_32(here - distance + beat - 3)) >> (beat < 3 ? 8 : 0) == 0)) {
            const uint32_t length = common_length(here, here - distance, most);
            if (length > beat) {
                best = match_token(beat = length, distance);
                if (length >= nice)
                    break;
            }
        }
        link = z->chains.links[link % WINDOW], distance = (uint16_t)(at - link);
    } while (distance - 1 < limit - 1 && --chain > 0);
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
static void zlib_skip(zlib_model *m, uint32_t at, uint32_t end) {
    zlib_matcher *z = &m->matcher;
    m->patience += 4; /* a flush cuts matches short */
    while (z->plan.matcher == CTWI_GREEDY && at < end)
        at = zlib_advance(z, at, zlib_predict(z, at, CTWI_GREEDY), CTWI_GREEDY);
    z->inserted = MIN(z->inserted, end);
}

/* Code `count` tokens, or fewer if the data ends. Returns how many, or -1. */
static int zlib_code_tokens(zlib_model *m, corrections *c, uint32_t *at, token *tokens, int count,
                            symbol_counts *counts) {
    zlib_matcher *z = &m->matcher;
    int done = 0;
    m->patience += count / 4096;
    while (done < count && *at < z->end) {
        /* 0 if the rest are all predicted, and otherwise 1 more than those before the next surprise. */
        uint32_t hits = c->decoding ? code_number(c, &m->hits, 0) : 0;
        token guess = 0;
        if (hits > (uint32_t)(count - done))
            return -1;
        int run = zlib_follow(z, at, tokens + done, hits ? (int)hits - 1 : count - done, counts,
                              hits || !c->decoding ? &guess : NULL, c->decoding);
        if (!c->decoding)
            code_number(c, &m->hits, guess ? (uint32_t)run + 1 : 0);
        done += run;
        if (!guess)
            break;
        token t = tokens[done];
        if (code_flag(c, &m->is_match[guess != LITERAL], t != LITERAL)) {
            const uint32_t length = SHORTEST + code_symbol(c, m->lengths, token_length(t) - SHORTEST, 8);
            uint32_t distance = token_distance(guess);
            if (!distance || !code_flag(c, &m->same_distance, distance == token_distance(t)))
                distance = code_number(c, &m->distance, token_distance(t));
            if (length > z->end - *at || distance - 1 >= WINDOW)
                return -1;
            t = match_token(length, distance);
        } else {
            t = LITERAL;
        }
        if (c->decoding)
            count_token(counts, tokens[done] = t, z->plain[*at]);
        else if (z->plan.impatient && --m->patience < 0)
            return -1;
        *at = zlib_advance(z, *at, t, z->plan.matcher), done++;
    }
    return done;
}

#endif
