/* How a channel's codes become its samples (format.md, "Regions", and floats.md). */
#ifndef READER_PACKING_H
#define READER_PACKING_H
#include "base/inflate.h"
#include "floats/floats.h"
#include "methods/kernel.h"

typedef enum {
    LINEAR_PACKING,
    TABLE_PACKING,
    COPY_PACKING,
    PADDED_PACKING,
    SCALED_PACKING,
    DECIMAL_PACKING
} packing_kind;
enum { MOST_DIGITS = 12, MOST_OTHERS = 8, MOST_PRECISION = 21 };

typedef struct {
    packing_kind kind;
    uint64_t maximum; /* of the codes. It fits a sample, so that codes can be unpacked in place */
    union {
        struct {
            uint64_t offset, step;
            int padding;
        };
        const uint8_t *table; /* maximum + 1 samples */
        size_t copy_of;
        struct {
            int64_t first_level;
            ctwi_tails_plan scale;
            ctwi_bytes tails;
            int digits, other_count;
            uint64_t others[MOST_OTHERS];
        };
    };
} packing;

static uint64_t greatest_sample(const planes *p) { return low_bits(8 * (int)p->sample_bytes); }

static void read_linear_packing(cursor *c, packing *p, const planes *out) {
    p->padding = p->kind == PADDED_PACKING ? small_number(c, 1, 8 * (int)out->sample_bytes - 1) : 0;
    const uint64_t most = greatest_sample(out) >> p->padding;
    p->offset = number_in(c, 0, most);
    p->step = number_in(c, 1, most);
    p->maximum = number_in(c, 0, (most - p->offset) / p->step);
}

static void read_table_packing(cursor *c, packing *p, const planes *out) {
    p->maximum = number_in(c, 0, lesser(greatest_sample(out), area_of(out) - 1));
    const size_t count = (size_t)p->maximum + 1, size = out->sample_bytes;
    const uint8_t *gaps = inflated(c->work, take_block(c), count * size);
    uint8_t *table = gaps ? allocate(c->work, count, size) : NULL;
    p->table = table;
    uint64_t value = 0;
    for (size_t i = 0; table && i < count; i++) {
        uint64_t gap = 0;
        for (size_t byte = 0; byte < size; byte++)
            gap |= (uint64_t)gaps[byte * count + i] << 8 * byte;
        if ((i && !gap) || gap > greatest_sample(out) - value) {
            DAMAGED(c->work, "a table of values is not in order");
            return;
        }
        value += gap;
        set_word(table, size, i, value);
    }
}

static void read_float_packing(cursor *c, packing *p, const planes *out) {
    if (out->sample_bytes < (p->kind == DECIMAL_PACKING ? 4u : 2u)) {
        DAMAGED(c->work, "these samples are too narrow for their packing");
        return;
    }
    p->first_level = signed_number(number_in(c, 0, (uint64_t)1 << 52));
    p->maximum = number_in(c, 1, lesser(UINT32_MAX, greatest_sample(out)));
    if (p->kind == DECIMAL_PACKING) {
        p->digits = small_number(c, 0, MOST_DIGITS);
        p->other_count = small_number(c, 0, MOST_OTHERS);
        for (int i = 0; i < p->other_count; i++)
            p->others[i] = number_in(c, 0, greatest_sample(out));
        return;
    }
    ctwi_tails_plan *scale = &p->scale;
    scale->fraction_bits = out->sample_bytes == 2 ? 10 : out->sample_bytes == 4 ? 23 : 52;
    scale->exponent = small_number(c, 1, 2047);
    const uint64_t finest = lesser((uint64_t)scale->fraction_bits, MOST_PRECISION);
    scale->precision = (int)number_in(c, 0, lesser(finest, (uint64_t)scale->exponent - 1));
    p->tails = take_block(c);
}

static bool read_packing(cursor *c, packing *p, size_t channel, const planes *out) {
    const uint64_t kind = number(c);
    if (kind > DECIMAL_PACKING)
        return too_new(c->work, "a packing of kind", kind);
    p->kind = (packing_kind)kind;
    if (p->kind == COPY_PACKING && !channel)
        return DAMAGED(c->work, "the first channel is a copy of nothing");
    if (p->kind == COPY_PACKING)
        p->copy_of = (size_t)number_in(c, 0, channel - 1);
    else if (p->kind == TABLE_PACKING)
        read_table_packing(c, p, out);
    else if (p->kind >= SCALED_PACKING)
        read_float_packing(c, p, out);
    else
        read_linear_packing(c, p, out);
    return is_ok(c->work);
}

/* The largest code whose sample is no larger, or 0. Only for linear, padded and table packings. */
static uint64_t code_below(const packing *p, uint64_t sample, size_t sample_bytes) {
    if (p->kind != TABLE_PACKING) {
        const uint64_t above = greater(sample >> p->padding, p->offset) - p->offset;
        return lesser(p->step > 1 ? above / p->step : above, p->maximum);
    }
    size_t low = 0, high = (size_t)p->maximum;
    while (low < high) {
        const size_t middle = high - (high - low) / 2;
        if (word_at(p->table, sample_bytes, middle) <= sample)
            low = middle;
        else
            high = middle - 1;
    }
    return low;
}

