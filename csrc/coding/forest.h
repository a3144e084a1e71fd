/* Context-tree weighting for one bit at a time: several hashed trees, joined by a logistic mixer.
 *
 * The contexts lie across the vectors. A counter goes first, and where it is all but certain the trees are skipped. */
#ifndef CTWI_FOREST_H
#define CTWI_FOREST_H
#include "coding/counter.h"
#include "coding/visit.h"

/* The mixer adds up in this many columns, whatever the width of the vectors. */
enum { COLUMNS = 8, MAX_GROUPS = CTWI_MAX_CONTEXTS / WIDTH };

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
    counter *gates;
    uint32_t certain; /* in the coder's units */
    int gate_shift;
} forest;

#define EACH_GROUP(f, g) for (int g = 0; g < (f)->groups; g++)

static bool forest_lay_out(forest *f, const ctwi_tree *plan, float *nodes, int count, uint64_t deepens, int sets,
                           arena *memory) {
    memset(f, 0, sizeof *f);
    f->plan = plan, f->nodes = nodes, f->count = count, f->deepens = deepens & ~(uint64_t)1;
    f->groups = (count + WIDTH - 1) / WIDTH, f->certain = coder_probability(plan->certain);
    if (!in_range(count, 1, CTWI_MAX_CONTEXTS))
        return false;
    for (int d = 0; d < count; d++) {
        f->busy.word[d] = UINT32_MAX, f->roots.word[d] = (uint32_t)(f->deepens >> d & 1) - 1;
        f->first_class.word[d] = (uint32_t)(1 + d * CLASSES);
    }
    f->gate_shift = 32 - MIN(plan->table_bits + 2, 16);
    ARENA_TAKE(memory, f->gates, (size_t)1 << (32 - f->gate_shift));
    f->classes = classes_lay_out(sets, count, f->deepens, memory);
    return true;
}

INLINE counter *forest_gate(const forest *f, uint32_t hash) { return f->gates + (hash >> f->gate_shift); }

INLINE bool forest_is_certain(const forest *f, const counter *gate) {
    uint32_t one = counter_probability(*gate);
    return MIN(one, 0x80000000u - one) <= f->certain;
}

/* Code one bit under the contexts with these hashes, learn from it and return it. `set` picks the mixer. */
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
    for (int d = f->count - 1; d >= 0; d--) {
        float below = estimate.item[d];
        for (; f->deepens >> d & 1; d--) {
            parent.item[d] = estimate.item[d - 1];
            subtree.item[d - 1] = below = NODE_WEIGHT(beta.item[d], estimate.item[d - 1], below);
        }
        weighted.item[d] = NODE_WEIGHT(beta.item[d], prior, below);
    }
    union {
        vf f[COLUMNS / WIDTH];
        float item[COLUMNS];
    } sums = {0};
    EACH_GROUP(f, g) {
        visit *v = &visits[g];
        v->parent = parent.f[g], v->subtree = subtree.f[g];
        v->tree = v_from_bits(v_bits(v_stretch(weighted.f[g]) - stretched) & f->roots.u[g]);
        sums.f[g % (COLUMNS / WIDTH)] += v_from_bits(v_bits(visit_evidence(v)) & f->busy.u[g]);
    }
    const float *s = sums.item;
    const float one = squash(((s[0] + s[4]) + (s[2] + s[6])) + ((s[1] + s[5]) + (s[3] + s[7])) + stretched);
    bit = coder_bit(cod, coder_probability(one), bit, decoding);
    /* Idle slots all write node 0, which is therefore wiped whatever the width of the vectors. */
    EACH_GROUP(f, g)
    visit_write(&visits[g], f->nodes, f->classes, &plan, v_set(prior), v_set((float)bit),
                v_set(((float)bit - one) * plan.mix_rate));
    counter_learn(gate, bit);
    memset(f->nodes, 0, 4 * sizeof(float));
    return bit;
}

#endif
