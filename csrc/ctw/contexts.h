/* The ctw method's contexts: hashes of taps, and of the sample's bits so far. */
#ifndef CTWI_CTW_CONTEXTS_H
#define CTWI_CTW_CONTEXTS_H
#include "coding/lane_forest.h"
#include "coding/window.h"

static bool contexts_lay_out(lane_forest *f, tap_list **contexts, const ctwi_ctw_channel *plan, int planes,
                             const window *w, arena *memory) {
    const int count = plan->context_count;
    uint64_t deepens = 0;
    if (!in_range(count, 0, CTWI_MAX_CONTEXTS))
        return false;
    ARENA_TAKE(memory, *contexts, (size_t)count);
    for (int d = 0; d < count; d++) {
        tap_list taps;
        if (!window_bind(w, plan->contexts[d].taps, &taps, memory))
            return false;
        if (*contexts)
            (*contexts)[d] = taps;
        deepens |= (uint64_t)(d > 0 && plan->contexts[d].deepens) << d;
    }
    lane_forest_lay_out(f, count, deepens, planes, memory);
    return true;
}

/* Hash this step's contexts. */
static void contexts_hash(const lane_forest *f, const tap_list *contexts, lane_walk *walk, const window *w,
                          int channel) {
    EACH_PART(p) {
        vu hash = v_word(0);
        for (int d = 0; d < f->count; d++) {
            hash = v_hash(f->deepens >> d & 1 ? hash : v_word(0), v_word((uint32_t)(64 * channel + d + 1)));
            for (const tap *t = contexts[d].taps; t < contexts[d].taps + contexts[d].count; t++)
                hash = v_hash(hash, v_bits(tap_difference(w, *t, p) * t->gain + ROUNDER));
            walk->hashes[d].u[p] = hash;
        }
    }
}

/* Replace the probability of a 1 in the active lanes with the forest's, for the bit of `plane` after the bits `low`. */
static void contexts_predict(const lane_forest *f, lane_walk *walk, int plane, const lanes *low, const lanes *active,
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
    }
    lane_forest_predict(f, walk, plane, active, one);
}

#endif
