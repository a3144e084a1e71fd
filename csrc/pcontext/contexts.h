/* The pcontext method's contexts: hashes of chosen features of the pixel.
 *
 * Follows serial.md, "Canvas and features". */
#ifndef CTWI_CONTEXTS_H
#define CTWI_CONTEXTS_H
#include "coding/forest.h"

/* Neighbours in feature order, nearest first. */
enum { W, N, NW, NE, WW, NN, NWW, NEE, NNW, NNE };
static const int8_t neighbour_at[CTWI_NEIGHBOURS][2] = {
    {-1, 0}, {0, -1}, {-1, -1}, {1, -1}, {-2, 0},  {0, -2}, {-2, -1}, {2, -1}, {-1, -2}, {1, -2}, {-2, -2}, {2, -2},
    {-3, 0}, {0, -3}, {-3, -1}, {3, -1}, {-1, -3}, {1, -3}, {-3, -2}, {3, -2}, {-2, -3}, {2, -3}, {-4, 0},  {0, -4}};

/* How many values some features have. */
enum { PATTERNS = 64, OUTCOME_SETS = 64, SPREADS = 16 };

/* A context's hash is a sum over the features, so all contexts are hashed at once. */
typedef struct {
    per_context salts, factors[CTWI_FEATURES]; /* a factor is 0 where a context leaves the feature out */
    uint8_t used[CTWI_FEATURES];
    int count, groups, used_count;
    uint64_t deepens;
} feature_contexts;

/* mix(v). */
INLINE uint32_t scramble(uint32_t x) {
    x *= 0x9E3779B1u;
    return x ^ x >> 15;
}

/* Work out each context's salt and factors once. A child has its parent's features too. */
static bool features_bind(feature_contexts *to, const ctwi_feature_contexts *from, int most, uint32_t salt) {
    if (!in_range(from->count, 1, most))
        return false;
    to->count = from->count, to->groups = (from->count + WIDTH - 1) / WIDTH;
    uint64_t sets[CTWI_MAX_CONTEXTS], all = 0;
    for (int d = 0; d < from->count; d++) {
        if (!in_range(from->contexts[d].guess, -1, CTWI_GUESSES - 1))
            return false;
        bool deepens = d > 0 && from->contexts[d].deepens;
        to->deepens |= (uint64_t)deepens << d;
        to->salts.word[d] = scramble(scramble(64 * salt + (uint32_t)d));
        all |= sets[d] = from->contexts[d].features | (deepens ? sets[d - 1] : 0);
    }
    for (int feature = 0; feature < CTWI_FEATURES; feature++) {
        if (!(all >> feature & 1))
            continue;
        for (int d = 0; d < from->count; d++)
            to->factors[to->used_count].word[d] =
                sets[d] >> feature & 1 ? scramble(scramble((uint32_t)feature + 1)) | 1 : 0;
        to->used[to->used_count++] = (uint8_t)feature;
    }
    return true;
}

/* Each context's z, and from it the hash. */
INLINE void features_hash(const feature_contexts *contexts, const uint32_t *features, per_context *hashes) {
    EACH_GROUP(contexts, g) {
        vu sum = contexts->salts.u[g];
        for (int i = 0; i < contexts->used_count; i++) {
            uint32_t feature = features[contexts->used[i]];
            sum += contexts->factors[i].u[g] * (feature ^ feature >> 11);
        }
        hashes->u[g] = v_hash(sum ^ (sum >> 16), v_word(0));
    }
}

/* Where the channels lie in a colour. */
typedef struct {
    int count, shift[4], bits[4];
    uint32_t maximum[4];
} colour_layout;

INLINE int distance(int a, int b) { return MAX(a - b, b - a); }

INLINE int channel_of(const colour_layout *layout, uint32_t colour, int c) {
    return (int)(colour >> layout->shift[c] & ((1u << layout->bits[c]) - 1));
}

#endif
