/* Codes only the tokens that zlib would not have written. So zlib's own streams cost next to nothing, and take no
 * longer to rebuild than they took to write.
 *
 * Follows deflate.md, "zlib's matchers", whose first paragraph gives the corrections. `patience` is for encoders only:
 * it ends a trial of settings that surprise too often. */
#ifndef CTWI_ZLIB_MODEL_H
#define CTWI_ZLIB_MODEL_H
#include "deflate/zlib_matcher.h"
#include "streams/corrections.h"

typedef struct {
    zlib_matcher matcher;
    number_model hits;
    counter is_match[2], same_distance, lengths[256];
    number_model distance;
    int64_t patience;
} zlib_model;

static bool zlib_lay_out(zlib_model *m, const ctwi_deflate_plan *plan, arena *memory) {
    m->patience = 2;
    return zlib_matcher_lay_out(&m->matcher, plan, memory);
}

/* For a stored block. */
static void zlib_skip(zlib_model *m, uint32_t at, uint32_t end) {
    m->patience += 4; /* a flush cuts matches short */
    zlib_pass_over(&m->matcher, at, end);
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
            /* A distance of 0 wraps round, and fails too. */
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
