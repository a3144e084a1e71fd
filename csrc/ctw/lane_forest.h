/* Context-tree weighting across the lanes, with the predictor as the prior of every node.
 *
 * All lanes read their nodes, then all write them back; where two share a node the later lane's update stands. */
#ifndef CTWI_LANE_FOREST_H
#define CTWI_LANE_FOREST_H
#include "coding/visit.h"
#include "coding/window.h"

/* One channel's trees. */
typedef struct {
    tap_list *contexts;
    float *classes;
    uint64_t deepens; /* a bit for each context that is the child of the one before it */
    int count;
} lane_forest;

/* What the channels share: the nodes, and the state between a bit's prediction and the update. */
typedef struct {
    const ctwi_tree *plan;
    float *nodes;
    lanes *hashes;
    visit (*visits)[PARTS];
    lanes prior, mixed;
} lane_walk;

static bool lane_walk_lay_out(lane_walk *walk, const ctwi_tree *plan, arena *memory) {
    walk->plan = plan;
    ARENA_TAKE(memory, walk->hashes, CTWI_MAX_CONTEXTS);
    ARENA_TAKE(memory, walk->visits, CTWI_MAX_CONTEXTS);
    return nodes_lay_out(&walk->nodes, plan, memory);
}

static bool lane_forest_lay_out(lane_forest *f, const ctwi_ctw_channel *plan, int planes, const window *w,
                                arena *memory) {
    f->count = plan->context_count;
    if (!in_range(f->count, 0, CTWI_MAX_CONTEXTS))
        return false;
    ARENA_TAKE(memory, f->contexts, (size_t)f->count);
    for (int d = 0; d < f->count; d++) {
        tap_list taps;
        if (!window_bind(w, plan->contexts[d].taps, &taps, memory))
            return false;
        if (f->contexts)
            f->contexts[d] = taps;
        f->deepens |= (uint64_t)(d > 0 && plan->contexts[d].deepens) << d;
    }
    f->classes = classes_lay_out(planes, f->count, f->deepens, memory);
    return true;
}

/* Hash this step's contexts. */
static void lane_forest_begin(const lane_forest *f, lane_walk *walk, const window *w, int channel) {
    EACH_PART(p) {
        vu hash = v_word(0);
        for (int d = 0; d < f->count; d++) {
            hash = v_hash(f->deepens >> d & 1 ? hash : v_word(0), v_word((uint32_t)(64 * channel + d + 1)));
            for (const tap *t = f->contexts[d].taps; t < f->contexts[d].taps + f->contexts[d].count; t++)
                hash = v_hash(hash, v_bits(tap_difference(w, *t, p) * t->gain + ROUNDER));
            walk->hashes[d].u[p] = hash;
        }
    }
}

/* Replace the probability of a 1 in the active lanes with the forest's, for the bit of `plane` after the bits `low`. */
static void lane_forest_predict(const lane_forest *f, lane_walk *walk, int plane, const lanes *low, const lanes *active,
                                lanes *one) {
    const int upper = plane | 1, shift = 34 - walk->plan->table_bits;
    EACH_PART(p) {
        /* The three nodes of two planes share a cache line. */
        vu prefix = v_truncate(low->f[p]) >> upper, busy = 0 - v_truncate(active->f[p]);
        vu slot = plane & 1 ? v_word(1) : (prefix & 1) + 2;
        for (int d = 0; d < f->count; d++) {
            visit *v = &walk->visits[d][p];
            vu hash = v_hash(walk->hashes[d].u[p], (prefix | 1) << upper) * 0x85EBCA6Bu;
            v->node.u = ((hash >> shift << 2) + slot) & busy, v->check = hash & CHECK_MASK;
        }
        vf prior = walk->prior.f[p] = v_clamp(one->f[p], LEAST_ODDS, 1 - LEAST_ODDS), odds = prior / (1 - prior);
        for (int d = 0; d < f->count; d++)
            visit_read(&walk->visits[d][p], walk->nodes, f->classes,
                       v_word((uint32_t)(1 + (plane * f->count + d) * CLASSES)), busy, odds, walk->plan->k);
        vf stretched = v_log2(odds), sum = stretched, weighted = prior;
        for (int d = f->count - 1; d >= 0; d--) {
            visit *v = &walk->visits[d][p];
            const bool deepens = f->deepens >> d & 1;
            v->subtree = f->deepens >> (d + 1) & 1 ? weighted : v->estimate;
            v->parent = deepens ? walk->visits[d - 1][p].estimate : prior;
            weighted = NODE_WEIGHT(visit_beta(v), v->parent, v->subtree);
            v->tree = deepens ? v_set(0) : v_stretch(weighted) - stretched;
            sum += visit_evidence(v);
        }
        walk->mixed.f[p] = v_squash(sum);
        one->f[p] = v_if_less(v_set(0), active->f[p], walk->mixed.f[p], one->f[p]);
    }
}

static void lane_forest_learn(const lane_forest *f, const lane_walk *walk, const lanes *active, const lanes *bits) {
    const ctwi_tree plan = *walk->plan;
    for (int d = 0; d < f->count; d++)
        EACH_PART(p) {
            vf step = (bits->f[p] - walk->mixed.f[p]) * active->f[p] * plan.mix_rate;
            visit_write(&walk->visits[d][p], walk->nodes, f->classes, &plan, walk->prior.f[p], bits->f[p], step);
        }
}

#endif
