/* A rectangle of a frame, laid out as some file lays out its samples (recipe.md, "Samples"). */
#ifndef READER_SAMPLES_H
#define READER_SAMPLES_H
#include "file/rows.h"

enum { MOST_MASKS = 4 };

typedef struct {
    const layout *layout;
    size_t left, top, columns, rows, across, down;
    uint64_t stride, flips;
    int bits; /* of a sample or, with masks, of a pixel */
    bool is_big_endian, is_bottom_up, is_scaled;
    size_t channel_count, mask_count;
    const size_t *channels; /* NULL for all */
    uint32_t masks[MOST_MASKS];
} sample_span;

static int mask_shift(uint32_t mask) { return bits_of(mask & (~mask + 1)) - 1; }
static int mask_width(uint32_t mask) { return bits_of(mask) - mask_shift(mask); }

static bool samples_fit(const sample_span *s) {
    const int depth = 8 * s->layout->type->bytes;
    const uint64_t words = times(s->columns, s->mask_count ? 1 : s->channel_count);
    if (s->top >= s->layout->height || s->left >= s->layout->width || !s->channel_count ||
        ceil_div(times(words, (uint64_t)s->bits), 8) > s->stride)
        return false;
    if (!s->mask_count)
        return s->bits <= depth && s->flips <= low_bits(s->bits);
    for (size_t i = 0; i < s->mask_count; i++)
        if (s->masks[i] > low_bits(s->bits) || mask_width(s->masks[i]) > depth)
            return false;
    return (s->bits == 16 || s->bits == 32) && s->mask_count == s->channel_count && !s->flips;
}

static bool read_samples(cursor *c, const container *file, sample_span *s) {
    enum { BIG_ENDIAN_FLAG = 1, BOTTOM_UP_FLAG = 2, SCALED_FLAG = 4 };
    work *w = c->work;
    const uint64_t frame = number(c);
    if (frame >= file->frame_count)
        return DAMAGED(w, "a span's samples do not fit their frame");
    s->layout = &file->layouts[frame];
    s->left = (size_t)number_in(c, 0, INT32_MAX);
    s->top = (size_t)number_in(c, 0, INT32_MAX);
    s->columns = (size_t)number_in(c, 1, INT32_MAX);
    s->rows = (size_t)number_in(c, 1, INT32_MAX);
    s->across = (size_t)number_in(c, 1, INT32_MAX);
    s->down = (size_t)number_in(c, 1, INT32_MAX);
    s->bits = small_number(c, 1, 64);
    s->stride = number(c);
    s->flips = number(c);
    const int flags = small_number(c, 0, 7);
    s->is_big_endian = flags & BIG_ENDIAN_FLAG;
    s->is_bottom_up = flags & BOTTOM_UP_FLAG;
    s->is_scaled = flags & SCALED_FLAG;

    const size_t listed = (size_t)number_in(c, 0, c->left);
    size_t *channels = listed && charge_values(w, listed) ? allocate(w, listed, sizeof *channels) : NULL;
    for (size_t i = 0; channels && i < listed; i++) {
        const uint64_t channel = number(c);
        if (channel >= s->layout->channels)
            return DAMAGED(w, "a span's samples do not fit their frame");
        channels[i] = (size_t)channel;
    }
    s->channels = channels;
    s->channel_count = listed ? listed : s->layout->channels;
    s->mask_count = (size_t)number_in(c, 0, MOST_MASKS);
    for (size_t i = 0; i < s->mask_count; i++)
        s->masks[i] = (uint32_t)number_in(c, 1, UINT32_MAX);
    return is_ok(w) && (samples_fit(s) || DAMAGED(w, "a span's samples do not fit their frame"));
}

/* The rest are zeros. */
static size_t columns_inside(const sample_span *s) {
    return (size_t)lesser(s->columns, ceil_div(s->layout->width - s->left, s->across));
}

static size_t rows_inside(const sample_span *s) {
    return (size_t)lesser(s->rows, ceil_div(s->layout->height - s->top, s->down));
}

