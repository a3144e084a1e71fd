/* Context-tree weighting for one bit at a time: several hashed trees, joined by a logistic mixer.
 *
 * The contexts lie across the vectors. A counter goes first, and where it is all but certain the trees are skipped.
 *
 * Follows serial.md, "Shared parts", under Gated trees. */
#ifndef CTWI_FOREST_H
#define CTWI_FOREST_H
#include "coding/counter.h"
#include "coding/serial_network.h"
#include "coding/visit.h"

#define LEAST_LESSON (1.0f / 1024) /* a judge does not learn from smaller errors, which saves much time */

enum { MAX_GROUPS = CTWI_MAX_CONTEXTS / WIDTH };

/* One number for each context. */
typedef union {
    vf f[MAX_GROUPS];
    vu u[MAX_GROUPS];
    float item[CTWI_MAX_CONTEXTS];
    uint32_t word[CTWI_MAX_CONTEXTS];
} per_context;

typedef struct {
    per_context busy, roots, first_class; /* busy and roots are all ones or all zeros */
    const ctwi_tree *plan;
    float *nodes; /* may be shared with other forests */
    float *classes;
    uint64_t deepens; /* a bit for each context that is the child of the one before it */
    int count, groups;
    serial_network *judge; /* or NULL. The caller begins its inputs */
    counter *gates;
    uint32_t certain; /* in the coder's units */
    int gate_shift;
} forest;

#define EACH_GROUP(f, g) for (int g = 0; g < (f)->groups; g++)

static bool forest_lay_out(forest *f, const ctwi_tree *plan, float *nodes, int count, uint64_t deepens, int sets,
                           const ctwi_serial_network *judge, arena *memory) {
    memset(f, 0, sizeof *f);
    f->plan = plan, f->nodes = nodes, f->count = count, f->deepens = deepens & ~(uint64_t)1;
    f->groups = (count + WIDTH - 1) / WIDTH, f->certain = coder_probability(plan->certain);
    if (!in_range(count, 1, CTWI_MAX_CONTEXTS))
        return false;
    for (int d = 0; d < count; d++) {
        /* Slots beyond the last context stay idle: their masks are 0, so they use node 0 and class 0. */
        f->busy.word[d] = UINT32_MAX, f->roots.word[d] = (uint32_t)(f->deepens >> d & 1) - 1;
        f->first_class.word[d] = (uint32_t)(1 + d * CLASSES);
    }
    f->gate_shift = 32 - MIN(plan->table_bits + 2, 16);
    ARENA_TAKE(memory, f->gates, (size_t)1 << (32 - f->gate_shift));
    f->classes = classes_lay_out(sets, count, f->deepens, memory);
    return serial_lay_out(&f->judge, judge, CTWI_CLUE_ROWS + count * CTWI_CONTEXT_ROWS, CTWI_JUDGE_OUTPUTS, memory);
}

INLINE counter *forest_gate(const forest *f, uint32_t hash) { return f->gates + (hash >> f->gate_shift); }

/* Whether the gate codes the bit alone. */
INLINE bool forest_is_certain(const forest *f, const counter *gate) {
    uint32_t one = counter_probability(*gate);
    return MIN(one, 0x80000000u - one) <= f->certain;
}

/* Only for speed: start loading these nodes. */
INLINE void forest_prefetch(const forest *f, const per_context *hashes) {
    for (int d = 0; d < f->count; d++)
        PREFETCH(f->nodes + 4 * (size_t)(hashes->word[d] >> (32 - f->plan->table_bits)));
}

/* serial_networks.md, "Judges". What the judge adds to the mixer's log-odds. Each class of node has rows of its own, so
 * counts give confidence. */
