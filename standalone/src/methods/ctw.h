/* Method 1 (lanes.md): a learning predictor, then context-tree weighting over the sample's bit-planes. */
#ifndef READER_CTW_H
#define READER_CTW_H
#include "methods/kernel.h"

static void plan_ctw_channel(work *w, ctwi_ctw_channel *channel, const predictor_preset *predictor,
                             const ctw_preset *trees, size_t index, size_t channels) {
    const predictor_role *role = &predictor->roles[role_of(index, channels)];
    const ctw_role *contexts = &trees->roles[role_of(index, channels)];
    channel->state = new_state(w, role->weights);
    channel->scale = bind_taps(w, role->scale, index, channels);
    channel->inputs = bind_taps(w, role->inputs, index, channels);
    for (int i = 0; i < predictor->fit_count; i++) {
        channel->fits[i] = role->fits[i];
        channel->fits[i].inputs = bind_taps(w, role->fits[i].inputs, index, channels);
    }
    channel->context_count = contexts->count;
    for (int i = 0; i < contexts->count; i++) {
        channel->contexts[i] = contexts->contexts[i];
        channel->contexts[i].taps = bind_taps(w, contexts->contexts[i].taps, index, channels);
    }
}

static bool decode_ctw(work *w, cursor *c, const layer *shape, planes *out) {
    enum { LEAST_SLICE = 8 };
    const uint64_t predictor_number = number(c);
    const predictor_preset *predictor = PRESET(w, predictor, predictor_number);
    if (!predictor)
        return false;
    const uint64_t choice = number(c), trees_number = predictor->network.narrow ? choice / 2 : choice;
    const ctw_preset *trees = PRESET(w, ctw, trees_number);
    ctwi_ctw_plan *plan = allocate(w, 1, sizeof *plan);
    if (!trees || !plan || !new_layer_planes(w, out, shape, sizeof(int32_t)))
        return false;
    plan->fit_count = predictor->fit_count;
    plan->lane_coders = predictor->network.narrow && choice % 2;
    plan->network = predictor->network;
    plan->tree = trees->tree;
    plan->tree.table_bits = small_number(c, 0, MOST_TABLE_BITS);
    if (predictor->has_slices)
        plan->slice_height = small_number(c, LEAST_SLICE, as_int(shape->height));
    for (size_t i = 0; i < shape->channels; i++)
        plan_ctw_channel(w, &plan->channels[i], predictor, trees, i, shape->channels);
    ctwi_job job = layer_job(w, take_rest(c), shape, out->data);
    return RUN_KERNEL(w, ctw, plan, &job);
}

#endif
