/* The P-Context algorithm of Weinberger and Seroussi, over any alphabet. Counts and children are linked lists, so
 * memory grows with the sequence and not with the alphabet. */
#include "coding/job.h"
#include "sequence/precise.h"

/* An item of a list; 0 is the end of one. */
typedef struct {
    int32_t next, key, value;
} item;

typedef struct {
    int32_t children, index_counts, symbol_counts; /* lists; the last in order of first occurrence */
    int32_t total;
} tree_node;

typedef struct {
    tree_node *nodes;
    item *items;
    int32_t *path, *ranked, *counts; /* counts is scratch, one for each symbol */
    double *weights;
    int32_t node_count, item_count, alphabet;
} model;

static void lay_out(model *m, const ctwi_sequence *s, int32_t alphabet, arena *memory) {
    size_t nodes = 1, counted = (size_t)MIN(alphabet, s->length), level = 1;
    for (int32_t depth = 0; depth < s->depth; depth++) {
        level = MIN(level * (size_t)alphabet, (size_t)s->length);
        nodes += level, counted += MIN(level * (size_t)alphabet, (size_t)s->length);
    }
    *m = (model){.node_count = 1, .item_count = 1, .alphabet = alphabet};
    ARENA_TAKE(memory, m->nodes, nodes);
    ARENA_TAKE(memory, m->items, 1 + nodes + counted + MIN(level * (size_t)alphabet, (size_t)s->length));
    ARENA_TAKE(memory, m->path, (size_t)s->depth + 1);
    ARENA_TAKE(memory, m->ranked, (size_t)alphabet);
    ARENA_TAKE(memory, m->counts, (size_t)alphabet);
    ARENA_TAKE(memory, m->weights, (size_t)alphabet);
}

#define EACH_ITEM(m, i, list) for (const item *i = (m)->items + (list); i != (m)->items; i = (m)->items + i->next)

/* The value under a key, which is appended as 0 if it is new. */
static int32_t *look_up(model *m, int32_t *list, int32_t key) {
    while (*list && m->items[*list].key != key)
        list = &m->items[*list].next;
    if (!*list)
        m->items[ *list = m->item_count++].key = key;
    return &m->items[*list].value;
}

static void spread_counts(model *m, int32_t list) {
    memset(m->counts, 0, (size_t)m->alphabet * sizeof *m->counts);
    EACH_ITEM(m, i, list) m->counts[i->key] = i->value;
}

/* Order the alphabet by count, unseen symbols last. Returns how many have been seen. */
static int32_t rank_symbols(model *m, const tree_node *context, ctwi_ranking ranking) {
    int32_t seen = 0, list = ranking == CTWI_UNRANKED ? 0 : context->symbol_counts;
    spread_counts(m, list);
    EACH_ITEM(m, i, list) {
        int32_t place = seen++;
        for (; place > 0; place--) {
            int32_t other = m->ranked[place - 1], lead = m->counts[other] - i->value;
            if (lead > 0 || (lead == 0 && (ranking == CTWI_TIES_FIRST_SEEN || other < i->key)))
                break;
            m->ranked[place] = other;
        }
        m->ranked[place] = i->key;
    }
    for (int32_t symbol = 0, place = seen; symbol < m->alphabet; symbol++)
        if (!m->counts[symbol])
            m->ranked[place++] = symbol;
    return seen;
}

/* The deepest node whose own statistics would have saved at least `penalty` bits over its parent's. */
static const tree_node *select_context(model *m, int32_t depth, double penalty) {
    for (; depth > 0; depth--) {
        const tree_node *node = &m->nodes[m->path[depth]], *parent = &m->nodes[m->path[depth - 1]];
        double saving = 0;
        spread_counts(m, parent->index_counts);
        EACH_ITEM(m, i, node->index_counts)
        saving += i->value * precise_log2((double)i->value * parent->total / ((double)node->total * m->counts[i->key]));
        if (node->total && saving >= penalty)
            return node;
    }
    return m->nodes;
}

/* The KT estimator over indices. Those from `known` on share one half and their counts equally. */
static void weigh_indices(model *m, const tree_node *node, int32_t known) {
    double rest = 0.5;
    spread_counts(m, node->index_counts);
    for (int32_t i = known; i < m->alphabet; i++)
        rest += m->counts[i];
    for (int32_t i = 0; i < m->alphabet; i++)
        m->weights[i] = i < known ? m->counts[i] + 0.5 : rest / (m->alphabet - known);
}

static int32_t code_index(const model *m, session *run, int32_t index) {
    int32_t low = 0, high = m->alphabet;
    while (high - low > 1) {
        int32_t cut = (low + high) / 2;
        double mass[2] = {0, 0};
        for (int32_t i = low; i < high; i++)
            mass[i >= cut] += m->weights[i];
        *(session_code(run, mass[0], mass[1], index >= cut) ? &low : &high) = cut;
    }
    return low;
}

size_t ctwi_rank_memory(const ctwi_sequence *s, int32_t alphabet) {
    model m;
    arena memory = arena_start(NULL);
    lay_out(&m, s, alphabet, &memory);
    return arena_size(&memory);
}

ctwi_result ctwi_rank(ctwi_sequence *s, int32_t alphabet, ctwi_ranking ranking, double gamma, uint32_t *indices,
                      void *workspace) {
    model m;
    arena memory = arena_start(workspace);
    lay_out(&m, s, alphabet, &memory);
    session run = session_start(s);
    EACH_SYMBOL(s, t) {
        for (int32_t depth = 0; depth < s->depth; depth++) {
            int32_t *child = look_up(&m, &m.nodes[m.path[depth]].children, (int32_t)s->symbols[t - 1 - depth]);
            m.path[depth + 1] = *child = *child ? *child : m.node_count++;
        }
        tree_node *context = &m.nodes[m.path[s->depth]];
        const int32_t seen = rank_symbols(&m, context, ranking), time = t - s->past;
        const int32_t known = ranking == CTWI_TIES_FIRST_SEEN ? seen : alphabet;
        const double penalty = time ? precise_exp2((1 + gamma) * precise_log2(precise_log2(time + 1.0))) : 0;
        weigh_indices(&m, select_context(&m, s->depth, penalty), known);

        int32_t index = 0;
        while (!s->decoding && m.ranked[index] != (int32_t)s->symbols[t])
            index++;
        index = code_index(&m, &run, index);
        s->symbols[t] = (uint32_t)m.ranked[index];
        ++*look_up(&m, &context->symbol_counts, m.ranked[index]);
        index = MIN(index, known);
        indices[time] = (uint32_t)index;
        for (int32_t depth = 0; depth <= s->depth; depth++) {
            ++*look_up(&m, &m.nodes[m.path[depth]].index_counts, index);
            m.nodes[m.path[depth]].total++;
        }
    }
    return session_end(&run);
}
