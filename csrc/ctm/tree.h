/* The ctm method's context tree: its nodes split on a context's bits in a fixed order, and each leaf has a fixed table
 * of tokens. The encoder sends the tree that is most probable given the data (the MAP tree), tables and all.
 *
 * Follows strips.md, "The head". */
#ifndef CTWI_CTM_TREE_H
#define CTWI_CTM_TREE_H
#include "coding/counter.h"
#include "coding/job.h"
#include "coding/leaf.h"
#include "ctm/rans.h"

/* A context's fields, from the lowest bit: level 3, gradient 2, the guide's error 3, nearby errors 5. */
enum { DEPTH = 13, CONTEXTS = 1 << DEPTH, NO_SAMPLE = CONTEXTS, MOST_LEAVES = 127 };
static const uint8_t SPLITS[DEPTH] = {12, 11, 10, 9, 7, 6, 4, 5, 3, 2, 1, 8, 0};

/* Few contexts occur, so an encoder gives each a row of counts when it first does. The tree then turns those into the
 * tokens' entries. A decoder has a table of entries for each leaf. Row and table 0 serve the lanes outside the tile. */
typedef struct {
    uint32_t start_of[CONTEXTS + 1]; /* each context's row or table */
    uint32_t *cells, used;
    int tokens, leaves;
    int depth;                /* encoders: how deep the tree may be */
    uint32_t known_bits;      /* and the bits of a context that it can then split on */
    uint8_t splits[CONTEXTS]; /* encoders: of each node above the deepest, in heap order */
} ctm_tree;

static void tree_lay_out(ctm_tree **tree, const ctwi_job *job, int channel, int depth, arena *memory) {
    const int tokens = token_count(job->maximum[channel]);
    uint32_t *cells;
    ARENA_TAKE(memory, cells, job->decoding ? (MOST_LEAVES + 1) * RANS_SLOTS : (size_t)(((1 << depth) + 1) * tokens));
    if (!ARENA_TAKE(memory, *tree, 1))
        return;
    (*tree)->cells = cells, (*tree)->tokens = tokens, (*tree)->depth = depth;
    for (int i = 0; i < depth; i++)
        (*tree)->known_bits |= 1u << SPLITS[i];
}

/* Codes the numbers at the head of the stream. */
typedef struct {
    coder cod;
    counter splits[DEPTH], lengths[32][24];
    uint32_t levels[2][MAX_TOKENS]; /* of this leaf and of the one before */
    bool decoding;
} head_coder;

/* number(kind). Its bit length in unary, then the bits below the top one. */
static uint32_t head_number(head_coder *h, int kind, uint32_t number) {
    int length = 0;
    while (length < 24 && counter_code(&h->lengths[kind][length], &h->cod, bit_length(number) > length, h->decoding))
        length++;
    const uint32_t top = 1u << length >> 1;
    return length < 2 ? top : top | coder_raw(&h->cod, number & (top - 1), length - 1, h->decoding);
}

/* change(kind, expected). The maximum numbers the changes 0, 1, -1, 2, -2 ... without a branch. */
static int32_t head_change(head_coder *h, int kind, int32_t expected, int32_t value) {
    const uint32_t number = head_number(h, kind, (uint32_t)MAX(2 * (value - expected) - 1, 2 * (expected - value)));
    return expected + (number & 1 ? (int32_t)(number + 1) / 2 : -(int32_t)number / 2);
}

/* A leaf's slots, from its levels. A token's weight is its level's square. Those worth under two slots get one, or none
 * at level 0. The others share the rest by their weights. */
static void share_slots(const uint32_t *levels, int tokens, uint32_t *entries) {
    uint64_t total = 0, rest = 0, sum = 0;
    uint32_t spare = RANS_SLOTS, first = 0, rare = 0;
    for (int i = 0; i < tokens; i++)
        total += levels[i] * levels[i];
#define IS_RARE(i) ((uint64_t)levels[i] * levels[i] * RANS_SLOTS < 2 * total)
    for (int i = 0; i < tokens; i++)
        if (IS_RARE(i))
            spare -= levels[i] > 0;
        else
            rest += levels[i] * levels[i];
    for (int i = 0; i < tokens; i++) {
        if (IS_RARE(i))
            rare += levels[i] > 0;
        else
            sum += levels[i] * levels[i];
        const uint32_t end = total ? rare + (uint32_t)((sum * spare + rest / 2) / rest) : RANS_SLOTS;
        entries[i] = rans_entry((uint32_t)i, end - first, first), first = end;
    }
#undef IS_RARE
}

