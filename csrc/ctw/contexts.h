/* The ctw method's contexts: hashes of taps, and of the sample's bits so far.
 *
 * Follows lanes.md, "Bit-planes", where a context finds its node. */
#ifndef CTWI_CTW_CONTEXTS_H
#define CTWI_CTW_CONTEXTS_H
#include "lanes/lane_forest.h"
#include "lanes/window.h"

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

/* Hash this step's contexts. Adding ROUNDER rounds a tap to an integer, so taps that round alike have the same bits. */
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

/* The specification's z. The three nodes of two planes share a cache line. `upper` is the higher of the two. */
INLINE vu line_hash(vu context, vu value, int upper) {
    return v_hash(context, (value >> upper | 1) << upper) * 0x85EBCA6Bu;
}
INLINE vu line_of(const lane_walk *walk, vu hash) { return hash >> (34 - walk->plan->table_bits) << 2; }

/* Only for speed. Start loading the nodes of the next two planes, now that the bits `low` above them are known. */
static void contexts_prefetch(const lane_forest *f, const lane_walk *walk, const lanes *low, int upper) {
    for (int d = 0; d < f->count; d++) {
        lanes first;
        EACH_PART(p) first.u[p] = line_of(walk, line_hash(walk->hashes[d].u[p], v_truncate(low->f[p]), upper));
        IN_MEMORY(first);
        UNROLL for (int l = 0; l < LANES; l++) PREFETCH(walk->nodes + 4 * (size_t)first.word[l]);
    }
}

/* Replace the probability of a 1 in the active lanes with the forest's, for the bit of `plane` after the bits `low`. */
static void contexts_predict(const lane_forest *f, lane_walk *walk, int plane, const lanes *low, const lanes *active,
                             lanes *one) {
    const int upper = plane | 1;
    EACH_PART(p) {
        vu value = v_truncate(low->f[p]), busy = 0 - v_truncate(active->f[p]);
        vu slot = plane & 1 ? v_word(1) : (value >> upper & 1) + 2;
        for (int d = 0; d < f->count; d++) {
            visit *v = &walk->visits[d][p];
            vu hash = line_hash(walk->hashes[d].u[p], value, upper);
            v->node.u = (line_of(walk, hash) + slot) & busy, v->check = hash & CHECK_MASK;
        }
    }
    lane_forest_predict(f, walk, plane, active, one);
}

#endif
