/* Method 0 (format.md, "Regions"): each bit-plane as it is. */
#ifndef READER_STORED_H
#define READER_STORED_H
#include "methods/kernel.h"

/* Shifts one packed bit into each word from below. */
static void append_bits(void *values, size_t count, size_t size, const uint8_t *restrict packed) {
    WITH_WORD_TYPE(word, size, {
        static const word masks[8] = {1, 2, 4, 8, 16, 32, 64, 128}; /* unlike shifts, these become vector code */
        word *restrict words = values;
        for (size_t byte = 0; byte < count / 8; byte++)
            for (size_t bit = 0; bit < 8; bit++)
                words[8 * byte + bit] = (word)(2 * words[8 * byte + bit] + ((packed[byte] & masks[bit]) != 0));
        for (size_t i = count - count % 8; i < count; i++)
            words[i] = (word)(2 * words[i] + (packed[i / 8] >> i % 8 & 1));
    });
}

static bool append_planes(cursor *c, const planes *out, size_t channel, int count) {
    for (int i = 0; i < count; i++) {
        const ctwi_bytes packed = take(c, ceil_div(area_of(out), 8));
        if (!is_ok(c->work))
            return false;
        append_bits(plane_of(out, channel), area_of(out), out->sample_bytes, packed.data);
    }
    return true;
}

static bool decode_stored(work *w, cursor *c, const layer *shape, planes *out) {
    if (!new_layer_planes(w, out, shape, narrowest(greatest_maximum(shape))))
        return false;
    for (size_t channel = 0; channel < shape->channels; channel++)
        if (!append_planes(c, out, channel, bits_of(shape->maxima[channel])))
            return false;
    return finish(c);
}

#endif
