/* Any frame as RGBA of 8 bits, to be shown. The format fixes none of this. */
#ifndef READER_DISPLAY_H
#define READER_DISPLAY_H
#include "jpeg/jpeg.h"
#include "picture/colours.h"
#include <float.h>
#include <math.h>

static uint8_t to_byte(double value) { return value >= UINT8_MAX ? UINT8_MAX : value > 0 ? (uint8_t)(value + 0.5) : 0; }

/* ---- Colour spaces of 8 bits, in place ---- */

static void from_cmyk(uint8_t *pixel) {
    for (int c = 0; c < ALPHA; c++)
        pixel[c] = to_byte((UINT8_MAX - pixel[c]) * (UINT8_MAX - pixel[ALPHA]) / (double)UINT8_MAX);
    pixel[ALPHA] = UINT8_MAX;
}

static void from_premultiplied(uint8_t *pixel) {
    for (int c = 0; pixel[ALPHA] && c < ALPHA; c++)
        pixel[c] = to_byte(pixel[c] * (double)UINT8_MAX / pixel[ALPHA]);
}

static void from_hsv(uint8_t *pixel) {
    const double sixths = pixel[0] * 6.0 / UINT8_MAX, saturation = pixel[1] / (double)UINT8_MAX, value = pixel[2];
    for (int c = 0; c < ALPHA; c++) {
        const double turn = fmod(5 - 2 * c + sixths, 6), fading = fmax(fmin(fmin(turn, 4 - turn), 1), 0);
        pixel[c] = to_byte(value * (1 - saturation * fading));
    }
}

/* Under D50, to sRGB. Pillow's a and b are signed bytes. */
static void from_lab(uint8_t *pixel) {
    static const double white[] = {0.9642, 1, 0.8249};
    static const double to_linear[][3] = {
        {3.1339, -1.6169, -0.4906}, {-0.9788, 1.9161, 0.0335}, {0.0719, -0.2290, 1.4052}};
    const double y = (pixel[0] * 100.0 / UINT8_MAX + 16) / 116, a = (pixel[1] ^ 128) - 128, b = (pixel[2] ^ 128) - 128;
    double xyz[] = {y + a / 500, y, y - b / 200};
    for (int i = 0; i < 3; i++)
        xyz[i] = white[i] * (xyz[i] > 6.0 / 29 ? xyz[i] * xyz[i] * xyz[i] : (xyz[i] - 4.0 / 29) * 108 / 841);
    for (int c = 0; c < ALPHA; c++) {
        const double linear = to_linear[c][0] * xyz[0] + to_linear[c][1] * xyz[1] + to_linear[c][2] * xyz[2];
        pixel[c] = to_byte(UINT8_MAX * (linear > 0.0031308 ? 1.055 * pow(linear, 1 / 2.4) - 0.055 : 12.92 * linear));
    }
}

static void convert_to_rgb(mode_number mode, uint8_t *rgba, size_t count) {
    if (mode == MODE_YCBCR)
        ctwi_ycc_to_rgb(rgba, count, RGBA);
    for (uint8_t *pixel = rgba; mode >= MODE_PREMULTIPLIED_LA && pixel < rgba + RGBA * count; pixel += RGBA) {
        if (mode == MODE_CMYK)
            from_cmyk(pixel);
        else if (mode == MODE_PREMULTIPLIED_LA || mode == MODE_PREMULTIPLIED_RGBA)
            from_premultiplied(pixel);
        else if (mode == MODE_HSV)
            from_hsv(pixel);
        else if (mode == MODE_LAB)
            from_lab(pixel);
        else if (mode == MODE_RGBX)
            pixel[ALPHA] = UINT8_MAX;
    }
}

/* ---- Samples of up to 16 bits ---- */

/* How many low bits a gray or colour sample loses. */
static int dropped_bits(const ctwi_frame *frame, const uint8_t *samples, size_t count) {
    if (frame->sample_bytes == 1 || frame->channels >= ALPHA)
        return 8 * (frame->sample_bytes - 1);
    uint64_t used = UINT8_MAX;
    for (size_t i = 0; i < count; i++)
        used |= word_at(samples, sizeof(uint16_t), i * frame->channels);
    return bits_of(used) - 8;
}

