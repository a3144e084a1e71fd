/* Method 2 (serial.md): ranks among the colours that a neighbourhood has seen. */
#ifndef READER_PCONTEXT_H
#define READER_PCONTEXT_H
#include "methods/kernel.h"

/* A colour has its channels side by side, the first lowest. */
static void split_colours(const uint32_t *restrict colours, const layer *shape, const planes *out) {
    const size_t count = area_of(out);
    int shift = 0;
    for (size_t c = 0; c < shape->channels; c++) {
        const int bits = bits_of(shape->maxima[c]);
        const uint32_t mask = (uint32_t)low_bits(bits);
        WITH_WORD_TYPE(sample, out->sample_bytes, {
            sample *restrict plane = plane_of(out, c);
            for (size_t i = 0; i < count; i++)
                plane[i] = (sample)(colours[i] >> shift & mask);
        });
        shift += bits;
    }
}

static bool decode_pcontext(work *w, cursor *c, const layer *shape, planes *out) {
    const uint64_t choice = number(c), preset_number = choice / 2;
    const bool follows = choice % 2;
    if (follows && !shape->before)
        return DAMAGED(w, "a layer is predicted from a frame that is not there");
    const pcontext_preset *preset = PRESET(w, pcontext, preset_number);
    uint32_t *colours = allocate(w, shape->height * shape->width, sizeof *colours);
    if (!preset || !colours || !new_layer_planes(w, out, shape, narrowest(greatest_maximum(shape))))
        return false;
    ctwi_pcontext_plan plan = preset->plan;
    plan.before = follows ? shape->before : NULL;
    plan.tree.table_bits = small_number(c, 0, MOST_TABLE_BITS);
    plan.bucket_bits = plan.tree.table_bits - 2 > LEAST_TABLE_BITS ? plan.tree.table_bits - 2 : LEAST_TABLE_BITS;
    plan.rank_judge = new_serial_network(w, &preset->rank_judge);
    plan.escape_judge = new_serial_network(w, &preset->escape_judge);
    for (int role = 0; role < CTWI_SHADE_ROLES; role++)
        plan.shades[role] = new_serial_network(w, &preset->shades[role]);
    ctwi_job job = layer_job(w, take_rest(c), shape, colours);
    if (!RUN_KERNEL(w, pcontext, &plan, &job))
        return false;
    split_colours(colours, shape, out);
    return true;
}

#endif
