/* What zlib's matcher and its shortcuts share: their state, and the steps along a chain.
 *
 * The hash and the reach are those of deflate.md, "zlib's matchers". */
#ifndef CTWI_ZLIB_STATE_H
#define CTWI_ZLIB_STATE_H
#include "deflate/chains.h"

/* The tables of zlib_shortcuts.h. */
typedef struct {
    chains chains;
    uint16_t *ranks; /* 1 more than that of the position before in zlib's chain */
    uint32_t key;    /* in bytes; 0 if there are no shortcuts */
    uint32_t hash_shift;
    uint32_t usable_from; /* before this position, the ranks may be wrong */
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

INLINE uint32_t zlib_hash(const zlib_matcher *z, uint32_t at) {
    const uint8_t *b = z->plain + at;
    return (((uint32_t)b[0] << z->shift ^ b[1]) << z->shift ^ b[2]) & z->mask;
}

/* back(i, d) in deflate.md, "Chains". Links hold only 16 bits, so the difference is taken modulo 2^16. */
INLINE uint32_t step_back(const chains *c, uint32_t at, uint32_t distance) {
    return (uint16_t)(at - c->links[(at - distance) % WINDOW]);
}

/* Only a match that goes on past the best so far can be longer, so compare the four bytes that end there. If `beat` is
 * 2, the first of them lies before the match: it exists, and is shifted out. */
INLINE bool may_beat(const uint8_t *here, uint32_t distance, uint32_t beat) {
    return (load_32(here + beat - 3) ^ load_32(here - distance + beat - 3)) >> (beat < 3 ? 8 : 0) == 0;
}

#endif