static void show_narrow(const ctwi_frame *frame, mode_number mode, const uint8_t *samples, size_t count,
                        uint8_t *rgba) {
    if (mode == MODE_RGB && !frame->has_key) { /* only for speed */
        for (size_t i = 0; i < count; i++) {
            memcpy(rgba + RGBA * i, samples + ALPHA * i, ALPHA);
            rgba[RGBA * i + ALPHA] = UINT8_MAX;
        }
        return;
    }
    const int dropped = dropped_bits(frame, samples, count), alpha_dropped = 8 * (frame->sample_bytes - 1);
    for (size_t i = 0; i < count; i++) {
        uint16_t pixel[RGBA];
        rgba_at(frame, mode, samples, i, pixel);
        for (size_t c = 0; c < ALPHA; c++)
            rgba[RGBA * i + c] = (uint8_t)(pixel[c] >> dropped);
        rgba[RGBA * i + ALPHA] = frame->has_other_colours ? UINT8_MAX : (uint8_t)(pixel[ALPHA] >> alpha_dropped);
    }
    convert_to_rgb(mode, rgba, count);
}

/* ---- All others ---- */

static double value_at(const ctwi_frame *frame, const uint8_t *samples, size_t index) {
    const size_t size = (size_t)frame->sample_bytes;
    const uint64_t word = word_at(samples, size, index), all = low_bits(8 * frame->sample_bytes);
    if (frame->kind != 'f')
        return frame->kind == 'i' && word > all / 2 ? -(double)(all - word) - 1 : (double)word;
    if (size == sizeof(uint16_t))
        return from_half((uint16_t)word);
    float narrow;
    double wide;
    memcpy(size == sizeof narrow ? (void *)&narrow : &wide, samples + index * size, size);
    return size == sizeof narrow ? narrow : wide;
}

/* NaN is black. The largest floats often stand for no data, so they do not count for the range. */
static void show_stretched(const ctwi_frame *frame, const uint8_t *samples, size_t count, uint8_t *rgba) {
    const size_t channels = frame->channels, shown = channels == ALPHA || channels == RGBA ? ALPHA : 1;
    double low = DBL_MAX, high = -DBL_MAX;
    for (size_t i = 0; i < count; i++)
        for (size_t c = 0; c < shown; c++) {
            const double value = value_at(frame, samples, i * channels + c);
            if (fabs(value) < FLT_MAX) {
                low = value < low ? value : low;
                high = value > high ? value : high;
            }
        }
    const double gain = high > low ? UINT8_MAX / (high - low) : 0;
    for (size_t i = 0; i < count; i++) {
        for (size_t c = 0; c < ALPHA; c++)
            rgba[RGBA * i + c] = to_byte((value_at(frame, samples, i * channels + c % shown) - low) * gain);
        rgba[RGBA * i + ALPHA] = UINT8_MAX;
    }
}

/* Of a plain array: whether its `colours` note has the name, or TIFF's number, of CMYK. */
static bool is_cmyk(work *w, const notes *all) {
    enum { SEPARATED = 5 };
    cursor note = members_of(w, all->colours, ITEM_ARRAY);
    if (has_more(&note) && is_word(w, take_value(&note), "CMYK"))
        return true;
    return has_more(&note) && take_item(&note).integer == SEPARATED;
}

/* Whether greater values are darker, as DICOM and FITS can say. */
static bool is_negative(work *w, const notes *all) {
    return is_word(w, all->photometric, "MONOCHROME1") != (real_of(w, all->slope) < 0);
}

/* The samples may be changed. */
static void show(work *w, ctwi_frame frame, mode_number mode, const notes *all, uint8_t *samples, uint8_t *rgba) {
    const size_t count = (size_t)frame.width * frame.height, size = (size_t)frame.sample_bytes;
    if (frame.channels > RGBA) {
        for (size_t i = 0; i < count; i++)
            set_word(samples, size, i, word_at(samples, size, i * frame.channels));
        frame.channels = 1;
    }
    if (frame.channels == RGBA && is_cmyk(w, all)) {
        mode = MODE_CMYK;
        frame.has_other_colours = false;
    }
    if (!frame.channels)
        memset(rgba, 0, RGBA * count);
    else if (size <= sizeof(uint16_t) && (frame.kind == 'u' || frame.kind == 'b'))
        show_narrow(&frame, mode, samples, count, rgba);
    else
        show_stretched(&frame, samples, count, rgba);
    if (is_negative(w, all))
        for (size_t i = 0; i < count; i++)
            for (size_t c = 0; c < ALPHA; c++)
                rgba[RGBA * i + c] ^= UINT8_MAX;
}

#endif
