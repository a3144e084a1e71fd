/* Kept only to read old files: preset 0 of the ctm method, whose predictors and trees come before its stream. */
#ifndef READER_OLD_CTM_H
#define READER_OLD_CTM_H
#include "methods/kernel.h"

static bool read_format1_predictor(cursor *c, ctwi_ctm1_channel *channel, size_t index, size_t channels) {
    work *w = c->work;
    channel->inputs = bind_taps(w, channel->inputs, index, channels);
    channel->across = bind_taps(w, channel->across, index, channels);
    channel->down = bind_taps(w, channel->down, index, channels);
    const int busy = small_number(c, 0, 1 << 24), start_quarters = small_number(c, 0, 255);
    channel->busy = (float)busy;
    for (int i = 0; i < channel->measure_count; i++) {
        channel->measures[i].taps = bind_taps(w, channel->measures[i].taps, index, channels);
        channel->measures[i].start += (float)start_quarters / 4;
    }
    float(*table)[CTWI_CLASSES] = allocate(w, (uint64_t)channel->inputs.count, sizeof *table);
    if (!table)
        return false;
    /* Each class gives its differences from the one before. Without `busy`, all are the same. */
    for (int class_index = 0; class_index < CTWI_CLASSES; class_index++)
        for (int input = 0; input < channel->inputs.count; input++) {
            const int64_t change = busy || !class_index ? signed_number(number_in(c, 0, 1 << 16)) : 0;
            const float before = class_index ? table[input][class_index - 1] : 0;
            table[input][class_index] = before + (float)change / CTWI_WEIGHT_UNIT;
        }
    channel->weights = (const float *)table;
    return is_ok(w);
}

/* A path down the tree has the context's bits in the order in which the preset splits them. */
static size_t context_of_path(const ctm_preset *preset, size_t path) {
    const int top = preset->depth - 1;
    size_t context = 0;
    for (int level = 0; level <= top; level++)
        context |= (path >> (top - level) & 1) << (top - preset->splits[level]);
    return context;
}

/* A bit for each inner node, depth first, says whether it splits. */
static bool read_format1_tree(cursor *c, ctwi_ctm1_channel *channel, const ctm_preset *preset) {
    const ctwi_bytes splits = take_block(c);
    const size_t contexts = (size_t)1 << preset->depth;
    uint8_t *leaves = allocate(c->work, contexts, 1);
    if (!leaves)
        return false;
    size_t bit = 0;
    for (size_t path = 0; path < contexts; channel->leaf_count++) {
        if (channel->leaf_count == CTWI_MAX_LEAVES)
            return DAMAGED(c->work, "a context tree has too many leaves");
        size_t size = path ? path & (~path + 1) : contexts; /* the largest subtree that starts here */
        while (size > 1) {
            const bool is_split = bit / 8 < splits.size && splits.data[bit / 8] >> bit % 8 & 1;
            bit++;
            if (!is_split)
                break;
            size /= 2;
        }
        for (; size; size--, path++)
            leaves[context_of_path(preset, path)] = (uint8_t)channel->leaf_count;
    }
    channel->leaves = leaves;
    return is_ok(c->work);
}

static bool decode_format1_ctm(work *w, cursor *c, const ctm_preset *preset, const layer *shape, planes *out) {
    ctwi_ctm1_plan plan = {0};
    for (size_t i = 0; i < shape->channels; i++) {
        plan.channels[i] = preset->roles[role_of(i, shape->channels)];
        if (!read_format1_predictor(c, &plan.channels[i], i, shape->channels))
            return false;
    }
    for (size_t i = 0; i < shape->channels; i++)
        if (!read_format1_tree(c, &plan.channels[i], preset))
            return false;
    if (!new_layer_planes(w, out, shape, sizeof(int32_t)))
        return false;
    ctwi_job job = layer_job(w, take_rest(c), shape, out->data);
    return RUN_KERNEL(w, ctm1, &plan, &job);
}

#endif
