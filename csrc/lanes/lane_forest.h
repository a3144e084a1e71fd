/* Context-tree weighting across the lanes, with the predictor as the prior of every node.
 *
 * All lanes read their nodes, then all write them back; where two share a node the later lane's update stands.
 *
 * Follows format.md, "Context trees", with the order of sums and writes in lanes.md, "Bit-planes". */
#ifndef CTWI_LANE_FOREST_H
#define CTWI_LANE_FOREST_H
#include "coding/visit.h"

/* One channel's trees. */
typedef struct {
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

/* `sets` is the number of kinds of decision that learn their mixing apart. */
static void lane_forest_lay_out(lane_forest *f, int count, uint64_t deepens, int sets, arena *memory) {
    *f = (lane_forest){classes_lay_out(sets, count, deepens, memory), deepens, count};
}

/* Replace the probability of a 1 in the active lanes with the forest's. The caller has set each visit's node and
 * check, and the node is 0 in the other lanes. */
static void lane_forest_predict(const lane_forest *f, lane_walk *walk, int set, const lanes *active, lanes *one) {
    EACH_PART(p) {
        const vu busy = 0 - v_truncate(active->f[p]);
        vf prior = walk->prior.f[p] = v_clamp(one->f[p], LEAST_ODDS, 1 - LEAST_ODDS), odds = prior / (1 - prior);
        for (int d = 0; d < f->count; d++)
            visit_read(&walk->visits[d][p], walk->nodes, f->classes,
                       v_word((uint32_t)(1 + (set * f->count + d) * CLASSES)), busy, odds, walk->plan->k);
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

/* Context by context, and lane by lane within each. That order decides which write to a shared node stands. */
static void lane_forest_learn(const lane_forest *f, const lane_walk *walk, const lanes *active, const lanes *bits) {
    const ctwi_tree plan = *walk->plan;
    for (int d = 0; d < f->count; d++)
        EACH_PART(p) {
            vf step = (bits->f[p] - walk->mixed.f[p]) * active->f[p] * plan.mix_rate;
            visit_write(&walk->visits[d][p], walk->nodes, f->classes, &plan, walk->prior.f[p], bits->f[p], step);
        }
}

#endif
