/* Method 4 (strips.md): the stream holds its own predictors and tree. */
#ifndef READER_CTM_H
#define READER_CTM_H
#include "methods/kernel.h"
#include "old/ctm.h"

static bool decode_ctm(work *w, cursor *c, const layer *shape, planes *out) {
    const uint64_t preset_number = number(c);
    const ctm_preset *preset = PRESET(w, ctm, preset_number);
    if (!preset)
        return false;
    if (!preset->is_strips)
        return decode_format1_ctm(w, c, preset, shape, out);
    if (!new_layer_planes(w, out, shape, narrowest(greatest_maximum(shape))))
        return false;
    const ctwi_ctm_plan plan = {.sample_bytes = (int)out->sample_bytes};
    ctwi_job job = layer_job(w, take_rest(c), shape, out->data);
    return RUN_KERNEL(w, ctm, &plan, &job);
}

#endif
