/* Hashed context-tree nodes, a vector of them at a time: read, estimate, learn, write back.
 *
 * The vector runs across the lanes in the ctw method, and across the contexts of one bit in the others. Nothing here
 * uses a fused multiply-add, which would be slow on the portable path.
 *
 * Follows format.md, "Context trees". The caller does that section's second loop, which weighs the nodes. */
#ifndef CTWI_VISIT_H
#define CTWI_VISIT_H
#include "coding/job.h"
#include "coding/node.h"
#include "simd/simd.h"

/* A node is four floats: n0, n1, e1, and a beta whose lowest bits check the hash. The beta weighs the node's parent,
 * or the prior, against the subtree that starts at the node. */
#define CHECK_MASK 0xFFFu
#define LEAST_ODDS (1.0f / (1 << 20))

/* Nodes of one context whose counts are alike form a class. It learns one more factor of their betas, and how the
 * mixer weighs their own evidence and, for a root, the whole tree's. Class 0, like node 0, is for idle slots. */
enum { CLASSES = 32 };
/* The specification's B, U, V and A. */
enum { CLASS_BETA, CLASS_OWN, CLASS_TREE, CLASS_BIAS };

typedef struct {
    vf n0, n1, e1, beta, own, estimate, shared[4];
    /* The caller's: the two sides of the beta, and a root's weighted log-odds less the prior's. */
    vf parent, subtree, tree;
    vu check;
    union {
        vu u;
        uint32_t word[WIDTH];
    } node, class_index;
} visit;

static inline bool nodes_lay_out(float **nodes, const ctwi_tree *plan, arena *memory) {
    if (!in_range(plan->table_bits, 4, 26))
        return false;
    ARENA_TAKE(memory, *nodes, (size_t)4 << plan->table_bits);
    return true;
}

/* `sets` is the number of kinds of decision that learn their mixing apart. */
static inline float *classes_lay_out(int sets, int count, uint64_t deepens, arena *memory) {
    float *classes = arena_take(memory, 1 + (size_t)sets * count * CLASSES, 4 * sizeof(float)), roots = 0;
    for (int d = 0; d < count; d++)
        roots += (float)(~deepens >> d & 1);
    for (int i = 0; classes && i < sets * count * CLASSES; i++)
        classes[4 * (i + 1) + CLASS_BETA] = 1, classes[4 * (i + 1) + CLASS_TREE] = 1 / roots;
    return classes;
}

/* hash(h, v) in format.md, "Arithmetic". */
INLINE vu v_hash(vu hash, vu item) {
    hash = (hash + item) * 0x9E3779B1u;
    return hash ^ (hash >> 15);
}

/* The first loop of a prediction. Read the nodes at v->node, which count as new unless they hold v->check. `busy` is
 * all ones where it matters. */
INLINE void visit_read(visit *v, const float *nodes, const float *classes, vu first_class, vu busy, vf prior_odds,
                       float k) {
    const vf zero = v_set(0), one = v_set(1);
    vf field[4];
    v_load_records(nodes, v->node.word, field);
    vu word = v_bits(field[3]), found = word & CHECK_MASK;
    vf n0 = v->n0 = v_if_same(found, v->check, field[0], zero), n1 = v->n1 = v_if_same(found, v->check, field[1], zero);
    vf e1 = v->e1 = v_if_same(found, v->check, field[2], zero), total = n0 + n1;
    v->beta = v_if_less(zero, total, v_from_bits(word & ~CHECK_MASK), one);
    /* The exponent field is floor(log2). A count is never negative, so negating its bits sets the top one unless it is
     * 0. */
    vu magnitude = (v_bits(v_min(total + 1, v_set(128))) >> 23) - 127;
    vu seen = ((0 - v_bits(n0)) >> 31) + 2 * ((0 - v_bits(n1)) >> 31);
    v->class_index.u = (first_class + 4 * magnitude + seen) & busy;
    v_load_records(classes, v->class_index.word, v->shared);
    vf factor = NODE_FACTOR(n1, v_max(total - e1, zero), k) / NODE_FACTOR(n0, e1, k);
    vf odds = v_clamp(prior_odds * factor, LEAST_ODDS, 1 / LEAST_ODDS);
    v->own = v_log2(factor), v->estimate = odds / (odds + 1);
}

INLINE vf visit_beta(const visit *v) { return v->beta * v->shared[CLASS_BETA]; }

/* What the node adds to the log-odds of a 1. */
INLINE vf visit_evidence(const visit *v) {
    return v->own * v->shared[CLASS_OWN] + v->shared[CLASS_BIAS] + v->tree * v->shared[CLASS_TREE];
}

/* The update, once the bit is known. `step` is the mixer's error times its rate. */
INLINE void visit_write(const visit *v, float *nodes, float *classes, const ctwi_tree *plan, vf prior, vf bit,
                        vf step) {
    vf miss = 1 - bit, parent = v_abs(miss - v->parent), subtree = v_abs(miss - v->subtree);
    vf beta = v_clamp(NODE_NEXT_BETA(v->beta, parent, subtree), 1 / plan->beta_limit, plan->beta_limit);
    vf lean = (parent - subtree) / (parent + subtree) * plan->share_rate + 1;
    vf keep = v_if_less(v->n0 + v->n1, v_set(plan->count_limit), v_set(1), v_set(0.75f));
    /* Passing through 64 rounds the counts, so that an unseen bit's never decays into slow denormals. */
    const vf node[4] = {v->n0 * keep + (miss + 64) - 64, v->n1 * keep + (bit + 64) - 64, v->e1 * keep + prior,
                        v_from_bits(((v_bits(beta) + CHECK_MASK / 2) & ~CHECK_MASK) | v->check)};
    const vf shared[4] = {v_clamp(v->shared[CLASS_BETA] * lean, 1.0f / 256, 256), v->shared[CLASS_OWN] + step * v->own,
                          v->shared[CLASS_TREE] + step * v->tree, v->shared[CLASS_BIAS] + step};
    v_store_records(nodes, v->node.word, node);
    v_store_records(classes, v->class_index.word, shared);
}

#endif