/* A leaf's levels. A count's square root is about equally uncertain whatever its size, so that is what is sent, as a
 * level. Each is expected to fall from the one before as it did in the leaf before. */
static void head_table(head_coder *h, ctm_tree *tree, const uint32_t *counts, uint32_t *entries) {
    uint32_t *levels = h->levels[tree->leaves & 1], *before = h->levels[~tree->leaves & 1];
    uint32_t last = (uint32_t)tree->tokens;
    while (counts && last && !counts[last - 1])
        last--;
    last = head_number(h, 0, last);
    for (uint32_t i = 0; i < (uint32_t)tree->tokens; i++) {
        const uint32_t expected = i ? (2 * levels[i - 1] * (before[i] + 1) / (before[i - 1] + 1) + 1) / 2 : before[0];
        const int32_t near = (int32_t)MIN(expected, 8191);
        /* Encoders may choose any level, as long as a token that occurs gets at least 1. */
        const int32_t level = counts && counts[i] ? (int32_t)(exp2_of(log2_of((float)counts[i]) / 2) * 0.7f + 0.5f) : 0;
        const int32_t coded =
            i < last ? head_change(h, i ? 2 + MIN(bit_length((uint32_t)near), 9) : 1, near, level) : 0;
        levels[i] = (uint32_t)MIN(MAX(coded, 0), 8191);
    }
    share_slots(levels, tree->tokens, entries), tree->leaves++;
}

/* Only for speed: an entry for each slot, so that a decoder needs one look-up. */
static void spread_entries(uint32_t *table, const uint32_t *entries, int tokens) {
    for (int i = 0; i < tokens; i++)
        for (uint32_t place = 0, count = RANS_COUNT(entries[i]); place < count; place++)
            *table++ = rans_entry((uint32_t)i, count, place);
}

/* The contexts that have the bits of `context`, and any of those in `open`. Taking 1 off and masking again counts down
 * through the subsets of `open`. */
#define EACH_CONTEXT(each, context, open)                                                                              \
    for (uint32_t each = (context) | (open), more = 1; more;                                                           \
         more = each != (context), each = (context) | (((each & (open)) - 1) & (open)))

/* A decoder points all the leaf's contexts at its table. An encoder adds up their counts, and then replaces those with
 * the entries. */
static void head_leaf(head_coder *h, ctm_tree *tree, uint32_t context, uint32_t open) {
    uint32_t counts[MAX_TOKENS] = {0}, entries[MAX_TOKENS];
    if (h->decoding) {
        head_table(h, tree, NULL, entries);
        spread_entries(tree->cells + tree->leaves * RANS_SLOTS, entries, tree->tokens);
        EACH_CONTEXT(each, context, open) tree->start_of[each] = (uint32_t)tree->leaves * RANS_SLOTS;
        return;
    }
    open &= tree->known_bits;
    EACH_CONTEXT(each, context, open) {
        for (int i = 0; tree->start_of[each] && i < tree->tokens; i++)
            counts[i] += tree->cells[tree->start_of[each] + (uint32_t)i];
    }
    head_table(h, tree, counts, entries);
    EACH_CONTEXT(each, context, open) {
        if (tree->start_of[each])
            memcpy(tree->cells + tree->start_of[each], entries, (size_t)tree->tokens * sizeof *entries);
    }
}

/* Depth first. `context` has the bits that lead here, and `open` those that are left. */
static void head_tree(head_coder *h, ctm_tree *tree, uint32_t node, uint32_t context, uint32_t open, int *splits_left) {
    const int depth = bit_length(node) - 1;
    if (depth >= DEPTH || !*splits_left || !counter_code(&h->splits[depth], &h->cod, tree->splits[node], h->decoding)) {
        head_leaf(h, tree, context, open);
        return;
    }
    const uint32_t bit = 1u << SPLITS[depth];
    --*splits_left;
    head_tree(h, tree, 2 * node, context, open - bit, splits_left);
    head_tree(h, tree, 2 * node + 1, context | bit, open - bit, splits_left);
}

/* One channel's tree. Lanes outside the tile get a token that owns every slot, which leaves their states as they
 * are. */
static void ctm_code_tree(head_coder *h, ctm_tree *tree) {
    const uint32_t certain = rans_entry(0, RANS_SLOTS, 0);
    int splits_left = MOST_LEAVES - 1;
    if (h->decoding)
        spread_entries(tree->cells, &certain, 1);
    else
        tree->cells[0] = certain;
    head_tree(h, tree, 1, 0, CONTEXTS - 1, &splits_left);
}

#endif
