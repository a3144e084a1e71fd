/* A rectangle of samples as packed channels, cut into layers that each go to one method (format.md, "Regions"). */
#ifndef READER_REGION_H
#define READER_REGION_H
#include "methods/bitplane.h"
#include "methods/ctm.h"
#include "methods/ctw.h"
#include "methods/pcontext.h"
#include "tiles/packing.h"

typedef struct {
    const char *what;
    bool (*decode)(work *w, cursor *c, const layer *shape, planes *out);
    uint64_t channels, sample_bits, pixel_bits; /* the most that a layer may have */
} method;

static const method methods[] = {
    {"a stored layer", decode_stored, UINT64_MAX, 64, UINT64_MAX},
    {"a ctw layer", decode_ctw, CTWI_MAX_CHANNELS, CTWI_MAX_BITS, UINT64_MAX},
    {"a pcontext layer", decode_pcontext, 4, 16, 32},
    {"a bitplane layer", decode_bitplane, 1, 64, 64},
    {"a ctm layer", decode_ctm, CTWI_MAX_CHANNELS, CTWI_MAX_BITS, UINT64_MAX},
};

typedef struct {
    packing packing;
    uint64_t left;     /* the maximum of what no layer has given yet */
    size_t last_layer; /* that named it, counted from 1 */
} region_channel;

typedef struct {
    const planes *out, *before;
    region_channel *channels;
    size_t unfinished, layers;
} region;

/* The bits of some channels, from `shift` up to where an earlier layer left off. */
typedef struct {
    const method *method;
    int shift;
    size_t *members;
    layer shape;
} cut;

static bool read_cut(cursor *c, region *r, cut *out) {
    work *w = c->work;
    const uint64_t coding = number(c);
    if (coding >= COUNT_OF(methods))
        return too_new(w, "coding method", coding);
    const method *chosen = &methods[coding];
    const int shift = small_number(c, 0, 63);
    const size_t count = (size_t)number_in(c, 1, r->out->channels);
    size_t *members = allocate(w, count, sizeof *members);
    uint64_t *maxima = allocate(w, count, sizeof *maxima), pixel_bits = 0;
    if (!members || !maxima)
        return false;
    r->layers++;
    for (size_t i = 0; i < count; i++) {
        members[i] = (size_t)number_in(c, 0, r->out->channels - 1);
        region_channel *channel = &r->channels[members[i]];
        if (channel->last_layer == r->layers)
            return DAMAGED(w, "a layer names a channel twice");
        channel->last_layer = r->layers;
        maxima[i] = channel->left >> shift;
        channel->left = low_bits(shift);
        const uint64_t bits = (uint64_t)bits_of(maxima[i]);
        pixel_bits += bits;
        if (!bits || bits > chosen->sample_bits || pixel_bits > chosen->pixel_bits || count > chosen->channels)
            return DAMAGED(w, "%s does not fit its channels", chosen->what);
    }
    if (!shift)
        r->unfinished -= count;
    *out = (cut){chosen, shift, members, {count, r->out->height, r->out->width, maxima, NULL}};
    return is_ok(w);
}

/* Adds one channel of the frame before to the colours, as this layer would have coded it. */
static void add_before(uint32_t *restrict colours, const planes *before, size_t channel, const packing *p, int shift,
                       uint32_t mask, int place) {
    const size_t count = area_of(before);
    if (before->sample_bytes == 1) { /* only for speed */
        const uint8_t *plane = plane_of(before, channel);
        uint32_t parts[256];
        for (size_t value = 0; value < COUNT_OF(parts); value++)
            parts[value] = ((uint32_t)(code_below(p, value, 1) >> shift) & mask) << place;
        for (size_t i = 0; i < count; i++)
            colours[i] |= parts[plane[i]];
        return;
    }
    for (size_t i = 0; i < count; i++) {
        const uint64_t sample = word_at(plane_of(before, channel), before->sample_bytes, i);
        colours[i] |= ((uint32_t)(code_below(p, sample, before->sample_bytes) >> shift) & mask) << place;
    }
}

static bool find_colours_before(work *w, const region *r, cut *layer_cut) {
    uint32_t *colours = allocate(w, area_of(r->out), sizeof *colours);
    if (!colours)
        return false;
    int place = 0;
    for (size_t i = 0; i < layer_cut->shape.channels; i++) {
        const size_t channel = layer_cut->members[i];
        const packing *p = &r->channels[channel].packing;
        if (p->kind >= SCALED_PACKING)
            return DAMAGED(w, "this packing has no codes for the frame before");
        const int bits = bits_of(layer_cut->shape.maxima[i]);
        add_before(colours, r->before, channel, p, layer_cut->shift, (uint32_t)low_bits(bits), place);
        place += bits;
    }
    layer_cut->shape.before = colours;
    return true;
}

/* The shift is less than a sample's bits, as the layer's maximum is not 0. */
static void add_codes(const planes *out, size_t channel, const planes *decoded, size_t member, int shift) {
    const size_t count = area_of(out);
    WITH_WORD_TYPE(sample, out->sample_bytes, {
        sample *restrict codes = plane_of(out, channel);
        WITH_WORD_TYPE(value, decoded->sample_bytes, {
            const value *restrict values = plane_of(decoded, member);
            for (size_t i = 0; i < count; i++)
                codes[i] |= (sample)(1u * (sample)values[i] << shift);
        });
    });
}

static bool decode_layer(cursor *c, region *r) {
    work *w = c->work;
    cut next;
    if (!read_cut(c, r, &next))
        return false;
    cursor payload = cursor_over(w, take_block(c), next.method->what);
    if (r->before && next.method->decode == decode_pcontext && !find_colours_before(w, r, &next))
        return false;
    planes decoded;
    if (!is_ok(w) || !next.method->decode(w, &payload, &next.shape, &decoded))
        return false;
    for (size_t i = 0; i < decoded.channels; i++)
        add_codes(r->out, next.members[i], &decoded, i, next.shift);
    return true;
}

/* `out` is zeroed and not empty. `before` is NULL, or of its shape. */
static bool decode_region(cursor *c, const planes *out, const planes *before) {
    work *w = c->work;
    const allocation *start = w->newest;
    if (out->channels > c->left)
        return DAMAGED(w, "%s is truncated", c->what);
    region r = {out, before, allocate(w, out->channels, sizeof(region_channel)), 0, 0};
    for (size_t i = 0; is_ok(w) && i < out->channels; i++) {
        read_packing(c, &r.channels[i].packing, i, out);
        r.channels[i].left = r.channels[i].packing.maximum;
        r.unfinished += r.channels[i].left != 0;
    }
    for (const allocation *mark = w->newest; is_ok(w) && r.unfinished; release_to(w, mark))
        decode_layer(c, &r);
    for (size_t i = 0; is_ok(w) && i < out->channels; i++)
        unpack(w, &r.channels[i].packing, out, i);
    release_to(w, start);
    return is_ok(w);
}

#endif