static float forest_judge(const forest *f, const visit *visits, counter gate, float total) {
    serial_network *n = f->judge;
    const float gate_one = (float)(int32_t)counter_probability(gate) * (1 / CODER_ONE);
    /* After the caller's clues: the log-odds of the mixer and of the gate. */
    serial_number(n, total * 0.125f),
        serial_number(n, log2_of((gate_one + 0x1p-16f) / (1 - gate_one + 0x1p-16f)) * 0.125f);
    per_context own, trees;
    EACH_GROUP(f, g) own.f[g] = visits[g].own * 0.25f, trees.f[g] = visits[g].tree * 0.25f;
    serial_layer *first = n->layers;
    int count = first->count;
    for (int d = 0; d < f->count; d++) {
        const int class_index = (int)((visits[d / WIDTH].class_index.word[d % WIDTH] - 1) % CLASSES);
        const int row = CTWI_CLUE_ROWS + d * CTWI_CONTEXT_ROWS;
        /* Each context gives its class, its own evidence and, if it is a root with a child, its tree's. All three are
         * written, but `count` moves past only those that apply, which saves branches. */
        first->rows[count] = row + class_index, first->values[count] = 1, count += class_index > 0;
        first->rows[count] = row + CLASSES + class_index, first->values[count] = own.item[d], count += class_index > 0;
        first->rows[count] = row + 2 * CLASSES, first->values[count] = trees.item[d];
        count += (int)(f->roots.word[d] & f->deepens >> (d + 1) & 1);
    }
    first->count = count;
    return 4 * serial_predict(n)[0];
}

/* format.md, "Context trees". Code one bit under the contexts with these hashes, learn from it and return it. `set`
 * picks the mixer. */
INLINE int forest_code(const forest *f, coder *cod, counter *gate, const per_context *hashes, int set, float prior,
                       int bit, bool decoding) {
    const ctwi_tree plan = *f->plan;
    visit visits[MAX_GROUPS];
    per_context estimate, beta, parent, subtree, weighted;
    prior = clamp(prior, LEAST_ODDS, 1 - LEAST_ODDS);
    const float odds = prior / (1 - prior), stretched = log2_of(odds);
    EACH_GROUP(f, g) {
        visit *v = &visits[g];
        v->node.u = (hashes->u[g] >> (32 - plan.table_bits)) & f->busy.u[g], v->check = hashes->u[g] & CHECK_MASK;
        visit_read(v, f->nodes, f->classes, f->first_class.u[g] + (uint32_t)(set * f->count * CLASSES), f->busy.u[g],
                   v_set(odds), plan.k);
        estimate.f[g] = subtree.f[g] = v->estimate, beta.f[g] = visit_beta(v);
        parent.f[g] = weighted.f[g] = v_set(prior);
    }
    /* Weigh each tree from its deepest context up to its root. */
    for (int d = f->count - 1; d >= 0; d--) {
        float below = estimate.item[d];
        for (; f->deepens >> d & 1; d--) {
            parent.item[d] = estimate.item[d - 1];
            subtree.item[d - 1] = below = NODE_WEIGHT(beta.item[d], estimate.item[d - 1], below);
        }
        weighted.item[d] = NODE_WEIGHT(beta.item[d], prior, below);
    }
    /* The eight sums fix the order of the additions, whatever the width of the vectors. */
    column_set sums = {0};
    EACH_GROUP(f, g) {
        visit *v = &visits[g];
        v->parent = parent.f[g], v->subtree = subtree.f[g];
        v->tree = v_from_bits(v_bits(v_stretch(weighted.f[g]) - stretched) & f->roots.u[g]);
        sums.f[g % COLUMN_PARTS] += v_from_bits(v_bits(visit_evidence(v)) & f->busy.u[g]);
    }
    float total = columns_total(&sums) + stretched;
    if (f->judge)
        total += forest_judge(f, visits, *gate, total);
    const float one = squash(total);
    bit = coder_bit(cod, coder_probability(one), bit, decoding);
    if (f->judge && magnitude(one - (float)bit) > LEAST_LESSON && serial_is_awake(f->judge))
        serial_learn(f->judge, (const float[CTWI_JUDGE_OUTPUTS]){2 * (one - (float)bit)});
    /* Idle slots all write node 0, which is therefore wiped whatever the width of the vectors. */
    EACH_GROUP(f, g)
    visit_write(&visits[g], f->nodes, f->classes, &plan, v_set(prior), v_set((float)bit),
                v_set(((float)bit - one) * plan.mix_rate));
    counter_learn(gate, bit);
    memset(f->nodes, 0, 4 * sizeof(float));
    return bit;
}

#endif
