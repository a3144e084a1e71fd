/* Context-tree maximizing: finds the tree that codes the counted tokens, and itself, in the fewest bits.
 *
 * Encoders only. The tree is sent in the stream, so any way of choosing it will do. */
#ifndef CTWI_CTM_MAXIMIZE_H
#define CTWI_CTM_MAXIMIZE_H
#include "ctm/tree.h"

/* n log2 n. scalar.h's logarithm is too rough for the small differences of large sums. */
INLINE float weighed_log(uint32_t n) {
    /* 0x3F3504F3 is sqrt(1/2). The offset puts f between that and sqrt(2), where the series in z converges fast. */
    const uint32_t bits = bits_of((float)(int32_t)n) + (0x3F800000u - 0x3F3504F3u);
    const float f = float_of((bits & 0x7FFFFF) + 0x3F3504F3u), z = (f - 1) / (f + 1), square = z * z;
    const float fraction = z * (2.88539008f + square * (0.96179669f + square * (0.57707802f + square * 0.43f)));
    return (float)(int32_t)n * (fraction + (float)((int32_t)(bits >> 23) - 127));
}

/* About what a leaf's tokens and its table take. */
static float leaf_bits(const uint32_t *counts, int tokens) {
    float terms[MAX_TOKENS], bits = 0;
    uint32_t total = 0;
    for (int i = 0; i < tokens; i++)
        total += counts[i], terms[i] = (counts[i] ? 4 : 0) - weighed_log(counts[i]);
    for (int i = 0; i < tokens; i++)
        bits += terms[i];
    return bits + weighed_log(total);
}

typedef struct {
    float bits;
    int splits;
    uint32_t total;
} subtree;

/* Adds the node's counts to `sums`. */
static subtree maximize_from(ctm_tree *tree, uint32_t node, uint32_t context, float penalty, uint32_t *sums) {
    enum { LEAST_TO_SPLIT = 64 };
    const int depth = bit_length(node | 1) - 1;
    uint32_t counts[MAX_TOKENS], bit = depth < DEPTH ? 1u << SPLITS[depth] : 0;
    subtree best = {0, 0, 0};
    if (depth == tree->depth) {
        if (!tree->start_of[context])
            return best;
        const uint32_t *own = tree->cells + tree->start_of[context];
        for (int i = 0; i < tree->tokens; i++)
            sums[i] += own[i], best.total += own[i];
        best.bits = best.total < LEAST_TO_SPLIT / 4 ? 8.0f * (float)best.total : leaf_bits(own, tree->tokens);
        return best;
    }
    memset(counts, 0, (size_t)tree->tokens * sizeof *counts);
    const subtree low = maximize_from(tree, 2 * node, context, penalty, counts),
                  high = maximize_from(tree, 2 * node + 1, context | bit, penalty, counts);
    best = (subtree){low.bits + high.bits + (low.total && high.total ? penalty : 8), low.splits + high.splits + 1,
                     low.total + high.total};
    for (int i = 0; best.total && i < tree->tokens; i++)
        sums[i] += counts[i];
    const float whole = best.total < LEAST_TO_SPLIT / 4 ? 8.0f * (float)best.total : leaf_bits(counts, tree->tokens);
    tree->splits[node] = best.total >= LEAST_TO_SPLIT && best.bits < whole;
    return tree->splits[node] ? best : (subtree){whole, 0, best.total};
}

/* Where the tree would be too large, splits are made dearer. */
static void maximize(ctm_tree *tree) {
    uint32_t sums[MAX_TOKENS] = {0};
    for (float penalty = 32; maximize_from(tree, 1, 0, penalty, sums).splits >= MOST_LEAVES;)
        penalty *= 2;
}

#endif