static void unpack_linear(const packing *p, void *plane, size_t count, size_t sample_bytes) {
    const int padding = p->padding;
    WITH_WORD_TYPE(sample, sample_bytes, {
        sample *samples = plane;
        const sample offset = (sample)p->offset, step = (sample)p->step, fill = (sample)low_bits(padding);
        if (offset || step > 1)
            for (size_t i = 0; i < count; i++)
                samples[i] = (sample)(1u * samples[i] * step + offset);
        if (padding)
            for (size_t i = 0; i < count; i++) {
                const sample shifted = (sample)(1u * samples[i] << padding);
                samples[i] = shifted >> (8 * sizeof(sample) - 1) ? shifted : (sample)(shifted | fill);
            }
    });
}

static void unpack_table(const packing *p, void *plane, size_t count, size_t sample_bytes) {
    const uint64_t maximum = p->maximum;
    WITH_WORD_TYPE(sample, sample_bytes, {
        sample *restrict samples = plane;
        const sample *table = (const void *)p->table;
        for (size_t i = 0; i < count; i++)
            samples[i] = table[lesser(samples[i], maximum)];
    });
}

/* The sample of a float with this sign and magnitude, which is in the floats' own order. */
static uint64_t float_sample(bool is_negative, uint64_t magnitude, size_t sample_bytes) {
    const uint64_t positive = magnitude | (uint64_t)1 << (8 * sample_bytes - 1);
    return is_negative ? ~positive : positive;
}

static void unpack_decimals(const packing *p, uint8_t *plane, size_t count, size_t sample_bytes) {
    double divisor = 1;
    for (int i = 0; i < p->digits; i++)
        divisor *= 10;
    for (size_t i = 0; i < count; i++) {
        const uint64_t code = word_at(plane, sample_bytes, i);
        const int64_t whole = p->first_level + (int64_t)code;
        const double wide = (double)(whole < 0 ? -whole : whole) / divisor;
        const float narrow = (float)wide;
        const uint8_t *bits = sample_bytes == sizeof narrow ? (const uint8_t *)&narrow : (const uint8_t *)&wide;
        const uint64_t sample = float_sample(whole < 0, word_at(bits, sample_bytes, 0), sample_bytes);
        set_word(plane, sample_bytes, i, code < (uint64_t)p->other_count ? p->others[code] : sample);
    }
}

/* Without its tail. 1 stands for one that is too small to have any upper bits. */
static uint64_t magnitude_of_level(const ctwi_tails_plan *scale, int64_t level) {
    const uint64_t height = (uint64_t)(level < 0 ? ~level : level);
    if (height <= 1)
        return height;
    uint64_t steps = height - 1, exponent = (uint64_t)scale->exponent - 1;
    for (; !(steps >> scale->precision); steps *= 2)
        exponent--;
    return (steps + (exponent << scale->precision)) << (scale->fraction_bits - scale->precision);
}

static bool unpack_scaled(work *w, const packing *p, uint8_t *plane, const planes *out) {
    const size_t count = area_of(out), size = out->sample_bytes;
    uint64_t *magnitudes = allocate(w, count, sizeof *magnitudes);
    if (!magnitudes)
        return false;
    for (size_t i = 0; i < count; i++)
        magnitudes[i] = magnitude_of_level(&p->scale, p->first_level + (int64_t)word_at(plane, size, i));
    const layer shape = binary_layer(out->height, out->width);
    ctwi_job job = layer_job(w, p->tails, &shape, magnitudes);
    if (!RUN_KERNEL(w, tails, &p->scale, &job))
        return false;
    for (size_t i = 0; i < count; i++) {
        const bool is_negative = p->first_level + (int64_t)word_at(plane, size, i) < 0;
        set_word(plane, size, i, float_sample(is_negative, magnitudes[i], size));
    }
    return true;
}

/* Replaces a channel's codes by its samples. The earlier channels have theirs. */
static bool unpack(work *w, const packing *p, const planes *out, size_t channel) {
    const allocation *mark = w->newest;
    void *plane = plane_of(out, channel);
    if (p->kind == COPY_PACKING)
        memcpy(plane, plane_of(out, p->copy_of), area_of(out) * out->sample_bytes);
    else if (p->kind == TABLE_PACKING)
        unpack_table(p, plane, area_of(out), out->sample_bytes);
    else if (p->kind == DECIMAL_PACKING)
        unpack_decimals(p, plane, area_of(out), out->sample_bytes);
    else if (p->kind == SCALED_PACKING)
        unpack_scaled(w, p, plane, out);
    else
        unpack_linear(p, plane, area_of(out), out->sample_bytes);
    release_to(w, mark);
    return is_ok(w);
}

#endif
