/* Context-tree weighting in beta form, to a bounded or an unbounded depth, and coding with a given tree. */
#include "coding/node.h"
#include "sequence/precise.h"

enum { INDETERMINATE = 2 };

/* The symbol `depth` + 1 places before position t. */
INLINE int context_symbol(const ctwi_sequence *s, int32_t t, int32_t depth) {
    return depth < t ? (int)s->symbols[t - 1 - depth] : INDETERMINATE;
}

/* With a prior of one half, the expected counts are equal and the node is the KT estimator. */
static double estimate(const ctwi_record *r, int bit) {
    double expected = ((double)r->counts[0] + r->counts[1]) / 2;
    double this_bit = NODE_FACTOR(r->counts[bit], expected, 0.5), other = NODE_FACTOR(r->counts[!bit], expected, 0.5);
    return this_bit / (this_bit + other);
}

/* The records from `bottom` up to the root; none if it is -1. */
typedef struct {
    ctwi_record *records;
    int32_t bottom;
    bool unbounded;
} path;

/* An edge of n nodes with the same counts weighs its estimate 2^n - 1 times as much as its last node does. */
static double edge_beta(const path *p, const ctwi_record *r) {
    if (!p->unbounded)
        return narrow(r->beta);
    int64_t nodes = (int64_t)r->depth - (r->parent < 0 ? -1 : p->records[r->parent].depth);
    return narrow((ctwi_wide){r->beta.mantissa * (1 - power_of_two(-nodes)), r->beta.exponent + nodes});
}

/* Code the symbol at t, given the probabilities `below` from under the path's last record, and update the path. */
static int weigh_path(session *run, const path *p, int32_t t, const double below[2]) {
    double weighted[2] = {below[0], below[1]};
    for (int32_t at = p->bottom; at >= 0; at = p->records[at].parent)
        for (int bit = 0; bit < 2; bit++)
            weighted[bit] = NODE_WEIGHT(edge_beta(p, &p->records[at]), estimate(&p->records[at], bit), weighted[bit]);
    int bit = session_code(run, weighted[0], weighted[1], (int)run->sequence->symbols[t]);
    double child = below[bit];
    for (int32_t at = p->bottom; at >= 0; at = p->records[at].parent) {
        ctwi_record *r = &p->records[at];
        double own = estimate(r, bit), mixed = NODE_WEIGHT(edge_beta(p, r), own, child);
        r->beta = widen(NODE_NEXT_BETA(r->beta.mantissa, own, child), r->beta.exponent);
        r->counts[bit]++;
        child = mixed;
    }
    run->sequence->symbols[t] = (uint32_t)bit;
    return bit;
}

static int32_t add_record(ctwi_sequence *s, ctwi_record *records, int32_t parent, int32_t depth, double beta) {
    records[s->records] = (ctwi_record){.beta = widen(beta, 0), .parent = parent, .depth = depth};
    return s->records++;
}

static double first_beta(const ctwi_sequence *s, const double *weights, int32_t depth) {
    return weights && depth < s->depth ? weights[depth] / (1 - weights[depth]) : 1;
}

ctwi_result ctwi_weigh(ctwi_sequence *s, const double *weights, ctwi_record *records) {
    session run = session_start(s);
    s->records = 0;
    add_record(s, records, -1, 0, first_beta(s, weights, 0));
    EACH_SYMBOL(s, t) {
        int32_t at = 0, depth = 0;
        for (; depth < MIN(s->depth, t); depth++) {
            int32_t *child = &records[at].children[context_symbol(s, t, depth)];
            at = *child = *child ? *child : add_record(s, records, at, depth + 1, first_beta(s, weights, depth + 1));
        }
        /* A context that runs into the unknown past occurs once, so what lies below it gives either bit one half. */
        ctwi_record *last = &records[at];
        bool leaf = depth == s->depth;
        double below[2] = {leaf ? estimate(last, 0) : 0.5, leaf ? estimate(last, 1) : 0.5};
        int bit = weigh_path(&run, &(path){records, leaf ? last->parent : at, false}, t, below);
        last->counts[bit] += leaf;
    }
    return session_end(&run);
}

/* Put a record at `depth` on the edge that leads to `lower`. Its beta compares their estimate with the lower part. */
static int32_t split_edge(ctwi_sequence *s, ctwi_record *records, int32_t lower, int32_t depth) {
    ctwi_record *low = &records[lower];
    int32_t upper = add_record(s, records, low->parent, depth, 1);
    ctwi_record *up = &records[upper];
    up->position = low->position, up->counts[0] = low->counts[0], up->counts[1] = low->counts[1];
    up->children[context_symbol(s, low->position, depth)] = lower;
    low->parent = upper;
    if (low->depth < INT32_MAX) {
        /* 1 / beta = 1 - 2^-n + 2^-n / (the lower beta), scaled so that neither term overflows. */
        int64_t nodes = low->depth - depth, exponent = -nodes - low->beta.exponent, scale = MAX(exponent, 0);
        double sum =
            (1 - power_of_two(-nodes)) * power_of_two(-scale) + power_of_two(exponent - scale) / low->beta.mantissa;
        up->beta = widen(1 / sum, -scale);
    }
    return upper;
}

ctwi_result ctwi_weigh_unbounded(ctwi_sequence *s, ctwi_record *records) {
    static const double unseen[2] = {0.5, 0.5};
    session run = session_start(s);
    int32_t root = 0;
    s->records = 1;
    EACH_SYMBOL(s, t) {
        /* Follow the context until it leaves the tree. It does, since each one meets the unknown past elsewhere. */
        int32_t *link = &root, parent = -1;
        for (int32_t depth = 0; *link; depth++) {
            const ctwi_record *r = &records[*link];
            while (depth < r->depth && context_symbol(s, t, depth) == context_symbol(s, r->position, depth))
                depth++;
            parent = *link = depth < r->depth ? split_edge(s, records, *link, depth) : *link;
            link = &records[parent].children[context_symbol(s, t, depth)];
        }
        int bit = weigh_path(&run, &(path){records, parent, true}, t, unseen);
        *link = add_record(s, records, parent, INT32_MAX, 1);
        records[*link].position = t, records[*link].counts[bit] = 1;
    }
    return session_end(&run);
}

ctwi_result ctwi_follow(ctwi_sequence *s, ctwi_record *tree) {
    session run = session_start(s);
    EACH_SYMBOL(s, t) {
        ctwi_record *r = tree, missing = {0};
        for (int32_t depth = 0; r->children[0]; depth++)
            r = depth < t ? &tree[r->children[context_symbol(s, t, depth)]] : &missing;
        int bit = session_code(&run, estimate(r, 0), estimate(r, 1), (int)s->symbols[t]);
        s->symbols[t] = (uint32_t)bit;
        r->counts[bit]++;
    }
    return session_end(&run);
}
