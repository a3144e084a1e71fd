/* Hash chains over the plain data: for each position, the last one before it with the same hash.
 *
 * Follows deflate.md, "Chains". */
#ifndef CTWI_CHAINS_H
#define CTWI_CHAINS_H
#include "coding/job.h"
#include "deflate/tokens.h"

/* A link holds the low 16 bits of a position. Where there is none within the window it points just beyond, so a walk
 * that stops at a distance of WINDOW never wraps round. */
typedef struct {
    uint32_t *heads; /* a position + NO_LINK, so that zero is out of reach */
    uint16_t *links;
} chains;

enum { NO_LINK = WINDOW + 1 };

static void chains_lay_out(chains *c, int hash_bits, size_t links, arena *memory) {
    ARENA_TAKE(memory, c->heads, (size_t)1 << hash_bits);
    ARENA_TAKE(memory, c->links, links);
}

/* Returns the distance to the chain's previous position, or NO_LINK if it has none in the window. */
INLINE uint32_t chains_insert(const chains *c, uint32_t hash, uint32_t at, uint32_t mask) {
    const uint32_t distance = MIN(at + NO_LINK - c->heads[hash], NO_LINK);
    c->heads[hash] = at + NO_LINK, c->links[at & mask] = (uint16_t)(at - distance);
    return distance;
}

/* Only for speed. Set the entries of these positions, in a ring of WINDOW, to `value`, `value` + 1 and so on. */
static void fill_ring(uint16_t *ring, uint32_t from, uint32_t to, uint16_t value) {
    while (from < to) {
        const uint32_t count = MIN(to - from, WINDOW - from % WINDOW);
        uint16_t *entries = ring + from % WINDOW;
        for (size_t i = 0; i < count; i++)
            entries[i] = value++;
        from += count;
    }
}

/* The match length. Loads are little-endian, so the lowest bit that differs lies in the first byte that does. */
INLINE uint32_t common_length(const uint8_t *here, const uint8_t *there, uint32_t most) {
    uint32_t length = 0;
    for (; length + 8 <= most; length += 8) {
        const uint64_t difference = load_64(here + length) ^ load_64(there + length);
        if (difference)
            return length + (uint32_t)trailing_zeros(difference) / 8;
    }
    while (length < most && here[length] == there[length])
        length++;
    return length;
}

#endif