static bool want_samples(work *w, tile_cache *cache, const sample_span *s) {
    const size_t right = s->left + (columns_inside(s) - 1) * s->across + 1;
    return want_tiles(w, cache, s->layout, (box){s->left, s->top, right, s->top + (rows_inside(s) - 1) * s->down + 1});
}

static void pack_masked(const sample_span *s, const uint8_t *words, size_t columns, uint8_t *to) {
    const size_t size = s->layout->type->bytes, pixel_bytes = (size_t)s->bits / 8;
    int drops[MOST_MASKS], shifts[MOST_MASKS];
    for (size_t c = 0; c < s->mask_count; c++) {
        drops[c] = 8 * (int)size - mask_width(s->masks[c]);
        shifts[c] = mask_shift(s->masks[c]);
    }
    for (size_t x = 0; x < columns; x++) {
        uint64_t pixel = 0;
        for (size_t c = 0; c < s->mask_count; c++)
            pixel |= word_at(words, size, x * s->mask_count + c) >> drops[c] << shifts[c];
        store_word(to + x * pixel_bytes, pixel_bytes, s->is_big_endian, pixel);
    }
}

/* Top bit first. */
static void pack_narrow(const sample_span *s, const uint8_t *words, size_t count, uint8_t *restrict to) {
    const int bits = s->bits, dropped = s->is_scaled ? 8 * s->layout->type->bytes - bits : 0;
    const uint64_t flips = s->flips, mask = low_bits(bits);
    uint64_t waiting = 0;
    int waiting_bits = 0;
    WITH_WORD_TYPE(word, s->layout->type->bytes, {
        for (size_t i = 0; i < count; i++) {
            const uint64_t value = (word_at(words, sizeof(word), i) >> dropped ^ flips) & mask;
            for (int left = bits; left;) { /* in two parts if it could overflow */
                const int taken = left > 32 ? left - 32 : left;
                left -= taken;
                waiting = waiting << taken | (value >> left & low_bits(taken));
                for (waiting_bits += taken; waiting_bits >= 8; waiting_bits -= 8)
                    *to++ = (uint8_t)(waiting >> (waiting_bits - 8));
            }
        }
    });
    if (waiting_bits)
        *to = (uint8_t)(waiting << (8 - waiting_bits));
}

static void finish_whole_words(const sample_span *s, uint8_t *words, size_t count) {
    const uint64_t flips = s->flips;
    if (flips)
        WITH_WORD_TYPE(word, s->layout->type->bytes, {
            for (size_t i = 0; i < count; i++)
                set_word(words, sizeof(word), i, word_at(words, sizeof(word), i) ^ flips);
        });
    reorder_words(words, count, s->layout->type->bytes, s->is_big_endian);
}

/* Rows from `first` up to `stop`, which lie inside the frame, into the span's zeroed bytes. */
static bool pack_samples(work *w, const tile_cache *cache, const sample_span *s, size_t first, size_t stop,
                         uint8_t *out) {
    const size_t columns = columns_inside(s), size = s->layout->type->bytes;
    const bool is_in_place = !s->mask_count && (size_t)s->bits == 8 * size;
    uint8_t *words = is_in_place ? NULL : allocate(w, times(columns, s->channel_count), size);
    const size_t count = columns * s->channel_count;
    for (size_t row = first; row < stop && is_ok(w); row++) {
        uint8_t *to = out + (s->is_bottom_up ? s->rows - 1 - row : row) * (size_t)s->stride;
        const row_part part = {s->top + row * s->down, s->left, columns, s->across, s->channel_count, s->channels};
        copy_row(cache, s->layout, &part, is_in_place ? to : words);
        if (is_in_place)
            finish_whole_words(s, to, count);
        else if (s->mask_count)
            pack_masked(s, words, columns, to);
        else
            pack_narrow(s, words, count, to);
    }
    return is_ok(w);
}

#endif
