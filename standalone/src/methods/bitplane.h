/* Method 3 (serial.md): residuals of a fixed predictor, whose upper planes are coded over templates. */
#ifndef READER_BITPLANE_H
#define READER_BITPLANE_H
#include "methods/stored.h"

enum { UNPREDICTED = 0, INVERTED = 7 };

static void undo_prediction(const planes *out, int predictor, int bits) {
    /* How often differences were taken. Running sums invert them. */
    static const struct {
        int down, across;
    } orders[INVERTED] = {{0, 0}, {0, 1}, {1, 0}, {1, 1}, {1, 2}, {2, 1}, {2, 2}};
    const size_t count = area_of(out);
    if (predictor == UNPREDICTED)
        return;
    WITH_WORD_TYPE(sample, out->sample_bytes, {
        sample *values = plane_of(out, 0);
        const sample mask = (sample)low_bits(bits);
        if (predictor == INVERTED) {
            for (size_t i = 0; i < count; i++)
                values[i] ^= mask;
            return;
        }
        for (size_t i = 0; i < count; i++)
            values[i] = (sample)(values[i] >> 1 ^ (values[i] & 1 ? mask : 0));
        for (int pass = 0; pass < orders[predictor].down; pass++)
            sum_along(values, count, sizeof(sample), out->width);
        for (int pass = 0; pass < orders[predictor].across; pass++)
            for (size_t y = 0; y < out->height; y++)
                sum_along(row_of(out, 0, y), out->width, sizeof(sample), 1);
        for (size_t i = 0; i < count; i++)
            values[i] &= mask;
    });
}

static bool decode_bitplane(work *w, cursor *c, const layer *shape, planes *out) {
    const int bits = bits_of(shape->maxima[0]);
    const uint64_t preset_number = number(c);
    const bitplane_preset *preset = PRESET(w, bitplane, preset_number);
    if (!preset)
        return false;
    ctwi_bitplane_plan plan = preset->plan;
    plan.tree.table_bits = small_number(c, 0, MOST_TABLE_BITS);
    const int predictor = small_number(c, 0, INVERTED);
    plan.planes = small_number(c, 1, bits);
    plan.judge = new_serial_network(w, &preset->judge);
    const int raw_planes = small_number(c, 0, bits - plan.planes);
    cursor raw = cursor_over(w, take(c, (uint64_t)raw_planes * ceil_div(shape->height * shape->width, 8)), c->what);

    planes packed;
    if (!new_planes(w, &packed, (size_t)plan.planes, shape->height, (size_t)ceil_div(shape->width, 8), 1) ||
        !new_layer_planes(w, out, shape, narrowest(shape->maxima[0])))
        return false;
    const layer binary = binary_layer(shape->height, shape->width);
    ctwi_job job = layer_job(w, take_rest(c), &binary, packed.data);
    if (!RUN_KERNEL(w, bitplane, &plan, &job))
        return false;
    for (size_t y = 0; y < out->height; y++)
        for (size_t plane = 0; plane < packed.channels; plane++)
            append_bits(row_of(out, 0, y), out->width, out->sample_bytes, row_of(&packed, plane, y));
    if (!append_planes(&raw, out, 0, raw_planes))
        return false;
    undo_prediction(out, predictor, bits);
    return true;
}

#endif
