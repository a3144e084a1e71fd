/* Sequential ranking: for each hashed neighbourhood, the colours that have followed it, most frequent first.
 *
 * Follows serial.md, "Ranking". */
#ifndef CTWI_RANKING_H
#define CTWI_RANKING_H
#include "simd/compiler.h"

enum { BUCKET_COLOURS = 5, MOST_VOTES = 60 };

typedef struct {
    uint32_t colours[BUCKET_COLOURS];
    uint32_t position; /* where the neighbourhood last occurred; 0 if never */
    uint8_t counts[BUCKET_COLOURS], latest;
    uint16_t check;
} bucket;

/* A bucket that another neighbourhood holds is taken over. */
INLINE void bucket_claim(bucket *b, uint32_t hash) {
    if (b->check != (uint16_t)hash)
        *b = (bucket){.check = (uint16_t)hash};
}

INLINE int bucket_total(const bucket *b) {
    int total = 0;
    UNROLL for (int i = 0; i < BUCKET_COLOURS; i++) total += b->counts[i];
    return total;
}

/* A colour's votes. A negated comparison is a mask of all ones or none, which saves a branch. */
INLINE int bucket_count(const bucket *b, uint32_t colour) {
    int count = 0;
    UNROLL for (int i = 0; i < BUCKET_COLOURS; i++) count += b->counts[i] & -(b->colours[i] == colour);
    return count;
}

/* A new colour displaces the last one. Among equal counts the latest comes first. */
INLINE void bucket_add(bucket *b, uint32_t colour, uint32_t position) {
    int i = 0;
    while (i < BUCKET_COLOURS - 1 && b->counts[i] && b->colours[i] != colour)
        i++;
    int count = b->colours[i] == colour ? b->counts[i] + 1 : 1;
    for (; i > 0 && b->counts[i - 1] <= count; i--)
        b->colours[i] = b->colours[i - 1], b->counts[i] = b->counts[i - 1];
    b->colours[i] = colour, b->counts[i] = (uint8_t)count, b->latest = (uint8_t)i, b->position = position;
    for (i = 0; count > MOST_VOTES && i < BUCKET_COLOURS; i++)
        b->counts[i] /= 2;
}

#endif
